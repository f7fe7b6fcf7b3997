-- Publishes what a turn has worked out, unless the turn has passed to another.
--
--   projected    hash: contract id -> the version of its terms, a space, and its impressions by the end
--
-- Arguments: the token; the milliseconds to rest; the seconds to keep the projections for.

local prefix = require("space").prefix

local token, rest_milliseconds, life_seconds = ARGV[1], ARGV[2], ARGV[3]
local draft = prefix .. "projected:" .. token

if redis.call("GET", prefix .. "turn") ~= token then
  redis.call("UNLINK", draft)
  return
end
redis.call("UNLINK", prefix .. "projected")
if redis.call("EXISTS", draft) == 1 then
  redis.call("RENAME", draft, prefix .. "projected")
  redis.call("EXPIRE", prefix .. "projected", life_seconds)
end
redis.call("SET", prefix .. "turn", "resting", "PX", rest_milliseconds)
