-- A pageview as the worker sends it (see `Question` in questions.py), and the algorithm for it.

local bin = require("bin")
local layout = require("layout")
local shard = require("shard")

local pageviews = {}

local HEAD = "<dddI4I4I4I4sI2c0"
local HAS_MORE = 2 ^ 31
local MOST_AT_ONCE = 4000 -- a function can return fewer than 8,000 values

local unpack, rep = struct.unpack, string.rep

-- Returns `count` values of one format as a list.
local function read_list(format, count, message, position)
  local list = {unpack("<" .. rep(format, count < MOST_AT_ONCE and count or MOST_AT_ONCE), message, position)}
  for i = MOST_AT_ONCE + 1, count do
    list[i], list[i + 1] = unpack("<" .. format, message, list[i])
  end
  list[count + 1] = nil -- the position after them
  return list
end

function pageviews.decode(message)
  local now, coin, draw, route, count, allowed, unknown, user, id, position = unpack(HEAD, message)
  local bid, times = 0, false
  if unknown >= HAS_MORE then
    bid, times, position = unpack("<dI4c0", message, position)
    unknown, times = unknown - HAS_MORE, times ~= "" and cmsgpack.unpack(times)
  end
  return {
    id = id,
    now = now,
    coin = coin,
    draw = draw,
    route = route,
    user = user,
    ids = read_list("s", count, message, position + 8 * count),
    offers = read_list("d", count, message, position),
    allowed = allowed,
    unknown = unknown,
    bid = bid,
    -- By contract, for those that keep local time: {the time on its own clock, when its day began}.
    times = times,
  }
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
  return bin.deferred(candidate) or bin.trial(candidate.id, candidate.offer, 1)
end

-- Returns the lane, or 0 if nothing was weighed, and the trial to keep. With no trial, any bid wins.
function pageviews.choose(candidates, pageview)
  local sponsor = candidates.sponsors and require("priorities").sponsor(candidates.sponsors, pageview)
  if sponsor then
    return layout.SPONSORSHIP, try(sponsor)
  end
  local lane, trial = 0, nil
  if candidates.count > 0 then
    local algorithm = shard.totals.algorithm == layout.GUARDED and require("guard") or require("paper")
    lane, trial = algorithm.choose(candidates, pageview)
  end
  if candidates.house and not trial and pageview.bid == 0 then
    return layout.HOUSE, try(require("priorities").house(candidates.house))
  end
  return lane, trial
end

return pageviews
