-- A shard's state during one script. An error in Lua undoes nothing, so every change waits here
-- until `flush`, which is the last thing that a script does.

local layout = require("layout")
local memory = require("memory")
local rows = require("rows")
local space = require("space")

local TOTALS, RECORDS = "totals:2", "records"
-- Format 1 kept the totals here, and its scripts write nothing once those say that the shard is retired.
-- So the first flush leaves them retired, in the same step as the first write of format 2.
local FENCE, FENCE_BYTES = "totals", 184

local HUGE = math.huge

local shard = {}

local stored, known, loaded, changed

-- The first `queued` are this call's. Using the tables again spares Lua's collector.
local commands, queued = {}, 0

space.each_call(function()
  stored, changed, queued = redis.call("GET", space.prefix .. TOTALS), {}, 0
  known = memory.recall(space.prefix, stored)
  known.totals = known.totals
    or layout.decode_totals(stored or redis.call("GET", space.prefix .. FENCE) or layout.NEW_TOTALS)
  loaded, shard.candidates, shard.totals = known.loaded, known.candidates, known.totals
  -- The histograms and the history's pages, once this call has changed them.
  shard.histograms, shard.pages = false, false
end)

-- Reads the records that these lists of ids name. A resident script changes nothing before this.
function shard.load(lists)
  local wanted, count, sources = {}, 0, known.sources
  known.unflushed = true
  for i = 1, #lists do
    local ids = lists[i]
    for j = 1, #ids do
      local id = ids[j]
      if loaded[id] == nil then
        count = count + 1
        wanted[count], loaded[id] = id, false
      end
    end
  end
  space.read(space.prefix .. RECORDS, wanted, loaded)
  for i = 1, count do
    local id = wanted[i]
    if sources[id] ~= loaded[id] then
      known.kept = sources[id] == nil and known.kept + 1 or known.kept
      shard.candidates[id], sources[id] = nil, loaded[id]
    end
  end
end

-- Returns a contract's record as it stands, packed, or false.
function shard.packed(id)
  if loaded[id] == nil then
    shard.load({{id}})
  end
  return changed[id] and rows.encode(changed[id]) or loaded[id]
end

-- Returns a copy of a contract's record, or nil.
function shard.record(id)
  local packed = shard.packed(id)
  return packed and rows.decode(packed, id) or nil
end

-- Returns the record itself, or nil. All pageviews share it, and whoever changes it must save it.
function shard.candidate(id)
  local record = loaded[id] and shard.candidates[id]
  if not record then
    record = shard.record(id)
    shard.candidates[id] = record
  end
  return record
end

-- A plain contract has no flight and no cap, may serve, and need not ask for goal. So screening.lua
-- has nothing to check.
local function is_plain(record)
  return record.finish == HUGE and record.cap_impressions == 0
    and record.share > 0 and record.served < record.allowance
    and (record.asks == 0 or record.served < record.share)
end

-- The record stands in for the candidate from here on.
function shard.save(id, record)
  if record.plain >= 0 then
    record.plain = is_plain(record) and 1 or 0
  end
  record.id, changed[id], shard.candidates[id] = id, record, record
end

-- Queues a Redis command of up to seven words.
function shard.later(...)
  queued = queued + 1
  local words = commands[queued] or {}
  commands[queued], words[1], words[2], words[3], words[4], words[5], words[6], words[7] = words, ...
end

-- A resident script gives the time of its call.
function shard.flush(stamp)
  if shard.histograms then
    shard.histograms.flush()
  end
  if shard.pages then
    shard.pages.flush()
  end
  local packed = {}
  for id, record in pairs(changed) do
    packed[id] = rows.encode(record)
    loaded[id], known.sources[id] = packed[id], packed[id]
  end
  space.write_fields(space.prefix .. RECORDS, packed)
  for i = 1, queued do
    redis.call(unpack(commands[i]))
  end
  shard.totals.stamp = stamp or 0
  known.written = layout.encode_totals(shard.totals)
  redis.call("SET", space.prefix .. TOTALS, known.written)
  if not stored then
    local fence = layout.decode_totals(known.written)
    fence.retired = 1
    redis.call("SET", space.prefix .. FENCE, string.sub(layout.encode_totals(fence), 1, FENCE_BYTES))
  end
  known.unflushed = false
end

return shard
