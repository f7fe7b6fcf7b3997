-- The contracts that stand outside the algorithms: sponsorships before them, and house ads after.

local layout = require("layout")
local shard = require("shard")

local priorities = {}

-- The multiples of this, less their whole parts, spread more evenly than those of any other number.
local GOLDEN = (math.sqrt(5) - 1) / 2
local WHOLE = 1 - 1e-9

-- Returns the sponsorship that gets the pageview, or nil.
--
-- Each is credited with its portion of every pageview that it could have, and pays 1 for one that it
-- gets. So it is never more than a few impressions from its share, whatever the order of the traffic.
function priorities.sponsor(sponsors, pageview)
  local sum, best = 0, sponsors[1]
  for i = 1, #sponsors do
    sum = sum + sponsors[i].portion
  end
  for _, record in ipairs(sponsors) do
    record.credit = record.credit + record.portion / math.max(1, sum)
    best = record.credit > best.credit and record or best
  end
  -- A fixed threshold would fall into step with a page's slots. These digits of the draw serve nothing else.
  local taken = sum >= WHOLE or best.credit > pageview.draw * 2 ^ 12 % 1
  if taken then
    best.credit = best.credit - 1
  end
  for _, record in ipairs(sponsors) do
    shard.save(record.id, record)
  end
  return taken and best or nil
end

-- Undoes the crediting of a pageview that none of them got, and that will be asked again.
function priorities.take_back(sponsors)
  for _, record in ipairs(sponsors) do
    record.credit = record.credit - record.portion
    shard.save(record.id, record)
  end
end

-- Returns a house ad, in proportion to weight. If all weigh nothing, they share alike.
function priorities.house(ads)
  local sum, place = 0, (shard.totals.house_lane + 1) * GOLDEN % 1
  for i = 1, #ads do
    sum = sum + ads[i].offer
  end
  local chosen, left = ads[math.floor(place * #ads) + 1], place * sum
  for i = 1, #ads do
    if ads[i].offer > 0 and left >= 0 then
      chosen, left = ads[i], left - ads[i].offer
    end
  end
  return chosen
end

-- Adds a candidate to the list for its priority.
function priorities.add(candidates, candidate)
  local name = candidate.lane == layout.SPONSORSHIP and "sponsors" or "house"
  local list = candidates[name] or {}
  candidates[name], list[#list + 1] = list, candidate
end

return priorities
