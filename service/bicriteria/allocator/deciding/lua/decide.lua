-- Decides pageviews in order. The bins, totals, caps, holds, history, retry records and log change
-- together or not at all, and a pageview's id counts once within the retry window.
--
-- Arguments: the call's settings, then one message for each pageview.
-- Returns {status, the server's time in microseconds, outcomes, ids}. An outcome starts with "+" if
-- it is new and "=" if it is an earlier answer. Any status but "ok" says why the rest have none:
--   late      the worker has stopped waiting
--   stale     the worker's catalog is older than the shard's
--   short     the contracts in `ids` need more of their goal from other shards
--   short_today   the same for their daily caps
--   retired   the data has been split anew

local bin = require("bin")
local history = require("history")
local layout = require("layout")
local outcomes = require("outcomes")
local pageviews = require("pageview")
local screening = require("screening")
local shard = require("shard")
local subroutines = require("subroutines")

local LANE_COUNTERS = {
  [layout.WEIGHT] = "weight_lane",
  [layout.CARDINALITY] = "cardinality_lane",
  [layout.ADVICE] = "advice_lane",
  [layout.SPONSORSHIP] = "sponsorship_lane",
  [layout.HOUSE] = "house_lane",
}

local call, totals = cmsgpack.unpack(ARGV[1]), shard.totals
local clock = redis.call("TIME")
local microseconds = clock[1] * 1e6 + clock[2]

-- Gives the impression to a contract. Returns when its hold expires, or 0.
local function serve(trial, lane, pageview, message)
  local record, expires, own_time = trial.record, 0, pageview.times and pageview.times[trial.id]
  local creative, on_view = pageviews.creative(message, trial.id)
  bin.keep(trial)
  if record.finish < math.huge then
    require("flights").record(record, trial.offer, own_time and own_time[1] or pageview.now)
  end
  subroutines.add(trial.id, record, lane, trial.offer, 1, pageview.draw)
  history.count(trial.id, record, "served", pageview.now, 1)
  if creative then
    trial.creative = creative
    require("creatives").count(creative, "served", pageview.now, 1)
  end
  if record.cap_impressions > 0 then
    require("caps").count(trial.id, record, pageview.user, pageview.now, call.expire)
  end
  if record.plain < 0 and record.daily_cap > 0 then
    require("daily").count(record, pageview.now, 1)
  end
  if (on_view or record.on_view == 1) and call.view_seconds > 0 then
    expires = pageview.now + call.view_seconds
    require("holds").place(trial, lane, pageview, expires)
  end
  if record.served <= record.share then
    record.asks = call.asks -- a shard that spends what it has may ask for more
  end
  shard.save(trial.id, record)
  return expires
end

local function raise_bounds(candidates, bid)
  totals.weight_duals = totals.weight_duals + (candidates.z > bid and candidates.z or bid)
  totals.cardinality_duals = totals.cardinality_duals + candidates.y
  totals.heaviest_offers = totals.heaviest_offers + (candidates.heaviest > bid and candidates.heaviest or bid)
  if candidates.heaviest >= 0 then
    totals.with_offers = totals.with_offers + 1
  end
end

local function decide(pageview, message, candidates)
  local reason, expires, ending, bid = 0, 0, "filled", pageview.bid
  totals.pageviews = totals.pageviews + 1
  totals.unknown_contracts = totals.unknown_contracts + pageview.unknown
  if bid > 0 then
    require("exchange").observe(bid)
  end
  local lane, trial = pageviews.choose(candidates, pageview)
  if lane ~= layout.SPONSORSHIP then
    raise_bounds(candidates, bid)
  end
  if lane > 0 then
    totals[LANE_COUNTERS[lane]] = totals[LANE_COUNTERS[lane]] + 1
  end
  if trial then
    expires = serve(trial, lane, pageview, message)
  elseif bid > 0 then
    reason, ending, totals.exchange_weight = layout.EXCHANGE, "exchange", totals.exchange_weight + bid
  elseif lane > 0 then
    reason, ending = layout.DECLINED, "declined"
  else
    reason, ending = layout.NO_ELIGIBLE_CONTRACT, "no_eligible_contract"
  end
  totals[ending] = totals[ending] + 1
  history.count(history.TRAFFIC, totals, ending, pageview.now, 1)
  if call.asks > 0 then
    require("demand").observe(pageview)
  end
  return outcomes.keep(pageview, message, call, lane, reason, trial, expires)
end

local refusal = totals.retired == 1 and "retired"
  or call.version < totals.version and "stale"
  or microseconds > call.not_after and "late"
if refusal then
  return {refusal, microseconds, {}, {}}
end

local batch, id_lists = {}, {}
for i = 2, #ARGV do
  batch[i - 1] = pageviews.decode(ARGV[i])
  id_lists[i - 1] = batch[i - 1].ids
end
shard.load(id_lists)
outcomes.load(batch)

local status, answers, short = "ok", {}, {}
for i, pageview in ipairs(batch) do
  local earlier = outcomes.earlier(pageview, call)
  if earlier then
    answers[i], totals.repeats = "=" .. earlier, totals.repeats + 1
  else
    local candidates = screening.screen(pageview)
    if candidates.short then
      status, short = "short", candidates.short
      require("demand").ask(short, "asks")
      break
    elseif candidates.short_today then
      status, short = "short_today", candidates.short_today
      require("demand").ask(short, "day_asks")
      break
    end
    answers[i] = "+" .. decide(pageview, ARGV[i + 1], candidates)
  end
end

outcomes.log(call)
shard.flush()
return {status, microseconds, answers, short}
