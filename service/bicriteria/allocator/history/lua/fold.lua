-- Moves some series from a page of quarters to pages of days. Each series moves whole or not at all,
-- so any number of workers may fold at once, and a reader sees every count exactly once.
--
-- Arguments: the page; the cursor; for each of its quarters, {page of days, that page's last day, slot}.
-- Returns the next cursor, or nil when the page is gone or the shard is retired.
--
-- Flags: allow-oom

local pages = require("pages")
local shard = require("shard")

local page, cursor, places = ARGV[1], ARGV[2], cmsgpack.unpack(ARGV[3])
local key = pages.key(page)
local STEP = 25

local function fold(series, columns)
  for column, counts in pairs(columns) do
    for quarter, count in ipairs(counts) do
      if count ~= 0 then
        local place = places[quarter]
        pages.add(place[1], place[2], series, column, place[3], count)
      end
    end
  end
end

if shard.totals.retired == 1 then
  return nil
end

local scan, folded = redis.call("HSCAN", key, cursor, "COUNT", STEP), {}
for i = 1, #scan[2], 2 do
  local series = scan[2][i]
  if not folded[series] then
    fold(series, cmsgpack.unpack(scan[2][i + 1]))
    folded[series] = true
  end
end

pages.flush()
for series in pairs(folded) do
  redis.call("HDEL", key, series)
end
if redis.call("EXISTS", key) == 1 then
  return scan[1]
end
redis.call("ZREM", pages.index, page)
return nil
