-- Releases impressions whose time to be viewed has passed.
--
-- Arguments: the time.
-- Returns 1 if more may be due.
--
-- Flags: allow-oom

local holds = require("holds")
local shard = require("shard")

local STEP = 100

local tickets = redis.call("ZRANGE", holds.expiries, "-inf", ARGV[1], "BYSCORE", "LIMIT", 0, STEP)
if #tickets == 0 or shard.totals.retired == 1 then
  return 0
end
for _, ticket in ipairs(tickets) do
  holds.release(ticket)
end
shard.flush()
return #tickets == STEP and 1 or 0
