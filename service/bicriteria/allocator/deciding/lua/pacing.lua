-- Where a contract should be by now. allocator/schedule.py says the same for reports.
--
-- Times are shares of the flight, and amounts are shares of the goal, so every shard has the same.
-- The *line* runs straight to the goal from the start, or from where a pause left the contract. A plan
-- gives the record one straight piece of a schedule, after which that too runs straight to the goal.

local pacing = {
  -- The share of its goal by which a paced contract may run ahead. It is under 5%, so that the
  -- count, which is rounded up, stays within 5%.
  LEAD = 0.045,
  -- The guard answers for a steered contract once it is further behind its line than this.
  LAG = 0.05,
  -- `served_at` for a contract that has been kept from serving.
  INTERRUPTED = -1,
}

local LEAD, DAY = pacing.LEAD, 86400
local RAMP = 0.4 -- the lead grows by at most this share of what falls due
local LEAD_DAYS = 1.5
local SILENT_DAYS = 3 -- longer than a weekend
local FLOOD = 100 -- impressions

-- Sets these on the contract, and is the only place that turns a time into a share of the flight:
--   elapsed   the share of the flight that has passed
--   line      the share of the goal that the line has reached
--   due       the same for the schedule, which with no plan is the line
--   lead      how far ahead it may run once its lead is built
--   built     how far ahead it may run now
function pacing.locate(contract, now)
  local start, finish = contract.start, contract.finish
  local elapsed = now <= start and 0 or now < finish and (now - start) / (finish - start) or 1
  local day = finish > start and DAY / (finish - start) or 1

  local from, share = contract.line_from, contract.line_share
  local line = elapsed > from and share + (1 - share) * (elapsed - from) / (1 - from) or share
  local due, last = line, contract.plan_until
  if last > 0 then
    share = contract.plan_share
    due = elapsed > last and share + (1 - share) * (elapsed - last) / (1 - last)
      or share - contract.plan_slope * (last - elapsed)
  end
  contract.elapsed, contract.line, contract.due = elapsed, line, due > 0 and due or 0
  local lead = LEAD_DAYS * day < LEAD and LEAD_DAYS * day or LEAD
  local built = RAMP * ((due > line and due or line) - contract.line_share)
  contract.lead, contract.built = lead, built < lead and built or lead
end

-- Returns how far a located contract is from being as far ahead as it may be, in impressions. No schedule
-- holds it below its line.
function pacing.room(contract)
  local front, share = contract.due > contract.line and contract.due or contract.line, contract.share
  local whole, building = (front + contract.lead) * share, (front + contract.built) * share + 1
  return (whole < building and whole or building) - contract.served
end

-- Says whether the guard answers for a located, steered contract.
function pacing.is_behind(contract)
  return contract.served < (contract.line - pacing.LAG) * contract.share
end

-- Notes an impression of a located record. If a pause or an edit has left it behind, its line starts
-- again from here, which spreads the loss over the time left. So it does after days with no impression,
-- from an outage or a start in the past, where catching up at once would be a flood.
function pacing.resume(record)
  local elapsed, last = record.elapsed, record.served_at
  record.served_at = elapsed
  local silent_days = (elapsed - last) * (record.finish - record.start) / DAY
  if elapsed < 1 and (last == pacing.INTERRUPTED or silent_days > SILENT_DAYS) then
    local done = record.served / record.share
    local least = last == pacing.INTERRUPTED and record.lead / 3 or FLOOD / record.goal
    if record.line - done > least then
      record.line_from, record.line_share, record.line, record.built = elapsed, done, done, 0
    end
    if record.due - done > least then
      record.plan_until, record.due = 0, record.line
    end
  end
end

return pacing
