-- A contract's record in Lua: a list with the fields of records.py, after some that are never stored.
--
-- A list takes far less of the processor's cache than a table of names. Any field can still be used by
-- its name, and layout.py turns the usual ways of doing so into places.

local layout = require("layout")

local rows = {}

local PLACES, HEAD_BYTES, TAIL_BYTES = layout.PLACES, layout.HEAD_BYTES, #layout.BLANK_TAIL
local HEAD = "<" .. string.rep("d", HEAD_BYTES / 8)
local WHOLE = HEAD .. string.rep("d", TAIL_BYTES / 8)
local FIRST, HAS_TAIL = PLACES.plain, struct.pack("<d", -1)
local LAST_OF_HEAD, LAST = FIRST + HEAD_BYTES / 8 - 1, FIRST + (HEAD_BYTES + TAIL_BYTES) / 8 - 1

local BY_NAME = {
  __index = function(row, key) return rawget(row, PLACES[key] or key) end,
  __newindex = function(row, key, value) rawset(row, PLACES[key] or key, value) end,
}

function rows.decode(packed, id)
  local tail_bytes = string.sub(packed, 1, 8) == HAS_TAIL and TAIL_BYTES or 0
  local head_bytes = #packed - tail_bytes
  if head_bytes ~= HEAD_BYTES then
    packed = string.sub(string.sub(packed, 1, head_bytes) .. string.rep("\0", HEAD_BYTES), 1, HEAD_BYTES)
      .. string.sub(packed, head_bytes + 1)
  end
  local record = layout.new_row(struct.unpack(tail_bytes > 0 and WHOLE or HEAD, packed))
  record[#record] = nil -- the position after the fields
  record.id = id or false
  return setmetatable(record, BY_NAME)
end

function rows.encode(record)
  if record.plain < 0 then
    return struct.pack(WHOLE, unpack(record, FIRST, LAST))
  end
  return struct.pack(HEAD, unpack(record, FIRST, LAST_OF_HEAD))
end

-- Gives a record a tail with no terms in it.
function rows.add_tail(record)
  for place = LAST_OF_HEAD + 1, LAST do
    record[place] = struct.unpack("<d", layout.BLANK_TAIL, 8 * (place - LAST_OF_HEAD) - 7)
  end
end

return rows
