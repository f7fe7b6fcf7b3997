-- Brings contracts' terms on this shard up to a version of the catalog, keeping their delivery.
-- Any number of workers may publish at once, and any may take over from one that died.
--
-- Arguments: {seen, version, algorithm, p, last, shard, shards, terms}. `seen` is the target that
-- the caller read here before it read the catalog. With `last`, the shard obeys `version` once all
-- these terms are in.
-- Returns how many terms are done, which is fewer than all when the script has run long enough, or
-- -1 if another version is being published.

local histogram = require("histogram")
local layout = require("layout")
local pacing = require("pacing")
local rows = require("rows")
local shard = require("shard")
local subroutines = require("subroutines")

local call, totals = cmsgpack.unpack(ARGV[1]), shard.totals
local MOST_NODES = 500

local function even_part(total)
  return total == math.huge and total or math.floor((total + call.shards - 1 - call.shard) / call.shards)
end

-- Returns the share and allowance under new terms. With several shards they never grow here, so
-- their sums keep within the terms; shares.py hands out the rest.
local function parts(record, terms)
  if record.revision == 0 or call.shards == 1 then
    return even_part(terms.goal), even_part(terms.limit)
  end
  local share = terms.goal < record.goal and math.floor(record.share / record.goal * terms.goal) or record.share
  if terms.limit < record.limit then
    return share, math.min(record.allowance, record.served)
  end
  return share, terms.limit == math.huge and terms.limit or record.allowance
end

-- A plan holds for the terms that it was made for, and a line for one goal and flight.
local function reschedule(record, terms)
  record.plan_until = 0
  local redrawn = record.revision > 0 and (record.goal ~= terms.goal or record.even ~= terms.even
    or record.start ~= terms.start or record.finish ~= terms.finish
    or (record.hours_open or 0) ~= (terms.tail.hours_open or 0))
  if redrawn then
    record.line_from, record.line_share = 0, 0
  end
  if redrawn or terms.paused then
    record.served_at = pacing.INTERRUPTED
  end
end

-- The live bounds have not seen what a sponsorship or house ad was served, and have to once that counts.
local function widen_bounds(record)
  totals.weight_duals = totals.weight_duals + record.total
  totals.heaviest_offers = totals.heaviest_offers + record.total
  totals.cardinality_duals = totals.cardinality_duals + record.served
  totals.with_offers = totals.with_offers + record.served
end

local function apply_tail(record, terms)
  if (record.lane or 0) > 0 and not terms.lane then
    widen_bounds(record)
  end
  if not next(terms) then
    record.plain = 0
    return
  end
  if record.plain >= 0 then
    rows.add_tail(record)
  end
  if record.daily_cap ~= (terms.daily_cap or 0) then
    record.day_began, record.day_part = -math.huge, 0
  end
  for _, name in ipairs(layout.TAIL_TERMS) do
    record[name] = terms[name] or 0
  end
  record.plain = -1
end

local function apply(terms)
  local record = shard.record(terms.id) or rows.decode("")
  if record.revision == terms.revision and record.p == call.p and record.algorithm == call.algorithm then
    return
  end
  if record.revision == 0 then
    record.draw, record.algorithm = terms.draw, call.algorithm
  end
  if record.finish == math.huge then
    -- flights.lua learns only during a flight, so a contract that gains one starts from its mean.
    record.recent = record.total / math.max(1, record.served)
    record.heaviest = record.recent
  end
  if record.revision ~= terms.revision then
    reschedule(record, terms)
  end
  local share, allowance = parts(record, terms)
  record.allowance, record.asks = allowance, terms.asks
  for _, name in ipairs(layout.TERMS) do
    record[name] = terms[name]
  end
  apply_tail(record, terms.tail)
  record.asks_a_day = terms.asks
  subroutines.reshape(terms.id, record, share, call.p, call.algorithm)
  shard.save(terms.id, record)
end

if totals.retired == 1 or totals.target ~= call.seen and totals.target ~= call.version then
  return -1
end
totals.target = call.version

local done = 0
while done < #call.terms and histogram.nodes_rebuilt < MOST_NODES do
  done = done + 1
  apply(call.terms[done])
end

if call.last and done == #call.terms then
  if totals.p ~= call.p or totals.algorithm ~= call.algorithm then
    -- Slack earned against one guarantee is no credit against another.
    totals.weight_slack, totals.cardinality_slack = 0, 0
  end
  totals.version, totals.algorithm, totals.p = call.version, call.algorithm, call.p
end
shard.flush()
return done
