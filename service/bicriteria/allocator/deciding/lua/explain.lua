-- Runs a pageview through the decision's own screening and algorithm, once for each side of the
-- coin, and writes nothing.
--
-- Arguments: the pageview's message.
-- Returns {{id, obstacle, ...}, the choice on heads, the choice on tails}, with "" for none.
--
-- Flags: no-writes

local pageviews = require("pageview")
local screening = require("screening")
local shard = require("shard")

local pageview, totals, notes = pageviews.decode(ARGV[1]), shard.totals, {}
shard.load({pageview.ids})
local candidates = screening.screen(pageview, notes)

local function choice(coin)
  if candidates.count == 0 then
    return ""
  end
  local before = {}
  for name, value in pairs(totals) do
    before[name] = value
  end
  pageview.coin = coin
  local _, trial = pageviews.choose(candidates, pageview)
  for name, value in pairs(before) do
    totals[name] = value
  end
  return trial and trial.id or ""
end

local obstacles = {}
for id, obstacle in pairs(notes) do
  obstacles[#obstacles + 1] = id
  obstacles[#obstacles + 1] = obstacle
end
return {obstacles, choice(-1), choice(2)}
