-- One shard's step in moving a daily cap between shards. It is move.lua's, for another part.
--
-- Arguments: "shrink" or "grow"; a list of {id, revision, when the day began, move, part, asks}.
-- Returns each record afterwards, or "" where the step was refused.

local daily = require("daily")
local shard = require("shard")

local shrinking, steps = ARGV[1] == "shrink", cmsgpack.unpack(ARGV[2])

local function take(id, revision, began, move, part, asks)
  local record = shard.record(id)
  if shard.totals.retired == 1 or not record or record.revision ~= revision then
    return ""
  end
  if shrinking and move <= record.day_move
    or not shrinking and (move ~= record.day_move or began ~= record.day_began) then
    return ""
  end
  if began ~= record.day_began then
    daily.turn(id, record, began)
  end
  record.day_move, record.day_part = move, shrinking and math.min(part, record.day_part) or part
  record.day_asks = asks < 0 and record.day_asks or asks
  shard.save(id, record)
  return shard.packed(id)
end

local results = {}
for i, step in ipairs(steps) do
  results[i] = take(unpack(step))
end
shard.flush()
return results
