-- What is kept of each decision: a retry record that expires, and a place in the bounded log.
-- An outcome is packed as `Outcome` in questions.py reads it.

local shard = require("shard")
local space = require("space")

local outcomes = {}

local HEAD = "<ddddddI4BB"
local AVERAGE_OVER = 1000

local earlier, logged, retry_keys
space.each_call(function() earlier, logged, retry_keys = {}, {}, space.prefix .. "retry:" end)

function outcomes.load(pageviews)
  local keys = {}
  for i = 1, #pageviews do
    keys[i] = retry_keys .. pageviews[i].id
  end
  for i, outcome in ipairs(redis.call("MGET", unpack(keys))) do
    earlier[pageviews[i].id] = outcome
  end
end

-- Returns the first answer to a pageview's id, if that is within the window.
function outcomes.earlier(pageview, call)
  local outcome = earlier[pageview.id]
  return outcome and pageview.now - struct.unpack("<d", outcome) < call.retry_seconds and outcome
end

function outcomes.keep(pageview, message, call, lane, reason, trial, expires)
  local totals = shard.totals
  local outcome = struct.pack(
    HEAD, pageview.now, call.version, totals.pageviews,
    trial and trial.offer or 0, trial and trial.evicted or -1, expires, pageview.route, lane, reason
  ) .. (trial and (trial.creative or trial.id) or "")
  earlier[pageview.id] = outcome
  if call.expire then
    shard.later("SET", retry_keys .. pageview.id, outcome, "PXAT", call.retry_until)
  else
    shard.later("SET", retry_keys .. pageview.id, outcome)
  end
  local count = #logged
  logged[count + 1], logged[count + 2] = message, outcome
  return outcome
end

-- Adds the call's decisions to the log as one entry, whose id is the last one's sequence number.
function outcomes.log(call)
  local totals, decisions, key = shard.totals, #logged / 2, space.prefix .. "log"
  if call.log_size == 0 then
    shard.later("UNLINK", key)
  elseif decisions > 0 then
    local entry, memory = cmsgpack.pack(logged), math.min(totals.pageviews, AVERAGE_OVER)
    totals.log_entry_bytes = totals.log_entry_bytes
      + (#entry - decisions * totals.log_entry_bytes) / math.max(memory, decisions)
    -- Shortlists refer to whole lists that far back.
    local size = totals.shortlisted > 0 and call.log_size + call.log_reach or call.log_size
    local kept = math.min(size, math.ceil(call.log_bytes / totals.log_entry_bytes), totals.pageviews)
    local oldest, newest = ("%d"):format(totals.pageviews - kept + 1), ("%d"):format(totals.pageviews)
    shard.later("XADD", key, "MINID", oldest, newest, "decisions", entry)
  end
end

return outcomes
