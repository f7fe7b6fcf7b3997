-- Gives contracts the present piece of their schedules; see deciding/lua/pacing.lua.
--
-- Arguments: a list of {id, revision, until, share, slope, total}. A piece that was planned for other
-- terms is passed over.

local shard = require("shard")

local pieces, ids = cmsgpack.unpack(ARGV[1]), {}
if shard.totals.retired == 1 then
  return
end

-- Whatever the planner sends, a record keeps numbers that pacing can work with.
local function within(value, most)
  return value > 0 and math.min(value, most) or 0
end

for i, piece in ipairs(pieces) do
  ids[i] = piece[1]
end
shard.load({ids})
for _, piece in ipairs(pieces) do
  local id, revision, last, share, slope, total = unpack(piece)
  local record = shard.record(id)
  if record and record.revision == revision then
    record.plan_until, record.plan_share = within(last, 1), within(share, 1)
    record.plan_slope, record.plan_total = within(slope, 1e12), within(total, 1)
    shard.save(id, record)
  end
end
shard.flush()
