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

local decision = require("decision")
local outcomes = require("outcomes")
local pageviews = require("pageview")
local screening = require("screening")
local shard = require("shard")

-- `Settings` in calling.py, after the worker's catalog version and its deadline.
local version, not_after, retry_seconds, view_seconds, log_size, log_bytes, log_reach, asks, expire =
  struct.unpack("<ddddddddd", ARGV[1])
local clock = redis.call("TIME")
local microseconds = clock[1] * 1e6 + clock[2]
local call = {
  version = version,
  retry_seconds = retry_seconds,
  view_seconds = view_seconds,
  -- In milliseconds. Redis would rewrite a relative time for each command that it logs.
  retry_until = ("%d"):format(math.ceil(microseconds / 1000 + retry_seconds * 1000)),
  log_size = log_size,
  log_bytes = log_bytes,
  log_reach = log_reach,
  asks = asks,
  expire = expire == 1,
}
local totals = shard.totals

local refusal = totals.retired == 1 and "retired"
  or version < totals.version and "stale"
  or microseconds > not_after and "late"
if refusal then
  return {refusal, microseconds, totals.pageviews, "", "", "", {}}
end

local batch, id_lists, shortlisted = {}, {}, false
for i = 2, #ARGV do
  batch[i - 1] = pageviews.decode(ARGV[i], i)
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
    local outcome = decision.make(pageview, ARGV[i + 1], candidates, call)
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
shard.flush(microseconds)
return {status, microseconds, totals.pageviews, table.concat(short, " "), quoted, quotes, answers}
