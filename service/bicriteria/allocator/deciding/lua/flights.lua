-- The advice's price for a contract with a flight: the weight that it should hold out for now. A
-- negative price is a bonus for being behind, in units of what an impression of cardinality is worth.

local bin = require("bin")
local histogram = require("histogram")
local pacing = require("pacing")
local shard = require("shard")

local flights = {}

local sqrt, elapsed_of, LEAD = math.sqrt, pacing.elapsed, pacing.LEAD

local MARGIN = 0.02 -- share of the goal: a forecast's lead, and the room kept under the throttle
local SIGMAS = 5 -- a shortfall of this many standard deviations earns the whole bonus
local STALE = 0.05 -- a cached quantile is read again when its rank or the count has moved this much
local GAIN = 1.5 -- price per band of pace error, so it is above the mean weight at the throttle
local SLOW = 0.1 -- the integral's rate and the mean's memory: too slow to chase day and night
local WARM_UP = 20 -- impressions taken unpriced over all shards, to learn the weights

local function clamp(value)
  return value > 1 and 1 or value < -1 and -1 or value
end

local function moved(value, cached)
  return value > cached * (1 + STALE) or value < cached * (1 - STALE)
end

-- With free disposal: the threshold that the bin will end with if traffic goes on as it has. After
-- a share τ of the flight, that is its τn-th heaviest weight.
local function forecast_price(contract, elapsed, bonus)
  local rank = (1 + MARGIN) * elapsed * contract.share
  rank = rank - rank % 1 + 1
  rank = rank < contract.share and rank or contract.share
  local shortfall = rank - contract.served
  if shortfall > 0 then
    -- The root is the noise of a count that has to end at the goal. A chance shortfall earns
    -- little, and any shortfall earns everything near the end.
    return -bonus * clamp(shortfall / (SIGMAS * sqrt(rank * (1 - elapsed))))
  end
  if moved(rank, contract.quantile_rank) or moved(contract.served, contract.quantile_served) then
    local record = shard.record(contract.id)
    record.quantile = select(4, histogram.top(bin.tree(contract.id, record), rank))
    record.quantile_rank, record.quantile_served = rank, record.served
    shard.save(contract.id, record)
    return record.quantile
  end
  return contract.quantile
end

-- Returns how far the contract is ahead of its target, in bands, and the band in impressions.
-- The target is one band under the throttle, so that a heavy impression finds room. A large goal
-- thus runs 2.5% ahead, a reserve against falling traffic; a small one needs room for noise too.
local function pace_error(contract, served, elapsed)
  local room = MARGIN * contract.share + 0.5 * sqrt(contract.share * (1 - elapsed))
  return (served - (elapsed + LEAD) * contract.share + room) / (room + 1), room + 1
end

-- With little or no disposal the bin shows only what earlier prices let in, so it forecasts
-- nothing. A proportional-integral control steers the price instead.
local function steered_price(contract, elapsed, bonus)
  local served = contract.served
  local level = contract.level + GAIN * pace_error(contract, served, elapsed)
  if level <= 0 then
    return (level > -2 and level or -2) * bonus -- up to twice a forecast's, as it has no insurance
  end
  if served < contract.share * math.min(WARM_UP / contract.goal, LEAD) then
    return 0
  end
  local price = level * contract.recent
  return price < contract.heaviest and price or contract.heaviest
end

function flights.price(contract, now, bonus)
  return (contract.steered == 1 and steered_price or forecast_price)(contract, elapsed_of(contract, now), bonus)
end

-- Learns from an impression that the record has just been given, in any lane. The integral moves
-- only here, by a bounded step, so a pause or an outage cannot wind it up.
function flights.record(record, weight, now)
  record.recent = record.recent + (weight - record.recent) / math.min(record.served, SLOW * record.goal + 3)
  record.heaviest = math.max(record.heaviest, weight)
  if record.steered == 1 then
    local ahead, band = pace_error(record, record.served - 1, elapsed_of(record, now))
    record.level = clamp(record.level + SLOW * clamp(ahead) / band)
  end
end

return flights
