-- The advice: a heuristic for ordinary traffic, which the guard follows while it safely can.
--
-- Contracts with a flight bid first, each with its weight less a price from bids.lua. A pageview
-- that none of them claims goes to the best open score, which asks only what the impression is
-- worth if no more traffic comes. Unpaced flights with no plan take part in that too, as insurance:
-- the impression is evicted if the traffic that they expect comes, and delivers the goal if it stops.

local bids = require("bids")
local prices = require("prices")
local shard = require("shard")

local advice = {}

local ABOVE, bids_of = 1 + prices.TIE, bids.of

-- The candidates' mean weight so far. It scales with the weights, is the same for all rivals, and
-- is not moved by a contract that has ended or that targets other traffic.
local function unit_of(candidates)
  local total, count = 0, candidates.count
  for i = 1, count do
    local candidate = candidates[i]
    total = total + candidate.total + candidate.offer
    count = count + candidate.served
  end
  return total > 0 and total / count or 1
end

-- Returns a candidate whose weight or cardinality would rise, or nil to decline.
function advice.choose(candidates, pageview)
  local bid, now = pageview.bid, pageview.now
  local unit = pageview.rest and pageview.rest.unit or unit_of(candidates)
  if bid > 0 and shard.totals.usual_bid > unit then
    unit = shard.totals.usual_bid -- so that a contract that is behind can outbid it
  end

  local claim, claim_score, spare, spare_score, rival = nil, -1, nil, -math.huge, 0
  for i = 1, candidates.count do
    local candidate = candidates[i]
    local offer, has_room = candidate.offer, candidate.served < candidate.share
    if has_room or offer > candidate.floor * ABOVE then
      local price, open, premium = bids_of(candidate, candidate.now or now, unit, bid > 0)
      if price then
        -- A score of 0 is accepted, so that equal weights deliver.
        local score = offer * ABOVE - price - bid
        if score >= 0 and score > claim_score then
          claim, claim_score = candidate, score
        end
      end
      if open then
        local gain = offer - bid - open
        local score = gain + premium
        -- With no flight there is no forecast to hold out for, so room in the bin is refused only for a bid.
        if score > spare_score and (score >= 0 or has_room and not price and bid == 0) then
          spare, spare_score = candidate, score
        end
        -- Against a flight it bids with no bonus, since it has no deadline.
        if gain > rival and not price then
          rival = gain
        end
      end
    end
  end
  return claim_score >= rival and claim or spare
end

return advice
