-- Replaces hours with those that an import has staged, all at once.
--
-- Arguments: the import's prefix; the time.
-- Returns 1, or 0 with nothing changed if some of what was staged has expired.

local hours = require("hours")
local limits = require("limits")
local space = require("space")

local staged, now = ARGV[1], tonumber(ARGV[2])

local records = {}
for _, hour in ipairs(hours.all(staged)) do
  records[hour] = hours.read(staged, hour)
  for _, kind in ipairs(hours.KINDS) do
    if records[hour][kind].bytes > 0 and redis.call("EXISTS", hours.key(staged, kind, hour)) == 0 then
      return 0
    end
  end
end
if not next(records) then
  return 0
end

for hour, record in pairs(records) do
  hours.drop_rows("", hour)
  for _, kind in ipairs(hours.KINDS) do
    if record[kind].bytes > 0 then
      redis.call("RENAME", hours.key(staged, kind, hour), hours.key("", kind, hour))
      redis.call("EXPIRE", hours.key("", kind, hour), limits.life_seconds)
    end
  end
  hours.write("", hour, record)
end
redis.call("UNLINK", hours.key(staged, "hours"), space.prefix .. "planned")
hours.prune("", now)
return 1
