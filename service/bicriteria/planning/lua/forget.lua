-- Removes all hours under a prefix, and with those in use whatever was worked out from them.
--
-- Flags: allow-oom

local hours = require("hours")
local space = require("space")

local prefix = ARGV[1]

for _, hour in ipairs(hours.all(prefix)) do
  hours.drop_rows(prefix, hour)
end
redis.call("UNLINK", hours.key(prefix, "hours"))
if prefix == "" then
  redis.call("UNLINK", space.prefix .. "projected", space.prefix .. "planned", space.prefix .. "turn")
end
