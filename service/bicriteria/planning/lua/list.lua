-- Returns each hour under a prefix, followed by its record.
--
-- Flags: no-writes

return redis.call("HGETALL", require("hours").key(ARGV[1], "hours"))
