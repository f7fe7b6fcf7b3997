-- A shard's state during one script. An error in Lua undoes nothing, so every change waits here
-- until `flush`, which is the last thing that a script does.

local layout = require("layout")
local space = require("space")

local TOTALS, RECORDS = space.prefix .. "totals:2", space.prefix .. "records"
-- Format 1 kept the totals here, and its scripts write nothing once those say that the shard is retired.
-- So the first flush leaves them retired, in the same step as the first write of format 2.
local FENCE, FENCE_BYTES = space.prefix .. "totals", 184

local PLAIN, HAS_TAIL = struct.pack("<d", 1), struct.pack("<d", -1)

local HUGE, sub = math.huge, string.sub

local MOST_KEPT = 2048

-- Records by contract id, unpacked as far as choosing needs, for those that `shard.candidate` has read.
-- They outlast a call where the modules do, and `shard.load` drops any whose source Redis no longer has.
local shard = {candidates = {}}
local sources, kept = {}, 0

local stored, changed, commands

space.each_call(function()
  stored, changed, commands = redis.call("GET", TOTALS), {}, {}
  shard.totals = layout.decode_totals(stored or redis.call("GET", FENCE) or layout.NEW_TOTALS)
  -- Packed records by contract id; false for a contract that this shard does not have.
  shard.packed = {}
  -- The histograms and the history's pages, once this call has changed them.
  shard.histograms, shard.pages = false, false
  if kept > MOST_KEPT then
    shard.candidates, sources, kept = {}, {}, 0
  end
end)

-- Reads the records that these lists of ids name.
function shard.load(lists)
  local packed, wanted, count = shard.packed, {}, 0
  for i = 1, #lists do
    local ids = lists[i]
    for j = 1, #ids do
      local id = ids[j]
      if packed[id] == nil then
        count = count + 1
        wanted[count], packed[id] = id, false
      end
    end
  end
  space.read(RECORDS, wanted, packed)
  for i = 1, count do
    local id = wanted[i]
    if sources[id] ~= packed[id] then
      kept = sources[id] == nil and kept + 1 or kept
      shard.candidates[id], sources[id] = nil, packed[id]
    end
  end
end

local function decode_with_tail(packed, id)
  local tail = require("tail")
  local record = layout.decode_record(string.sub(packed, 1, -#tail.BLANK - 1))
  tail.decode_into(record, string.sub(packed, -#tail.BLANK))
  record.id = id
  return record
end

function shard.decode(packed)
  local record = layout.decode_record(packed)
  return record.plain < 0 and decode_with_tail(packed) or record
end

-- Returns a copy of a contract's record, or nil.
function shard.record(id)
  if shard.packed[id] == nil then
    shard.load({{id}})
  end
  return shard.packed[id] and shard.decode(shard.packed[id]) or nil
end

-- Returns a loaded contract's fields for choosing, or nil. All pageviews of a call share the table.
function shard.candidate(id)
  local packed = shard.packed[id]
  if packed then
    local kind = sub(packed, 1, 8)
    local decode = kind == PLAIN and layout.decode_plain
      or kind == HAS_TAIL and decode_with_tail or layout.decode_candidate
    local candidate = decode(packed, id)
    shard.candidates[id] = candidate
    return candidate
  end
end

-- A plain contract has no flight and no cap, may serve, and need not ask for goal. So screening.lua
-- has nothing to check, and most of its record need not be read.
local function is_plain(record)
  return record.finish == HUGE and record.cap_impressions == 0
    and record.share > 0 and record.served < record.allowance
    and (record.asks == 0 or record.served < record.share)
end

-- The record stands in for the candidate from here on, so the caller must not change it again.
function shard.save(id, record)
  local packed
  if record.plain < 0 then
    packed = layout.encode_record(record) .. require("tail").encode(record)
  else
    record.plain = is_plain(record) and 1 or 0
    packed = layout.encode_record(record)
  end
  record.id = id
  shard.packed[id], changed[id], sources[id], shard.candidates[id] = packed, packed, packed, record
end

-- Queues a Redis command.
function shard.later(...)
  commands[#commands + 1] = {...}
end

function shard.flush()
  if shard.histograms then
    shard.histograms.flush()
  end
  if shard.pages then
    shard.pages.flush()
  end
  space.write_fields(RECORDS, changed)
  for i = 1, #commands do
    redis.call(unpack(commands[i]))
  end
  redis.call("SET", TOTALS, layout.encode_totals(shard.totals))
  if not stored then
    shard.totals.retired = 1
    redis.call("SET", FENCE, string.sub(layout.encode_totals(shard.totals), 1, FENCE_BYTES))
  end
end

return shard
