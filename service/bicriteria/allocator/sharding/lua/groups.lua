-- Reads a bin's weights, in detail only between two of them; see `histogram.groups`.
--
-- Arguments: {id, low, high, weights to leave out}.
-- Returns {count, sum, count, sum, ...} as one MessagePack array.
--
-- Flags: no-writes

local bin = require("bin")
local histogram = require("histogram")
local shard = require("shard")

local id, low, high, left_out = unpack(cmsgpack.unpack(ARGV[1]))
local tree = bin.tree(id, shard.record(id))
for _, weight in ipairs(left_out) do
  histogram.add(tree, weight, -1, 0)
end
return cmsgpack.pack(histogram.groups(tree, low, high))
