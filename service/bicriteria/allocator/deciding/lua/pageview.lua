-- A pageview as the worker sends it (see messages.py), and the algorithm for it.

local layout = require("layout")
local shard = require("shard")

local pageviews = {}

local HEAD = "<dddI4I4I4I4sI2c0"
local HAS_REST, HAS_MORE = 2 ^ 30, 2 ^ 31
local MOST_AT_ONCE = 4000 -- a function can return fewer than 8,000 values

local unpack = struct.unpack

-- By a format's letter and a count: the format for so many.
local formats, MOST_KEPT = {s = {}, d = {}}, 100

-- Returns `count` values of one format as a list.
local function read_list(format, count, message, position)
  local several = formats[format][count]
  if not several then
    several = "<" .. string.rep(format, count < MOST_AT_ONCE and count or MOST_AT_ONCE)
    formats[format][count] = count <= MOST_KEPT and several or nil
  end
  local list = {unpack(several, message, position)}
  for i = MOST_AT_ONCE + 1, count do
    list[i], list[i + 1] = unpack("<" .. format, message, list[i])
  end
  list[count + 1] = nil -- the position after them
  return list
end

-- By place in the call: tables that each call uses again.
local spares = {}

function pageviews.decode(message, place)
  local pageview = spares[place] or {}
  local count, unknown, position
  pageview.now, pageview.coin, pageview.draw, pageview.route, count, pageview.allowed, unknown,
    pageview.user, pageview.id, position = unpack(HEAD, message)
  local rest, bid, times = false, 0, false
  if unknown % HAS_MORE >= HAS_REST then
    rest, position = require("shortlists").decode(message, position, place)
    unknown = unknown - HAS_REST
  end
  if unknown >= HAS_MORE then
    bid, times, position = unpack("<dI4c0", message, position)
    unknown, times = unknown - HAS_MORE, times ~= "" and cmsgpack.unpack(times)
  end
  pageview.ids = read_list("s", count, message, position + 8 * count)
  pageview.offers = read_list("d", count, message, position)
  if rest and rest.sampled > 0 then
    rest.sample = {}
    for i = 1, rest.sampled do
      rest.sample[i] = table.remove(pageview.ids)
    end
  end
  -- `times` is by contract, for those that keep local time: {the time on its own clock, when its day began}.
  spares[place], pageview.unknown, pageview.rest, pageview.bid, pageview.times = pageview, unknown, rest, bid, times
  return pageview
end

-- Returns the CONTRACT/CREATIVE that a candidate would show, or nil, and whether the slot counts on view.
-- Only the chosen one's is looked for. A message with no creatives ends in a zero byte.
function pageviews.creative(message, id)
  local ending = string.sub(message, -1)
  if ending ~= "\0" then
    local first = string.find(message, "\0" .. id .. "/", #message - unpack("<I4", message, #message - 4) - 5, true)
    return first and (unpack("s", message, first + 1)), ending == "v"
  end
end

local function try(candidate)
  return require("backlog").trial(candidate) or require("bin").trial(candidate.id, candidate.offer, 1)
end

-- Returns the lane, or 0 if nothing was weighed, and the trial to keep. With no trial, any bid wins.
-- Returns nothing, and changes nothing, if a shortlist is too narrow.
function pageviews.choose(candidates, pageview)
  local sponsor = candidates.sponsors and require("priorities").sponsor(candidates.sponsors, pageview)
  if sponsor then
    return layout.SPONSORSHIP, try(sponsor)
  end
  local lane, trial, rest = 0, nil, pageview.rest
  if shard.totals.algorithm ~= layout.GUARDED then
    if rest then
      lane = nil
    elseif candidates.count > 0 then
      lane, trial = require("paper").choose(candidates, pageview)
    end
  elseif candidates.count > 0 or rest and (rest.interest > 0 or rest.z > 0 or rest.least_fill_price < 1) then
    lane, trial = require("guard").choose(candidates, pageview)
  end
  if not lane then
    return candidates.sponsors and require("priorities").take_back(candidates.sponsors) or nil
  end
  if candidates.house and not trial and pageview.bid == 0 then
    return layout.HOUSE, try(require("priorities").house(candidates.house))
  end
  return lane, trial
end

return pageviews
