-- Sections 3 and 4: a coin passes the pageview to WeightAlg with probability p, and otherwise to
-- CardinalityAlg. subroutines.lua holds the prices in which the two sections differ.

local bin = require("bin")
local layout = require("layout")
local prices = require("prices")
local shard = require("shard")
local subroutines = require("subroutines")

local paper = {}

local function weight_alg(candidates, bid)
  local best, margin = nil, -math.huge
  for i = 1, candidates.count do
    local candidate = candidates[i]
    local gain = candidate.offer - candidate.lane_price
    if gain > margin or gain == margin and candidate.fill_price < best.fill_price then
      best, margin = candidate, gain
    end
  end
  if bid > 0 and margin <= bid then
    return nil -- the exchange's bin has the greatest margin
  end
  -- With no margin the weight cannot rise, so the item is worth placing only where there is room.
  local tie = prices.TIE * best.offer
  if margin > tie or margin >= -tie and best.served < best.share then
    return best
  end
end

local function cardinality_alg(candidates)
  local best = candidates[1]
  for i = 2, candidates.count do
    local candidate = candidates[i]
    local rank = candidate.lane_rank
    if rank < best.lane_rank or rank == best.lane_rank and candidate.offer > best.offer then
      best = candidate
    end
  end
  if best.lane_rank < math.huge then
    return best
  end
end

-- The match is not made, but a subroutine is unaware of the other, and counts the item as placed.
local function pretend(candidate, lane, pageview)
  local record = shard.record(candidate.id)
  subroutines.add(candidate.id, record, lane, candidate.offer, 1, pageview.draw)
  shard.save(candidate.id, record)
end

-- Returns the lane, and the trial to keep or nil.
function paper.choose(candidates, pageview)
  if pageview.coin < shard.totals.p then
    local best = weight_alg(candidates, pageview.bid)
    if best and best.served >= best.share and pageview.bid > math.max(0, best.offer - best.floor) then
      -- The real bin would gain less than WeightAlg's own does, and the exchange pays more than that.
      pretend(best, layout.WEIGHT, pageview)
      return layout.WEIGHT, nil
    end
    return layout.WEIGHT, best and bin.trial(best.id, best.offer, 1)
  end
  local best = cardinality_alg(candidates)
  if best and best.served >= best.share then
    -- The two subroutines have filled the bin between them.
    pretend(best, layout.CARDINALITY, pageview)
    return layout.CARDINALITY, nil
  end
  return layout.CARDINALITY, best and bin.trial(best.id, best.offer, 1)
end

return paper
