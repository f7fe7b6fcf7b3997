-- Narrows the contracts that the terms allow to those that delivery so far allows too, and takes
-- the pageview's part of the live bounds over all of them.

local shard = require("shard")

local screening = {}

local pacing

-- Each pageview's candidates overwrite the last one's.
local candidates = {count = 0, counted = {}}

local function obstacle(candidate, pageview)
  if candidate.share == 0 then
    return "no_share"
  end
  if candidate.served >= candidate.allowance then
    return "overdelivery_limit"
  end
  if candidate.steered == 1 then
    pacing = pacing or require("pacing")
    pacing.locate(candidate, candidate.now or pageview.now)
    if candidate.even == 1 and pacing.room(candidate) <= 0 then
      return "paced_out"
    end
  end
  if candidate.cap_impressions > 0 and require("caps").reached(candidate, pageview.user, pageview.now) then
    return "frequency_cap"
  end
end

-- Brings a record with a tail to the contract's own time and day.
function screening.localise(candidate, pageview)
  local own_time = pageview.times and pageview.times[candidate.id]
  local began = own_time and candidate.daily_cap > 0 and own_time[2]
  if began and began ~= candidate.day_began and pageview.now >= candidate.day_began then
    require("daily").turn(candidate.id, candidate, began)
    shard.save(candidate.id, candidate)
  end
  candidate.now, candidate.capped_today = own_time and own_time[1], began
end

-- A pageview from a day that the record has left may no longer add to it. With `notes`, nothing can be
-- asked for, and the caller knows whether other shards have any to give.
local function daily_obstacle(candidate, pageview, notes)
  if pageview.now < candidate.day_began then
    return "daily_cap"
  end
  if candidate.today >= candidate.day_part then
    if candidate.day_asks <= 0 then
      return "daily_cap"
    elseif not notes then
      local ids = candidates.short_today or {}
      candidates.short_today, ids[#ids + 1] = ids, candidate.id
    end
  end
end

-- Returns the standard candidates, with these as well:
--   counted   by place, whether the guard answers for the candidate
--   sponsors, house   the lists of the other two priorities, or false
--   z, y      the pageview's duals against each contract's highest prices so far
--   heaviest  the greatest weight offered, or -1 with none
--   short     the ids of contracts that have spent their share here and may ask for more, or nil
--   short_today       the same for daily caps, or false
-- `notes`, if given, receives each contract's obstacle.
function screening.screen(pageview, notes)
  local ids, offers, allowed, known = pageview.ids, pageview.offers, pageview.allowed, shard.candidates
  local count, z, heaviest, least_fill_price, short = 0, 0, -1, 1, nil
  local rest, counted = pageview.rest, candidates.counted
  if rest then
    z, heaviest = math.max(0, rest.live_z), rest.heaviest
    least_fill_price = math.min(1, rest.live_least_fill_price)
  end
  candidates.sponsors, candidates.house, candidates.short_today = false, false, false
  for i = 1, #ids do
    local candidate, offer = known[ids[i]] or shard.candidate(ids[i]), offers[i]
    -- A new contract serves once its terms have reached the shard, and its creation waits for that.
    local reason = not candidate and "unknown_contract"
    local standard = true
    if candidate then
      local plain = candidate.plain
      if plain < 0 then
        screening.localise(candidate, pageview)
        standard = candidate.lane == 0
      end
      candidate.offer = offer
      if standard then
        local margin, fill_price = offer - candidate.peak_price, candidate.peak_fill_price
        if margin > z then
          z = margin
        end
        if offer > heaviest then
          heaviest = offer
        end
        if fill_price < least_fill_price then
          least_fill_price = fill_price
        end
      end
      if i > allowed then
        reason = "on_the_page"
      elseif plain < 1 then
        reason = obstacle(candidate, pageview)
          or plain < 0 and candidate.capped_today and daily_obstacle(candidate, pageview, notes)
        if candidate.asks > 0 and candidate.served >= math.min(candidate.share, candidate.allowance) then
          short = short or {}
          short[#short + 1] = candidate.id
        end
      end
    end
    if reason then
      if notes then
        notes[ids[i]] = reason
      end
    elseif standard then
      count = count + 1
      -- A guarantee for every prefix would make a contract that has no free disposal spend its goal on
      -- the first impressions that come. So its edges count for the guard only while it is behind its
      -- line, whatever its schedule says.
      candidates[count], counted[count] = candidate, candidate.steered ~= 1 or pacing.is_behind(candidate)
    else
      require("priorities").add(candidates, candidate)
    end
  end
  candidates.count, candidates.z, candidates.y, candidates.short = count, z, 1 - least_fill_price, short
  candidates.heaviest = heaviest
  return candidates
end

return screening
