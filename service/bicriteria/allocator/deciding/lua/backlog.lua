-- A large bin with room takes weights without its histogram. They wait in a list, whose length is the
-- record's `backlog`, until the next `bin.trial` or `bin.resize` takes them in.

local prices = require("prices")
local shard = require("shard")
local space = require("space")

local backlog = {}

-- A backlog of pn/1024 leaves β low by about as much as a level is wide. The most bounds a script's time.
-- A short one costs more for each weight, so a shard's is that of the whole goal, up to so many shares.
local SHARE, MOST, LEAST, SHARES = 1 / 1024, 512, 4, 4

-- By contract: the weights that this script has added, which Redis does not have yet.
local added, prefix
space.each_call(function() added, prefix = {}, space.prefix .. "backlog:" end)

-- Each trial overwrites the last.
local trial = {}

-- As `bin.trial` for one impression more; nil unless the bin is large and has room, and its backlog too.
--
-- Nothing is evicted, so only β needs the other weights. It rises least if all of them are lighter,
-- and most if none is. The price takes the least, and the surplus pays for the most. The next
-- `bin.trial` finds the true price, and takes back what was paid ahead.
function backlog.trial(record)
  local n, p, served, goal, weight = record.share, shard.totals.p, record.served, record.goal, record.offer
  local room = p * (goal < SHARES * n and goal or SHARES * n) * SHARE
  if room < LEAST or served + 1 >= n then
    return nil
  end
  -- The draw keeps contracts that fill alike from all settling in one call.
  if record.p ~= p or record.backlog + 1 >= (room < MOST and room or MOST) * (1 - record.draw / 4) then
    return nil
  end
  local q = prices.q(n, p)
  local fade, was_fill_price = q ^ n, record.fill_price
  -- Both are a·n·Δβ, in the terms of docs/guarantees.md.
  local least, most = weight * fade, weight * q ^ (n - served)
  local price, fill_price = record.price + least / (p * (1 - fade) * n), prices.cardinality(served + 1, n, 1 - p)
  trial.id, trial.offer, trial.record = record.id, weight, record
  trial.price, trial.fill_price, trial.prepaid = price, fill_price, record.prepaid + most - least
  trial.weight_surplus = weight - most
  trial.cardinality_surplus = 1 - prices.ratio(n, 1 - p) * n * (fill_price - was_fill_price)
  return trial
end

-- Gives that trial's impression to its record, which the caller saves.
function backlog.keep()
  local id, record, weight, price, fill_price = trial.id, trial.record, trial.offer, trial.price, trial.fill_price
  record.served, record.total, record.weight = record.served + 1, record.total + weight, record.weight + weight
  record.price, record.fill_price, record.prepaid = price, fill_price, trial.prepaid
  if price > record.peak_price then
    record.peak_price = price
  end
  if fill_price > record.peak_fill_price then
    record.peak_fill_price = fill_price
  end
  local own = added[id]
  if own then
    own[#own + 1] = weight
  else
    added[id] = {weight}
  end
  record.backlog = record.backlog + 1
  shard.later("RPUSH", prefix .. id, struct.pack("<d", weight))
end

function backlog.weights(id, record)
  local own = added[id] or {}
  local weights = record.backlog > #own and redis.call("LRANGE", prefix .. id, 0, -1) or {}
  for i = 1, #weights do
    weights[i] = struct.unpack("<d", weights[i])
  end
  for i = 1, #own do
    weights[#weights + 1] = own[i]
  end
  return weights
end

function backlog.clear(id, record)
  added[id], record.backlog, record.prepaid = nil, 0, 0
  shard.later("UNLINK", prefix .. id)
end

return backlog
