-- Replaces an archived contract's histograms with 16 groups of impressions, each at its mean weight.
-- The groups are cut at the goal, so the count, the total and the weight of the top all stay.
--
-- Arguments: the contract's id, and the revision of its terms in which it is archived.
-- Does nothing if the terms have changed since, or an impression is held.

local bin = require("bin")
local histogram = require("histogram")
local shard = require("shard")
local subroutines = require("subroutines")

local id, revision = ARGV[1], tonumber(ARGV[2])
local KEPT_GROUPS, EVICTED_GROUPS = 12, 4

local record = shard.record(id)
if shard.totals.retired == 1 or not record or record.revision ~= revision or record.held > 0 then
  return
end

local function compact(tree, name)
  local draft = histogram.open("draft:" .. name, tree.origin, math.min(tree.height, 1), tree.q)
  local all = histogram.top(tree, math.huge)
  local kept, done, done_sum = math.min(all, record.share), 0, 0
  for group = 1, KEPT_GROUPS + EVICTED_GROUPS do
    local rank = group <= KEPT_GROUPS and kept * group / KEPT_GROUPS
      or kept + (all - kept) * (group - KEPT_GROUPS) / EVICTED_GROUPS
    local count, sum, _, lightest = histogram.top(tree, math.floor(rank))
    if count > done then
      -- The difference of two sums loses weights that are far lighter than those above them.
      histogram.add(draft, math.max(lightest, (sum - done_sum) / (count - done)), count - done, 0)
      done, done_sum = count, sum
    end
  end
  histogram.discard(name)
  histogram.keep(histogram.rebuilt(draft, name, tree.q))
  return draft.height
end

bin.resize(id, record, record.share, record.p) -- which takes in the backlog
record.height = compact(bin.tree(id, record), "bin:" .. id)
record.lane_height = compact(subroutines.tree(id, record), "lane:" .. id)
shard.save(id, record)
shard.flush()
