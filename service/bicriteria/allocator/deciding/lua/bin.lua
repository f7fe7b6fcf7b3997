-- A contract's real bin: everything served to it, and the prices β and γ that follow from that.

local backlog = require("backlog")
local histogram = require("histogram")
local prices = require("prices")
local shard = require("shard")

local bin = {}

-- Returns the histogram of everything served. It may be kept only with `keep_tree`.
function bin.tree(id, record)
  local tree = histogram.open("bin:" .. id, record.origin, record.height, prices.q(record.share, record.p))
  if record.backlog > 0 then
    histogram.add_all(tree, backlog.weights(id, record))
  end
  return tree
end

local function keep_tree(id, record, tree)
  histogram.keep(tree)
  if record.backlog > 0 then
    backlog.clear(id, record)
  end
end

local function reprice(record, tree)
  local n = record.share
  local count, sum, discounted, floor = histogram.top(tree, n)
  record.origin, record.height = tree.origin, tree.height
  record.weight, record.floor = sum, floor
  record.price = prices.weight(count, discounted, n, tree.q)
  record.fill_price = prices.cardinality(record.served, n, 1 - record.p)
end

-- Works out the bin with one impression more (count 1) or fewer (count -1), and changes nothing.
-- The guard weighs such trials; `bin.keep` makes one real.
function bin.trial(id, weight, count)
  local record = shard.record(id)
  local n, p = record.share, record.p
  local was_weight, was_price, was_fill_price = record.weight, record.price, record.fill_price
  local was_served, was_floor = record.served, record.floor

  local tree = bin.tree(id, record)
  histogram.add(tree, weight, count, was_floor)
  record.served = was_served + count
  record.total = record.served > 0 and math.max(0, record.total + count * weight) or 0
  reprice(record, tree)
  record.peak_price = math.max(record.peak_price, record.price)
  record.peak_fill_price = math.max(record.peak_fill_price, record.fill_price)

  return {
    id = id,
    offer = weight,
    record = record,
    tree = tree,
    evicted = was_served >= n and math.min(weight, was_floor),
    -- What each objective gains, less what the rise of its price costs the guarantee.
    weight_surplus = record.weight - was_weight - prices.ratio(n, p) * n * (record.price - was_price)
      + record.prepaid,
    cardinality_surplus = math.min(record.served, n) - math.min(was_served, n)
      - prices.ratio(n, 1 - p) * n * (record.fill_price - was_fill_price),
  }
end

-- Keeps a trial's histogram. The caller saves its record.
function bin.keep(trial)
  keep_tree(trial.id, trial.record, trial.tree)
end

-- Gives the bin a new capacity or p. A greater capacity brings evicted impressions back.
function bin.resize(id, record, share, p)
  local tree = bin.tree(id, record)
  local q = prices.q(share, p)
  if q ~= tree.q then
    tree = histogram.rebuilt(tree, "bin:" .. id, q)
  end
  keep_tree(id, record, tree)
  record.share, record.p = share, p
  reprice(record, tree)
end

return bin
