-- Narrows the contracts that the terms allow to those that delivery so far allows too, and takes
-- the pageview's part of the live bounds over all of them.

local shard = require("shard")

local screening = {}

local pacing

-- Each pageview's candidates overwrite the last one's.
local candidates = {count = 0}

local function obstacle(candidate, pageview)
  if candidate.share == 0 then
    return "no_share"
  end
  if candidate.served >= candidate.allowance then
    return "overdelivery_limit"
  end
  -- A guarantee for every prefix would make a contract that has no free disposal spend its goal on
  -- the first impressions that come. So its edges count for the guard only while it is behind its
  -- line, whatever its schedule says.
  if candidate.steered == 1 then
    pacing = pacing or require("pacing")
    pacing.locate(candidate, pageview.now)
    if candidate.even == 1 and pacing.throttled(candidate) then
      return "paced_out"
    end
    candidate.uncounted = candidate.served >= (candidate.line - pacing.LAG) * candidate.share
  end
  if candidate.cap_impressions > 0 and require("caps").reached(candidate, pageview.user, pageview.now) then
    return "frequency_cap"
  end
end

-- Returns the candidates, with these as well:
--   z, y      the pageview's duals against each contract's highest prices so far
--   heaviest  the greatest weight offered, or -1 with none
--   short     the ids of contracts that have spent their share here and may ask for more, or nil
-- `notes`, if given, receives each contract's obstacle.
function screening.screen(pageview, notes)
  local ids, offers, allowed, known = pageview.ids, pageview.offers, pageview.allowed, shard.candidates
  local count, z, heaviest, least_fill_price, short = 0, 0, -1, 1, nil
  for i = 1, #ids do
    local candidate, offer = known[ids[i]] or shard.candidate(ids[i]), offers[i]
    -- A new contract serves once its terms have reached the shard, and its creation waits for that.
    local reason = not candidate and "unknown_contract"
    if candidate then
      candidate.offer = offer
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
      if i > allowed then
        reason = "on_the_page"
      elseif candidate.plain == 0 then
        reason = obstacle(candidate, pageview)
        if candidate.asks > 0 and candidate.served >= math.min(candidate.share, candidate.allowance) then
          short = short or {}
          short[#short + 1] = candidate.id
        end
      end
    end
    if not reason then
      count = count + 1
      candidates[count] = candidate
    elseif notes then
      notes[ids[i]] = reason
    end
  end
  candidates.count, candidates.z, candidates.y, candidates.short = count, z, 1 - least_fill_price, short
  candidates.heaviest = heaviest
  return candidates
end

return screening
