-- Counts a held impression as viewed, once.
--
-- Arguments: its ticket.
-- Returns 1 if this call counted it, 0 if it is no longer held, and -1 if the shard is retired.
--
-- Flags: allow-oom

local holds = require("holds")
local shard = require("shard")

if shard.totals.retired == 1 then
  return -1
end
if not holds.confirm(ARGV[1]) then
  return 0
end
shard.flush()
return 1
