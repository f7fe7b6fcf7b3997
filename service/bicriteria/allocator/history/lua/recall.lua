-- Reads some series' history, with the running counts that it belongs to, at one instant.
--
-- Arguments: the first day that matters, then the series.
-- Returns {totals, {record, ...}, {page, {columns, ...}}, {page, {columns, ...}}, ...}, packed, with
-- nil where a series has nothing. A creative's record is its entry in creatives.lua's hash.
--
-- Flags: no-writes

local creatives = require("creatives")
local layout = require("layout")
local pages = require("pages")
local shard = require("shard")

local first_day, series, records = ARGV[1], {unpack(ARGV, 2)}, {}

shard.load({series})
for i, holder in ipairs(redis.call("HMGET", creatives.key, unpack(series))) do
  records[i] = holder or shard.packed(series[i])
end
local reply = {layout.encode_totals(shard.totals), records}
for _, page in ipairs(redis.call("ZRANGE", pages.index, first_day, "+inf", "BYSCORE")) do
  reply[#reply + 1] = {page, redis.call("HMGET", pages.key(page), unpack(series))}
end
return reply
