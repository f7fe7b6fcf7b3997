-- The advice: a heuristic for ordinary traffic, which the guard follows while it safely can.
--
-- Contracts with a flight bid first, each with its weight less a price from flights.lua. A pageview
-- that none of them claims goes to the best open score, which asks only what the impression is
-- worth if no more traffic comes. Unpaced flights with no plan take part in that too, as insurance:
-- the impression is evicted if the traffic that they expect comes, and delivers the goal if it stops.

local prices = require("prices")
local shard = require("shard")

local advice = {}

local ABOVE = 1 + prices.TIE

local flights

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
  local p, unit = shard.totals.p, unit_of(candidates)
  local bid = pageview.bid
  if bid > 0 and shard.totals.usual_bid > unit then
    unit = shard.totals.usual_bid -- so that a contract that is behind can outbid it
  end
  -- What one impression of cardinality is worth: finite at p = 0, and still a tie-break at p = 1.
  local odds = p < 0.05 and 0.05 or p > 0.95 and 0.95 or p
  local bonus = unit * (1 - odds) / odds
  -- The open price lies between the bin's floor, which takes every gain in weight, and its mean,
  -- which turns impressions towards emptier contracts.
  local caution = 1 - 0.9 * p

  local claim, claim_score, spare, spare_score, rival = nil, -1, nil, -math.huge, 0
  for i = 1, candidates.count do
    local candidate = candidates[i]
    local offer, floor, share = candidate.offer, candidate.floor, candidate.share
    local empty = 1 - candidate.served / share
    if empty > 0 or offer > floor * ABOVE then
      empty = empty > 0 and empty or 0
      local in_flight, open = candidate.plain < 1 and candidate.finish < math.huge, true
      if in_flight then
        flights = flights or require("flights")
        local price, level
        price, level, open = flights.price(candidate, candidate.now or pageview.now, bonus)
        if bid > 0 then
          -- Insurance is for pageviews that would otherwise be wasted.
          price, open = require("exchange").price(candidate, price, level, bonus), false
        end
        if empty == 0 then
          price = price > floor and price or floor
        elseif price < 0 then
          price = price - 0.01 * bonus * empty -- rivals that are all far behind share the shortage
        end
        -- A score of 0 is accepted, so that equal weights deliver.
        local score = offer * ABOVE - price - bid
        if score >= 0 and score > claim_score then
          claim, claim_score = candidate, score
        end
      end
      if open then
        local gain = offer - bid - floor - caution * (candidate.weight / share - floor)
        -- The square serves weight, not cardinality: an empty bin will end with a low threshold.
        local score = gain + empty * (bonus + 2 * unit * empty)
        -- With no flight there is no forecast to hold out for, so room in the bin is refused only for a bid.
        if score > spare_score and (score >= 0 or empty > 0 and not in_flight and bid == 0) then
          spare, spare_score = candidate, score
        end
        -- Against a flight it bids with no bonus, since it has no deadline.
        if gain > rival and not in_flight then
          rival = gain
        end
      end
    end
  end
  return claim_score >= rival and claim or spare
end

return advice
