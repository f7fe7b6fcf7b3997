-- What the paper's two subroutines know of a contract. Each sees only the items passed to it.
--
--                  WeightAlg's price                    CardinalityAlg's order
--   section 3      β of its own bin (Definition 1)      γ of its own count
--   section 4      its n-th heaviest weight (greedy)    the lowest free rank (RANKING)
--
-- Greedy's price is Definition 1 at q = 0, so one histogram serves both. Under the guarded
-- algorithm there are no separate bins, and these fields mirror the real one.

local bin = require("bin")
local histogram = require("histogram")
local layout = require("layout")
local prices = require("prices")

local subroutines = {}

local function q_of(record)
  return record.algorithm == layout.LARGE_CAPACITY and prices.q(record.share, record.p) or 0
end

local function tree_of(id, record)
  return histogram.open("lane:" .. id, record.lane_origin, record.lane_height, q_of(record))
end

subroutines.tree = tree_of

local function keep_tree(record, tree)
  local count, _, discounted = histogram.top(tree, record.share)
  record.lane_origin, record.lane_height = tree.origin, tree.height
  record.lane_price = prices.weight(count, discounted, record.share, tree.q)
  histogram.keep(tree)
end

local function reorder(record)
  if record.lane_count >= record.share then
    record.lane_rank = math.huge
  elseif record.algorithm == layout.SMALL_CAPACITY then
    record.lane_rank = require("ranking").lowest_free(record)
  else
    record.lane_rank = prices.cardinality(record.lane_count, record.share, 1 - record.p)
  end
end

-- Shows a subroutine one item more (count 1) or fewer (count -1). Any other lane stands for both.
function subroutines.add(id, record, lane, weight, count, draw)
  if record.algorithm == layout.GUARDED then
    return prices.mirror(record)
  end
  if lane ~= layout.CARDINALITY then
    local tree = tree_of(id, record)
    histogram.add(tree, weight, count, record.lane_price)
    keep_tree(record, tree)
  end
  if lane ~= layout.WEIGHT then
    if count > 0 and record.algorithm == layout.SMALL_CAPACITY and record.lane_count < record.share then
      require("ranking").take(record, draw)
    end
    record.lane_count = record.lane_count + count
    reorder(record)
  end
end

-- Applies a new capacity, p or algorithm to the real bin and to the subroutines. After a change of
-- algorithm, both subroutines start from everything that has been served.
function subroutines.reshape(id, record, share, p, algorithm)
  local tree = tree_of(id, record)
  bin.resize(id, record, share, p)
  if algorithm ~= record.algorithm then
    histogram.discard("lane:" .. id)
    tree = bin.tree(id, record)
    tree.q = nil
    record.algorithm, record.lane_epoch = algorithm, record.lane_epoch + 1
    record.lane_origin, record.lane_height, record.lane_count, record.taken_rank = 0, 0, record.served, 0
  end
  if algorithm == layout.GUARDED then
    return prices.mirror(record)
  end
  keep_tree(record, tree.q == q_of(record) and tree or histogram.rebuilt(tree, "lane:" .. id, q_of(record)))
  reorder(record)
end

return subroutines
