-- Adds impressions to a contract's bin on a shard that `reshard` is building.
--
-- Arguments: the contract's id; its packed record, used if the shard has none yet; a list of
-- {count, sum}, each a group of equal weights.

local bin = require("bin")
local histogram = require("histogram")
local shard = require("shard")
local subroutines = require("subroutines")

local id = ARGV[1]
local record = shard.record(id) or require("rows").decode(ARGV[2])
local tree = bin.tree(id, record)
for _, group in ipairs(cmsgpack.unpack(ARGV[3])) do
  histogram.add(tree, group[2] / group[1], group[1], 0)
end
histogram.keep(tree)
record.origin, record.height = tree.origin, tree.height

-- As after a change of algorithm, both subroutines start from everything that has been served.
local algorithm = record.algorithm
record.algorithm = 0
subroutines.reshape(id, record, record.share, record.p, algorithm)
shard.save(id, record)
shard.flush()
