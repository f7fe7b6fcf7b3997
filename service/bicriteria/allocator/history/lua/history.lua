-- Counts events by quarter hour, in the script that makes them happen. pages.py has the layout.
--
-- A contract's record and the shard's totals each hold the counts of their latest quarter, in fields
-- named open_COLUMN. Most events thus cost no command.

local layout = require("layout")
local shard = require("shard")

local history = {TRAFFIC = "/traffic"}

local QUARTER_SECONDS, OPEN = 900, "open_"
local LONGEST_DAY_QUARTERS = 4 * 26

local function write(series, column, quarter, count)
  shard.pages = require("pages")
  shard.pages.add_to_quarter(series, column, quarter, count)
end

local function close_quarter(series, holder)
  for _, column in ipairs(layout.HISTORY_COLUMNS) do
    local count = holder[OPEN .. column] or 0
    if count ~= 0 then
      write(series, column, holder.quarter, count)
      holder[OPEN .. column] = 0
    end
  end
end

-- `holder` is the series' record or totals, which the caller saves.
function history.count(series, holder, column, time, count)
  local quarter = (time - time % QUARTER_SECONDS) / QUARTER_SECONDS
  if quarter ~= holder.quarter then
    if quarter < holder.quarter then
      return write(series, column, quarter, count)
    end
    close_quarter(series, holder)
    holder.quarter = quarter
  end
  local field = OPEN .. column
  holder[field] = holder[field] + count
end

-- Returns a column's count in the day that began at a time.
function history.since(series, holder, column, time)
  local first = math.floor(time / QUARTER_SECONDS)
  if holder.quarter < first and holder.quarter > 0 then
    return 0
  end
  local open = holder.quarter >= first and holder[OPEN .. column] or 0
  return open + require("pages").sum_of_quarters(series, column, first, first + LONGEST_DAY_QUARTERS)
end

return history
