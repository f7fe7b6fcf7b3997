-- What one contract asks of a pageview in the advice. Each answer is a straight line in `unit`, the
-- candidates' mean weight, unless the exchange has bid.

local shard = require("shard")
local space = require("space")

local bids = {}

local BONUS, CAUTION, LONE_CAUTION
space.each_call(function()
  local p = shard.totals.p
  local odds = p < 0.05 and 0.05 or p > 0.95 and 0.95 or p
  -- What one impression of cardinality is worth, in units: finite at p = 0, and still a tie-break at p = 1.
  BONUS = (1 - odds) / odds
  -- The open price lies between the bin's floor, which takes every gain in weight, and its mean,
  -- which turns impressions towards emptier contracts.
  CAUTION = 1 - 0.9 * p
  -- With no flight that is the contract's only bid, so it holds out for less.
  LONE_CAUTION = (1 - p) * CAUTION
end)

local flights

-- Returns these, the first two nil where the contract does not bid that way:
--   price     with a flight, the weight from which it claims the pageview
--   open      the weight from which it gains, if no more traffic comes
--   premium   what it adds to that gain for being empty
function bids.of(contract, now, unit, selling)
  local floor, share = contract.floor, contract.share
  local empty = 1 - contract.served / share
  empty = empty > 0 and empty or 0
  local price, open = nil, true
  if contract.plain < 1 and contract.finish < math.huge then
    local bonus = unit * BONUS
    flights = flights or require("flights")
    local level
    price, level, open = flights.price(contract, now, bonus)
    if selling then
      -- Insurance is for pageviews that would otherwise be wasted.
      price, open = require("exchange").price(contract, price, level, bonus), false
    end
    if empty == 0 then
      price = price > floor and price or floor
    elseif price < 0 then
      price = price - 0.01 * bonus * empty -- rivals that are all far behind share the shortage
    end
  end
  if open then
    -- The square serves weight, not cardinality: an empty bin will end with a low threshold.
    local caution, square = price and CAUTION or LONE_CAUTION, price and 2 or 4.5
    return price, floor + caution * (contract.weight / share - floor), unit * empty * (BONUS + square * empty)
  end
  return price
end

return bids
