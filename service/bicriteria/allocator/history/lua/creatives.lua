-- Counts by creative, in series named CONTRACT/CREATIVE. A creative has no record, so a hash holds its
-- running counts and its latest quarter, under the names that a record has for them.

local history = require("history")
local shard = require("shard")
local space = require("space")

local creatives = {}

local holders
space.each_call(function() holders, creatives.key = {}, space.prefix .. "creatives" end)

local function read(name)
  local packed = redis.call("HGET", creatives.key, name)
  return packed and cmsgpack.unpack(packed) or {served = 0, clicks = 0, quarter = 0, open_served = 0, open_clicks = 0}
end

function creatives.count(name, column, time, count)
  local holder = holders[name] or read(name)
  holders[name], holder[column] = holder, holder[column] + count
  history.count(name, holder, column, time, count)
  shard.later("HSET", creatives.key, name, cmsgpack.pack(holder))
end

return creatives
