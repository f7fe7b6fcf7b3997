-- Moves some documents of the committed edit into place, and publishes its version after the last.
-- Any reader that finds an edit pending calls this, so a crash cannot leave one half applied.
--
-- Returns 1 while more remain.
--
-- Flags: allow-oom

local prefix = require("space").prefix
local head, pending = prefix .. "head:2", prefix .. "pending"
local STEP = 200

local state = redis.call("HMGET", head, "pending", "cursor", "step")
local version = state[1]
if not version then
  return 0
end

local page = redis.call("HSCAN", pending, state[2], "COUNT", state[3] or STEP)
for i = 1, #page[2], 2 do
  local name, document = page[2][i], page[2][i + 1]
  if redis.call("HDEL", pending, name) == 1 then
    redis.call("HSET", prefix .. "documents", name, document)
    redis.call("ZADD", prefix .. "changes", version, name)
    redis.call("RPUSH", prefix .. "history:" .. name, document)
  end
end

if redis.call("EXISTS", pending) == 1 then
  redis.call("HSET", head, "cursor", page[1])
  return 1
end
redis.call("HSET", head, "version", version)
redis.call("HDEL", head, "pending", "cursor", "step")
redis.call("SADD", prefix .. "versions", version)
return 0
