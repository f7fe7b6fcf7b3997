-- Gives one worker the turn to plan, if a plan is due.
--
--   turn       the holder's token while it plans, and then while planning rests
--   planned    the catalog's version at the last turn. It expires, and an import removes it
--
-- Arguments: the token; the catalog's version; the seconds that a turn may last, and that a plan stays fresh.
-- Returns 1 if the caller has the turn.

local hours = require("hours")
local prefix = require("space").prefix

local token, version, turn_seconds, fresh_seconds = ARGV[1], ARGV[2], ARGV[3], ARGV[4]

if redis.call("HLEN", hours.key("", "hours")) < 24 then
  return 0
end
if tonumber(redis.call("GET", prefix .. "planned") or -1) >= tonumber(version) then
  return 0
end
if not redis.call("SET", prefix .. "turn", token, "NX", "EX", turn_seconds) then
  return 0
end
redis.call("SET", prefix .. "planned", version, "EX", fresh_seconds)
return 1
