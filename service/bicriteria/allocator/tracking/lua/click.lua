-- Counts a click, once for each impression. The mark that says so lasts as long as the link counts.
--
-- Arguments: CONTRACT or CONTRACT/CREATIVE, the impression's ticket, its route, the link's remaining
-- milliseconds, the time.
-- Returns 1 if this call counted it, 0 if not, and -1 if the shard is retired.

local history = require("history")
local shard = require("shard")
local space = require("space")

local name, ticket, route, milliseconds, now = ARGV[1], ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
local id = string.match(name, "^[^/]+")
local mark = space.prefix .. "click:" .. ticket

if shard.totals.retired == 1 then
  return -1
end
local record = shard.record(id)
if not record or redis.call("EXISTS", mark) == 1 then
  return 0
end
record.clicks = record.clicks + 1
history.count(id, record, "clicks", now, 1)
if name ~= id then
  require("creatives").count(name, "clicks", now, 1)
end
shard.save(id, record)
shard.later("SET", mark, route, "PX", milliseconds)
shard.flush()
return 1
