-- Commits staged documents as the catalog's next version, in one step however many they are.
-- `settle` then moves them into place.
--
-- Arguments: the version that the edit was based on, the new version, the number of documents,
-- and how many of them to move at a time.
-- Returns 1, or 0 if another edit came first or the staged documents have expired.

local prefix = require("space").prefix
local base, version, expected = ARGV[1], ARGV[2], tonumber(ARGV[3])
local head, staged = prefix .. "head:2", prefix .. "staged:" .. version

local current = redis.call("HMGET", head, "version", "pending")
if (current[1] or "0") ~= base or current[2] or redis.call("HLEN", staged) ~= expected then
  redis.call("UNLINK", staged)
  return 0
end

redis.call("RENAME", staged, prefix .. "pending")
redis.call("PERSIST", prefix .. "pending")
redis.call("HSET", head, "pending", version, "cursor", 0, "step", ARGV[4])
return 1
