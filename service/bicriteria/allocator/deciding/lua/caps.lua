-- Frequency caps. For each contract and user, a key holds the times of the impressions within the
-- longest cap's period, in order, and expires one period after the last. The user is a keyed hash.

local shard = require("shard")
local space = require("space")

local caps = {}

local TIME, TIME_BYTES = "<d", 8

local known
space.each_call(function() known = {} end)

local function times_of(id, user)
  local key = space.prefix .. "cap:" .. id .. ":" .. user
  known[key] = known[key] or redis.call("GET", key) or ""
  return known[key], key
end

-- Returns how many bytes of `times` are at or before `time`.
local function bytes_until(times, time)
  local low, high = 0, #times / TIME_BYTES
  while low < high do
    local middle = math.floor((low + high) / 2)
    if struct.unpack(TIME, times, middle * TIME_BYTES + 1) <= time then
      low = middle + 1
    else
      high = middle
    end
  end
  return low * TIME_BYTES
end

local function full(times, now, impressions, seconds)
  return impressions > 0 and #times - bytes_until(times, now - seconds) >= impressions * TIME_BYTES
end

function caps.reached(contract, user, now)
  local times = times_of(contract.id, user)
  return full(times, now, contract.cap_impressions, contract.cap_seconds)
    or contract.plain < 0 and (full(times, now, contract.cap_2_impressions, contract.cap_2_seconds)
      or full(times, now, contract.cap_3_impressions, contract.cap_3_seconds)
      or full(times, now, contract.cap_4_impressions, contract.cap_4_seconds)
      or full(times, now, contract.cap_5_impressions, contract.cap_5_seconds))
end

function caps.count(id, contract, user, now, expire)
  local times, key = times_of(id, user)
  local stale, earlier = bytes_until(times, now - contract.cap_seconds), bytes_until(times, now)
  known[key] = times:sub(stale + 1, earlier) .. struct.pack(TIME, now) .. times:sub(earlier + 1)
  if expire then
    shard.later("SET", key, known[key], "EX", ("%d"):format(contract.cap_seconds))
  else
    shard.later("SET", key, known[key])
  end
end

-- Forgets the impression that was counted at a time.
function caps.uncount(id, user, time)
  local times, key = times_of(id, user)
  local through = bytes_until(times, time)
  if through > 0 and struct.unpack(TIME, times, through - TIME_BYTES + 1) == time then
    known[key] = times:sub(1, through - TIME_BYTES) .. times:sub(through + 1)
    shard.later("SET", key, known[key], "XX", "KEEPTTL")
  end
end

return caps
