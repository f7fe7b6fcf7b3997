-- One screened pageview's decision, with all that it changes. `call` has the settings from decide.lua.

local history = require("history")
local layout = require("layout")
local outcomes = require("outcomes")
local pageviews = require("pageview")
local shard = require("shard")

local decision = {}

local LANE_COUNTERS = {
  [layout.WEIGHT] = "weight_lane",
  [layout.CARDINALITY] = "cardinality_lane",
  [layout.ADVICE] = "advice_lane",
  [layout.SPONSORSHIP] = "sponsorship_lane",
  [layout.HOUSE] = "house_lane",
}

-- Gives the impression to a contract. Returns when its hold expires, or 0.
local function serve(trial, lane, pageview, message, call)
  local record, expires, own_time = trial.record, 0, pageview.times and pageview.times[trial.id]
  local creative, on_view = pageviews.creative(message, trial.id)
  if trial.tree then
    require("bin").keep(trial)
  else
    require("backlog").keep()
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
  trial.creative = creative
  if creative then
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

local function raise_bounds(totals, candidates, bid)
  totals.weight_duals = totals.weight_duals + (candidates.z > bid and candidates.z or bid)
  totals.cardinality_duals = totals.cardinality_duals + candidates.y
  totals.heaviest_offers = totals.heaviest_offers + (candidates.heaviest > bid and candidates.heaviest or bid)
  if candidates.heaviest >= 0 then
    totals.with_offers = totals.with_offers + 1
  end
end

-- Returns the outcome, or nil if the shortlist is too narrow.
function decision.make(pageview, message, candidates, call)
  local totals = shard.totals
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
    raise_bounds(totals, candidates, bid)
  end
  if lane > 0 then
    totals[LANE_COUNTERS[lane]] = totals[LANE_COUNTERS[lane]] + 1
  end
  if trial then
    expires = serve(trial, lane, pageview, message, call)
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

return decision
