-- The history's pages during one script; pages.py has the layout. Changes wait here until `flush`.

local space = require("space")

local pages = {INDEX = space.prefix .. "history"}

local QUARTERS_A_DAY = 96

-- By page: its score in the index, and the columns of each series that has changed.
local last_days, changed = {}, {}

function pages.key(page)
  return pages.INDEX .. ":" .. page
end

local function columns_of(page, series)
  changed[page] = changed[page] or {}
  if not changed[page][series] then
    local packed = redis.call("HGET", pages.key(page), series)
    changed[page][series] = packed and cmsgpack.unpack(packed) or {}
  end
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

function pages.flush()
  for page, fields in pairs(changed) do
    for series, columns in pairs(fields) do
      fields[series] = cmsgpack.pack(columns)
    end
    space.write_fields(pages.key(page), fields)
    redis.call("ZADD", pages.INDEX, last_days[page], page)
  end
end

return pages
