-- The advice's price for a contract with a flight: the weight that it should hold out for now. A
-- negative price is a bonus for being behind, in units of what an impression of cardinality is worth.

local pacing = require("pacing")
local shard = require("shard")

local flights = {}

local sqrt, LEAD = math.sqrt, pacing.LEAD

local MARGIN = 0.01 -- the share by which an unpaced flight aims to be ahead
local ROOM = 0.02 / LEAD -- the part of its lead that a steered one keeps free
local SIGMAS = 3 -- a shortfall of this many standard deviations earns the whole bonus
local STALE = 0.05 -- a cached quantile is read again when its rank or the count has moved this much
local GAIN = 1.5 -- price per band of pace error, so it is above the mean weight at the throttle
local SLOW = 0.07 -- the integral's rate: too slow to chase day and night
local MEMORY = 0.1 -- the share of the goal that the mean weight is taken over
local HASTE = 6 -- bonuses for having to go twice as fast as the straight line
local URGENCY = 8 -- the most of those
local SHARDS = 4 -- more than these widen the band no further
local WARM_UP = 10 -- impressions taken unpriced over all shards, to learn the weights

local function clamp(value)
  return value > 1 and 1 or value < -1 and -1 or value
end

local function moved(value, cached)
  return value > cached * (1 + STALE) or value < cached * (1 - STALE)
end

-- Returns the bin's rank-th heaviest weight.
local function quantile(contract, rank)
  if moved(rank, contract.quantile_rank) or moved(contract.served, contract.quantile_served) then
    contract.quantile = select(4, require("histogram").top(require("bin").tree(contract.id, contract), rank))
    contract.quantile_rank, contract.quantile_served = rank, contract.served
    shard.save(contract.id, contract)
  end
  return contract.quantile
end

-- With free disposal: the threshold that the bin will end with if traffic goes on as expected. When a
-- share τ of the goal is due, that is its τn-th heaviest weight.
local function forecast_price(contract, bonus)
  local due = contract.due
  local rank = (1 + MARGIN) * due * contract.share
  rank = rank - rank % 1 + 1
  rank = rank < contract.share and rank or contract.share
  -- The root is the noise of a count that has to end at the goal. A chance shortfall earns little,
  -- and any shortfall earns everything near the end.
  local shortfall, noise = rank - contract.served, due < 1 and sqrt(rank * (1 - due)) or 0
  if shortfall > 0 then
    return -bonus * clamp(shortfall / (SIGMAS * noise)), 0
  end
  -- Nor does a chance surplus show that traffic is plentiful, and a small goal has little else.
  local level = clamp((1 - shortfall) / (noise + 1))
  return quantile(contract, rank) * level, level
end

-- Returns what a steered contract should have beyond what is due, and the band, both in impressions.
-- The target is one band under the throttle, so that a heavy impression finds room. A large goal
-- thus builds a lead of 2.5%, a reserve against falling traffic; a small one needs room for noise too.
local function reserve_of(contract)
  local share, due, built = contract.share, contract.due, contract.built
  -- A shard steers on a part of the impressions, so a narrow band would have it chase their noise.
  local noisy = contract.goal < SHARDS * share and contract.goal or SHARDS * share
  local room = ROOM * built * share + (due < 1 and 0.5 * sqrt(noisy * (1 - due) * built / contract.lead) or 0)
  return built * share - room, room + 1
end

-- With little or no disposal the bin shows only what earlier prices let in, so it forecasts
-- nothing. A proportional-integral control steers the price instead.
local function steered_price(contract, bonus)
  local served, share = contract.served, contract.share
  local reserve, band = reserve_of(contract)
  local behind = contract.due * share + reserve - served
  local level, price = contract.level - GAIN * behind / band, 0
  if level <= 0 then
    price = (level > -2 and level or -2) * bonus -- more than a forecast's, as it has no insurance
  elseif served >= share * LEAD or served * contract.goal >= share * WARM_UP then
    -- A schedule that ends short only shares out what was forecast, and is no reason to refuse more.
    local total = contract.elapsed < contract.plan_until and contract.plan_total or 1
    if total == 1 or (served - reserve) * total >= contract.due * share then
      price = level * contract.recent
      price = price < contract.heaviest and price or contract.heaviest
    else
      level = 0
    end
  end
  if behind > 0 then
    -- Of rivals that are all behind, the one that has to speed up most goes first.
    local haste = HASTE * behind / (share * (1 - contract.elapsed) + 1)
    price = price - bonus * (haste < URGENCY and haste or URGENCY)
  end
  return price, level
end

-- Returns the price; its level, which is above 0 while the contract holds out; and whether it wants
-- insurance. A plan vouches for its traffic.
function flights.price(contract, now, bonus)
  if contract.steered == 1 then
    return steered_price(contract, bonus) -- screening has located it
  end
  pacing.locate(contract, now)
  local price, level = forecast_price(contract, bonus)
  return price, level, contract.elapsed >= contract.plan_until
end

-- Learns from an impression that the record has just been given, in any lane. The integral moves
-- only here, by a bounded step, so a pause or an outage cannot wind it up.
function flights.record(record, weight, now)
  record.recent = record.recent + (weight - record.recent) / math.min(record.served, MEMORY * record.goal + 3)
  record.heaviest = math.max(record.heaviest, weight)
  if record.steered == 1 then
    pacing.locate(record, now)
    if record.even == 1 then
      pacing.resume(record)
    end
    local reserve, band = reserve_of(record)
    local ahead = record.served - 1 - record.due * record.share - reserve
    record.level = clamp(record.level + SLOW * clamp(ahead / band) / band)
  end
end

return flights
