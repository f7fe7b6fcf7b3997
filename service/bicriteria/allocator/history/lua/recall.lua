-- Reads some series' history, with the running counts that it belongs to, at one instant.
--
-- Arguments: the first day that matters, then the series.
-- Returns {totals, {record, ...}, {page, {columns, ...}}, {page, {columns, ...}}, ...}, packed, with
-- nil where a series has nothing.
--
-- Flags: no-writes

local layout = require("layout")
local pages = require("pages")
local shard = require("shard")

local first_day, series, records = ARGV[1], {unpack(ARGV, 2)}, {}

shard.load({series})
for i, name in ipairs(series) do
  records[i] = shard.packed[name]
end
local reply = {layout.encode_totals(shard.totals), records}
for _, page in ipairs(redis.call("ZRANGE", pages.INDEX, first_day, "+inf", "BYSCORE")) do
  reply[#reply + 1] = {page, redis.call("HMGET", pages.key(page), unpack(series))}
end
return reply
