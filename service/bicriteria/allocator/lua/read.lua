-- Reads the totals and some records at one instant.
--
-- Arguments: contract ids.
-- Returns {totals, record, record, ...}, packed, with "" for a contract that the shard lacks.
--
-- Flags: no-writes

local layout = require("layout")
local shard = require("shard")

shard.load({ARGV})
local reply = {layout.encode_totals(shard.totals)}
for i, id in ipairs(ARGV) do
  reply[i + 1] = shard.packed(id) or ""
end
return reply
