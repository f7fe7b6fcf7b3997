-- Runs a pageview through the decision's own screening and algorithm, once for each side of the
-- coin, and writes nothing.
--
-- Arguments: the pageview's message.
-- Returns {{id, obstacle, ...}, the choice on heads, the choice on tails}, with "" for none.
--
-- Flags: no-writes

local layout = require("layout")
local pageviews = require("pageview")
local screening = require("screening")
local shard = require("shard")

local pageview, totals, notes = pageviews.decode(ARGV[1], 1), shard.totals, {}
shard.load({pageview.ids})
local candidates = screening.screen(pageview, notes)
if pageview.bid > 0 then
  totals.pageviews = totals.pageviews + 1
  require("exchange").observe(pageview.bid)
end

local function choice(coin)
  local before = {}
  for name, value in pairs(totals) do
    before[name] = value
  end
  pageview.coin = coin
  local lane, trial = pageviews.choose(candidates, pageview)
  for name, value in pairs(before) do
    totals[name] = value
  end
  return trial and trial.id or "", lane
end

local obstacles = {}
for id, obstacle in pairs(notes) do
  obstacles[#obstacles + 1] = id
  obstacles[#obstacles + 1] = obstacle
end
-- Sponsorships toss no coin, so they are asked once.
local heads, lane = choice(-1)
candidates.sponsors = false
return {obstacles, heads, lane == layout.SPONSORSHIP and heads or (choice(2))}
