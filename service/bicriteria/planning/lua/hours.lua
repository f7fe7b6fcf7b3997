-- The hours of traffic under one prefix: "" for those in use, or an import's own.
--
--   hours          hash: hour since the epoch -> its record, in MessagePack
--   sample:HOUR    sorted set: rows by rank
--   panel:HOUR     the same, ranked by user
--
-- A record has the `count` of pageviews, the seconds `watched` and the second `watched_until`, the
-- server's time when it was `created`, and for each of the two sets its `threshold` and `bytes`.

local limits = require("limits")
local space = require("space")

local hours = {KINDS = {"sample", "panel"}}

function hours.key(prefix, kind, hour)
  return space.prefix .. prefix .. kind .. (hour and (":%d"):format(hour) or "")
end

function hours.read(prefix, hour)
  local packed = redis.call("HGET", hours.key(prefix, "hours"), ("%d"):format(hour))
  return packed and cmsgpack.unpack(packed)
end

function hours.write(prefix, hour, record)
  redis.call("HSET", hours.key(prefix, "hours"), ("%d"):format(hour), cmsgpack.pack(record))
end

function hours.all(prefix)
  local all = redis.call("HKEYS", hours.key(prefix, "hours"))
  for i = 1, #all do
    all[i] = tonumber(all[i])
  end
  return all
end

function hours.drop_rows(prefix, hour)
  redis.call("UNLINK", hours.key(prefix, "sample", hour), hours.key(prefix, "panel", hour))
end

-- Keeps the newest hours, and the rows of as many of them as fit. Hours dated after `now` come last, so that
-- they never displace real ones.
function hours.prune(prefix, now)
  local all, present = hours.all(prefix), now / 3600 + 1
  table.sort(all, function(a, b)
    if (a > present) ~= (b > present) then
      return b > present
    end
    return a > b
  end)
  local bytes = 0
  for place, hour in ipairs(all) do
    local record = hours.read(prefix, hour)
    bytes = bytes + record.sample.bytes + record.panel.bytes
    if record.sample.threshold > 0 and (place > limits.sampled_hours or bytes > limits.total_bytes) then
      hours.drop_rows(prefix, hour)
      record.sample, record.panel = {threshold = 0, bytes = 0}, {threshold = 0, bytes = 0}
      hours.write(prefix, hour, record)
    end
    if place > limits.counted_hours then
      redis.call("HDEL", hours.key(prefix, "hours"), ("%d"):format(hour))
    end
  end
end

return hours
