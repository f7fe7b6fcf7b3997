-- Decides pageviews in order. The bins, totals, caps, holds, history, retry records and log change
-- together or not at all, and a pageview's id counts once within the retry window.
--
-- Arguments: the call's settings, then one message for each pageview.
-- Returns {status, the server's time in microseconds, the count of pageviews, ids, quoted ids, their
-- quotes, outcomes}, with ids joined by spaces. An outcome starts with "+" if it is new and "=" if it is
-- an earlier answer. Any status but "ok" says why the rest have none:
--   late      the worker has stopped waiting
--   stale     the worker's catalog is older than the shard's
--   short     the contracts in `ids` need more of their goal from other shards
--   short_today   the same for their daily caps
--   narrow    the next one's shortlist does not settle it
--   unlogged  the next one refers to a whole list that is too far back in the log
--   retired   the data has been split anew
--
-- Resident.

local history = require("history")
local layout = require("layout")
local outcomes = require("outcomes")
local pageviews = require("pageview")
local screening = require("screening")
local shard = require("shard")

local LANE_COUNTERS = {
  [layout.WEIGHT] = "weight_lane",
  [layout.CARDINALITY] = "cardinality_lane",
  [layout.ADVICE] = "advice_lane",
  [layout.SPONSORSHIP] = "sponsorship_lane",
  [layout.HOUSE] = "house_lane",
}

-- `Settings` in calling.py, after the worker's catalog version and its deadline.
local version, not_after, retry_seconds, view_seconds, log_size, log_bytes, log_reach, asks, expire =
  struct.unpack("<ddddddddd", ARGV[1])
local clock = redis.call("TIME")
local microseconds = clock[1] * 1e6 + clock[2]
local call = {
  version = version,
  retry_seconds = retry_seconds,
  -- In milliseconds. Redis would rewrite a relative time for each command that it logs.
  retry_until = ("%d"):format(math.ceil(microseconds / 1000 + retry_seconds * 1000)),
  log_size = log_size,
  log_bytes = log_bytes,
  log_reach = log_reach,
  expire = expire == 1,
}
local totals = shard.totals

-- Gives the impression to a contract. Returns when its hold expires, or 0.
local function serve(trial, lane, pageview, message)
  local record, expires, own_time = trial.record, 0, pageview.times and pageview.times[trial.id]
  local creative, on_view = pageviews.creative(message, trial.id)
  if trial.tree then
    require("bin").keep(trial)
  else
    require("backlog").keep(trial)
  end
  if record.finish < math.huge then
    require("flights").record(record, trial.offer, own_time and own_time[1] or pageview.now)
  end
  if record.algorithm == layout.GUARDED then
    require("prices").mirror(record)
  else
    require("subroutines").add(trial.id, record, lane, trial.offer, 1, pageview.draw)
  end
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
  if (on_view or record.on_view == 1) and view_seconds > 0 then
    expires = pageview.now + view_seconds
    require("holds").place(trial, lane, pageview, expires)
  end
  if record.served <= record.share then
    record.asks = asks -- a shard that spends what it has may ask for more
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

-- Returns the outcome, or nil if the shortlist is too narrow.
local function decide(pageview, message, candidates)
  local reason, expires, ending, bid, usual_bid = 0, 0, "filled", pageview.bid, totals.usual_bid
  totals.pageviews = totals.pageviews + 1
  if bid > 0 then
    require("exchange").observe(bid)
  end
  local lane, trial = pageviews.choose(candidates, pageview)
  if not lane then
    totals.pageviews, totals.usual_bid, totals.widened = totals.pageviews - 1, usual_bid, totals.widened + 1
    return nil
  end
  if pageview.rest then
    totals.shortlisted, pageview.rest.winner = totals.shortlisted + 1, trial and trial.id or false
  end
  totals.unknown_contracts = totals.unknown_contracts + pageview.unknown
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
  if asks > 0 then
    require("demand").observe(pageview)
  end
  return outcomes.keep(pageview, message, call, lane, reason, trial, expires)
end

local refusal = totals.retired == 1 and "retired"
  or version < totals.version and "stale"
  or microseconds > not_after and "late"
if refusal then
  return {refusal, microseconds, totals.pageviews, "", "", "", {}}
end

local batch, id_lists, shortlisted = {}, {}, false
for i = 2, #ARGV do
  batch[i - 1] = pageviews.decode(ARGV[i])
  id_lists[i - 1], shortlisted = batch[i - 1].ids, shortlisted or batch[i - 1].rest
end
shard.load(id_lists)
outcomes.load(batch)

local status, answers, short = "ok", {}, {}
for i, pageview in ipairs(batch) do
  local earlier = outcomes.earlier(pageview, call)
  if earlier then
    answers[i], totals.repeats = "=" .. earlier, totals.repeats + 1
  elseif pageview.rest and pageview.rest.logged > 0 and pageview.rest.logged + log_reach <= totals.pageviews then
    status = "unlogged"
    break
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
    local outcome = decide(pageview, ARGV[i + 1], candidates)
    if not outcome then
      status, pageview.rest.winner = "narrow", false
      break
    end
    answers[i] = "+" .. outcome
  end
end

-- A worker that is ahead of the shard would take quotes on the old terms for quotes on the new.
local quoted, quotes = "", ""
if shortlisted and version == totals.version then
  quoted, quotes = require("shortlists").quotes(batch)
end

outcomes.log(call)
shard.flush()
return {status, microseconds, totals.pageviews, table.concat(short, " "), quoted, quotes, answers}
