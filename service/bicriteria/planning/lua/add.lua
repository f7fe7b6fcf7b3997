-- Adds a recorder's counts and rows to their hours, and keeps each sample within its budget.
--
-- Arguments: the prefix; the time; in MessagePack, a list of {hour, addition} as in hours.py.
-- Returns, in MessagePack, each hour's two thresholds.

local hours = require("hours")
local limits = require("limits")

local prefix, now, additions = ARGV[1], tonumber(ARGV[2]), cmsgpack.unpack(ARGV[3])
local life = prefix == "" and limits.life_seconds or limits.staged_life_seconds

local function cost(row)
  return limits.row_overhead + limits.rounding * #row
end

local function merge(key, kept, part, budget)
  if redis.call("EXISTS", key) == 0 then
    kept.bytes = 0
  end
  kept.threshold = math.min(kept.threshold, part.threshold)
  for _, entry in ipairs(part.rows) do
    if entry[1] < kept.threshold then
      kept.bytes = kept.bytes + redis.call("ZADD", key, entry[1], entry[2]) * cost(entry[2])
    end
  end
  -- Rows of equal rank are one user's, and go together.
  while kept.bytes > 0 do
    local highest = redis.call("ZRANGE", key, -1, -1, "WITHSCORES")
    local rank = tonumber(highest[2])
    if kept.bytes <= budget and rank < kept.threshold then
      break
    end
    redis.call("ZREM", key, highest[1])
    kept.bytes, kept.threshold = kept.bytes - cost(highest[1]), math.min(kept.threshold, rank)
  end
  redis.call("EXPIRE", key, life, "NX")
end

local thresholds, any_new = {}, false
for i, pair in ipairs(additions) do
  local hour, addition = pair[1], pair[2]
  local record = hours.read(prefix, hour)
  if not record then
    any_new = true
    record = {count = 0, watched = 0, watched_until = 0, created = redis.call("TIME")}
    record.sample, record.panel = {threshold = 1, bytes = 0}, {threshold = 1, bytes = 0}
  end
  record.count = record.count + addition.count
  -- Workers watch side by side, and a second counts once.
  local from, to = math.max(addition.watched[1], record.watched_until), addition.watched[2]
  if to > from then
    record.watched, record.watched_until = record.watched + to - from, to
  end
  for _, kind in ipairs(hours.KINDS) do
    merge(hours.key(prefix, kind, hour), record[kind], addition[kind], limits.budgets[kind])
  end
  hours.write(prefix, hour, record)
  thresholds[i] = {record.sample.threshold, record.panel.threshold}
end
-- Live traffic adds to the last hour or two, and an import to any.
if any_new or prefix ~= "" then
  hours.prune(prefix, now)
end
if prefix ~= "" then
  redis.call("EXPIRE", hours.key(prefix, "hours"), life)
end
return cmsgpack.pack(thresholds)
