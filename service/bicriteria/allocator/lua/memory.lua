-- What a resident script remembers of a shard from one call to the next:
--
--   totals, written   the totals, and how the last flush packed them
--   loaded       packed records as Redis has them, with false for a contract that the shard lacks
--   candidates   records that have been unpacked
--   sources      the packed records that those came from, and `kept`, how many there are
--   unflushed    true while there may be changes here that Redis lacks
--
-- Every flush changes the totals' `stamp`. So while Redis has those that were written from here, all of
-- this holds. Otherwise records are read again, and those that turn out the same stay unpacked.

local memory = {}

-- Records that are no longer asked for slow Lua's collector, so more than a few are dropped now and then.
local FEW, MOST, CALLS = 256, 2048, 256

local by_space = {}

-- `stored` is the totals as Redis has them. `totals` is nil in the result if they have to be unpacked.
function memory.recall(prefix, stored)
  local known = by_space[prefix]
  if not known or known.unflushed or known.kept > (known.calls > CALLS and FEW or MOST) then
    known = {candidates = {}, sources = {}, kept = 0, calls = 0}
    by_space[prefix] = known
  end
  if stored ~= known.written then
    known.loaded, known.totals, known.written = {}, nil, nil
  end
  known.calls = known.calls + 1
  return known
end

return memory
