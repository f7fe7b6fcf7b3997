-- With several shards: how much of each contract's traffic comes to this one, and its asking for
-- more of a goal. shares.py acts on both.

local shard = require("shard")

local demand = {}

local SAMPLE = 64 -- one pageview in this many is counted, at this weight
local AMPLE_GOAL = 1e5 -- a greater one is counted less often, in proportion

-- Such a pageview's shortlist comes with a sample of its candidates. Those count no more than others do:
-- only the proportions between shards are used, and apportioning.py has to know their noise.
function demand.observe(pageview)
  if pageview.draw * SAMPLE < 1 then
    local rest = pageview.rest
    for _, id in ipairs(not rest and pageview.ids or rest.sampled > 0 and rest.sample or {}) do
      local record = shard.candidate(id)
      if record and pageview.coin * record.goal < AMPLE_GOAL then
        record.seen = record.seen + SAMPLE
        shard.save(id, record)
      end
    end
  end
end

-- Each ask is paid for at once, so a pageview cannot keep asking.
-- `field` is the record's count of the asks that it has left.
function demand.ask(ids, field)
  for _, id in ipairs(ids) do
    local record = shard.record(id)
    record[field] = record[field] - 1
    shard.save(id, record)
  end
end

return demand
