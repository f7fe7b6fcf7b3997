-- RANKING (section 4) for a contract that stands for n bins of capacity 1.
--
-- Each copy has a uniform rank, and the lowest free one is always taken first. The copies that are
-- left are therefore uniform above the rank taken last, and only their minimum has to be drawn.

local ranking = {}

function ranking.lowest_free(record)
  local free = record.share - record.lane_count
  return record.taken_rank + (1 - record.taken_rank) * (1 - (1 - record.draw) ^ (1 / free))
end

-- Takes the lowest free copy. `draw` is a uniform number that places the next.
function ranking.take(record, draw)
  record.taken_rank, record.draw = ranking.lowest_free(record), draw
end

return ranking
