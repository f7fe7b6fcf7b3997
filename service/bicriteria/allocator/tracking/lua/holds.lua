-- Impressions that count on view. Each is in its bin from the decision on, and has a hold until it
-- is viewed or released. A hold's name, its ticket, is the pageview's time and id.

local bin = require("bin")
local caps = require("caps")
local history = require("history")
local layout = require("layout")
local shard = require("shard")
local space = require("space")
local subroutines = require("subroutines")

local holds = {}

local key
space.each_call(function() key, holds.expiries = space.prefix .. "holds", space.prefix .. "hold-expiries" end)

function holds.place(trial, lane, pageview, expires)
  local record = trial.record
  local ticket = struct.pack("<d", pageview.now) .. pageview.id
  local user = record.cap_impressions > 0 and pageview.user or ""
  local in_history = true -- a hold from format 1 lacks this
  local hold = {trial.id, trial.offer, lane, record.lane_epoch, user, pageview.route, in_history, trial.creative}
  record.held = record.held + 1
  shard.later("ZADD", holds.expiries, expires, ticket)
  shard.later("HSET", key, ticket, cmsgpack.pack(hold))
end

-- Removes a hold, and returns its fields; nil if there is none.
local function lift(ticket)
  local hold = redis.call("HGET", key, ticket)
  shard.later("ZREM", holds.expiries, ticket)
  shard.later("HDEL", key, ticket)
  if hold then
    return unpack(cmsgpack.unpack(hold))
  end
end

-- Returns whether the ticket was still held.
function holds.confirm(ticket)
  local id = lift(ticket)
  if id then
    local record = shard.record(id)
    record.held = record.held - 1
    shard.totals.viewed = shard.totals.viewed + 1
    shard.save(id, record)
  end
  return id ~= nil
end

-- Takes the impression out of the bins, the totals, the history and the caps.
function holds.release(ticket)
  local id, weight, lane, lane_epoch, user, _, in_history, creative = lift(ticket)
  if not id then
    return
  end
  local trial = bin.trial(id, weight, -1)
  local record, totals, decided = trial.record, shard.totals, struct.unpack("<d", ticket)
  bin.keep(trial)
  -- An impression from before a change of algorithm has been shown to both subroutines.
  subroutines.add(id, record, lane_epoch == record.lane_epoch and lane or layout.ADVICE, weight, -1)
  if in_history then
    history.count(id, record, "served", decided, -1)
  end
  if creative then
    require("creatives").count(creative, "served", decided, -1)
  end
  if record.plain < 0 and record.daily_cap > 0 then
    require("daily").count(record, decided, -1)
  end
  record.held = record.held - 1
  shard.save(id, record)
  if user ~= "" then
    caps.uncount(id, user, decided)
  end
  totals.released = totals.released + 1
  -- The advice may not spend what the impression had earned.
  if lane ~= layout.SPONSORSHIP and lane ~= layout.HOUSE then
    totals.weight_slack = math.max(0, totals.weight_slack + trial.weight_surplus)
    totals.cardinality_slack = math.max(0, totals.cardinality_slack + trial.cardinality_surplus)
  end
end

return holds
