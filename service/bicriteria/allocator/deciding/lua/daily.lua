-- Daily caps. A worker says when each contract's local day began, and a record counts within that day.
--
-- One shard has the whole cap. Of several, each starts the day with none of it and asks, so that
-- the parts are right after an edit or a resharding too; sharding/days.py hands them out.

local history = require("history")

local daily = {}

-- Starts another day on a record, which the caller saves. The history knows what that has had already,
-- as it may have where the cap or the zone is new.
function daily.turn(id, record, began)
  record.day_began, record.today = began, history.since(id, record, "served", began)
  record.day_part, record.day_asks = record.asks_a_day == 0 and record.daily_cap or 0, record.asks_a_day
end

-- Counts an impression that was decided at a time (count 1), or its release (count -1).
function daily.count(record, time, count)
  if time >= record.day_began then
    record.today, record.day_asks = record.today + count, record.asks_a_day
  end
end

return daily
