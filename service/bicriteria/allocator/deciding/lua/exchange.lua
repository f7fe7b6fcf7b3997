-- The exchange, as one more bin: its goal has no limit, its β is always 0, and it adds no cardinality.

local shard = require("shard")

local exchange = {}

local MEMORY = 200 -- bids
local ON_TARGET = 1 -- the usual bids that a flight pays when it is where it should be
local DESPERATE = 2 -- a price of minus so many bonuses stands as it is

function exchange.observe(bid)
  local totals = shard.totals
  local usual = totals.usual_bid > 0 and totals.usual_bid or bid
  totals.usual_bid = math.exp(math.log(usual) + (math.log(bid) - math.log(usual)) / math.min(totals.pageviews, MEMORY))
end

-- Returns a flight's price for a pageview with a bid. `level` is 1 where it holds out for its usual weight.
--
-- flights.lua steers in units of the weight. Where that is far from the bids, one impression more or less
-- would swing a contract from outbidding all of them to outbidding none. So what it pays over its usual
-- weight is steered in units of the bids, and grows by equal factors as it falls behind.
function exchange.price(contract, price, level, bonus)
  local recent = contract.served > 0 and contract.recent or contract.offer
  local calm = ON_TARGET * shard.totals.usual_bid + math.max(0, contract.heaviest - recent)
  if level >= 1 then
    return math.max(price, recent)
  elseif level > 0 then
    return recent - calm * (1 - level)
  end
  local urge, most = -price / bonus / DESPERATE, recent + DESPERATE * bonus
  return urge < 1 and calm < most and recent - calm * (most / calm) ^ urge or price
end

return exchange
