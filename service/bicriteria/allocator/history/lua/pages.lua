-- The history's pages during one script; pages.py has the layout. Changes wait here until `flush`.

local space = require("space")

local pages = {}

local QUARTERS_A_DAY = 96

-- By page: its score in the index, and the columns of each series that has changed.
local last_days, changed
space.each_call(function() last_days, changed, pages.index = {}, {}, space.prefix .. "history" end)

function pages.key(page)
  return pages.index .. ":" .. page
end

local function stored_columns(page, series)
  local packed = redis.call("HGET", pages.key(page), series)
  return packed and cmsgpack.unpack(packed) or {}
end

local function columns_of(page, series)
  changed[page] = changed[page] or {}
  changed[page][series] = changed[page][series] or stored_columns(page, series)
  return changed[page][series]
end

-- Slots count from 0.
function pages.add(page, last_day, series, column, slot, count)
  local columns = columns_of(page, series)
  local counts = columns[column] or {}
  for i = #counts + 1, slot + 1 do
    counts[i] = 0
  end
  counts[slot + 1] = counts[slot + 1] + count
  columns[column], last_days[page] = counts, last_day
end

function pages.add_to_quarter(series, column, quarter, count)
  local day = math.floor(quarter / QUARTERS_A_DAY)
  pages.add(("%d"):format(day), day, series, column, quarter % QUARTERS_A_DAY, count)
end

function pages.sum_of_quarters(series, column, first, last)
  local sum = 0
  for day = math.floor(first / QUARTERS_A_DAY), math.floor(last / QUARTERS_A_DAY) do
    local page = ("%d"):format(day)
    local columns = changed[page] and changed[page][series] or stored_columns(page, series)
    for slot, count in ipairs(columns[column] or {}) do
      local quarter = day * QUARTERS_A_DAY + slot - 1
      sum = sum + (quarter >= first and quarter <= last and count or 0)
    end
  end
  return sum
end

function pages.flush()
  for page, fields in pairs(changed) do
    for series, columns in pairs(fields) do
      fields[series] = cmsgpack.pack(columns)
    end
    space.write_fields(pages.key(page), fields)
    redis.call("ZADD", pages.index, last_days[page], page)
  end
end

return pages
