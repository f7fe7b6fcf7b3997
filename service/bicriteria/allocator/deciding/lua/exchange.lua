-- The exchange, as one more bin: its goal has no limit, its β is always 0, and it adds no cardinality.

local shard = require("shard")

local exchange = {}

local MEMORY = 200 -- bids
-- The lowest prices of flights.lua, in bonuses below 0.
local STEERED_RANGE, FORECAST_RANGE = 10, 1

function exchange.observe(bid)
  local totals = shard.totals
  local usual = totals.usual_bid > 0 and totals.usual_bid or bid
  totals.usual_bid = math.exp(math.log(usual) + (math.log(bid) - math.log(usual)) / math.min(totals.pageviews, MEMORY))
end

-- Returns a flight's price for a pageview with a bid. `level` is 1 where it holds out for its usual weight.
--
-- flights.lua steers in units of the weight. Where that is far from the bids, one impression more or less
-- would swing a contract from outbidding all of them to outbidding none. So what it pays over its usual
-- weight is steered in units of the bids: it is the usual bid when on target, and grows by equal factors
-- as the contract falls behind, to all that it would pay with no exchange.
function exchange.price(contract, price, level, bonus)
  local recent = contract.served > 0 and contract.recent or contract.offer
  local calm = shard.totals.usual_bid + math.max(0, contract.heaviest - recent)
  if level >= 1 then
    return math.max(price, recent)
  elseif level > 0 then
    return recent - calm * (1 - level)
  end
  local range = (contract.steered == 1 and STEERED_RANGE or FORECAST_RANGE) * bonus
  return recent - calm * (1 + (recent + range) / calm) ^ math.min(1, -price / range)
end

return exchange
