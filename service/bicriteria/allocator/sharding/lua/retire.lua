-- Closes the shard to all writes, or opens it again.
--
-- Arguments: 1 to close, 0 to open.

local shard = require("shard")

shard.totals.retired = tonumber(ARGV[1])
shard.flush()
