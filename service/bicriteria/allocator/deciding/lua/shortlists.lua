-- A worker may list only the likeliest of a pageview's candidates, and say of the rest:
--
--   z, least_fill_price   bounds on the greatest w - β and the least γ of those that count for the guard
--   live_z, live_least_fill_price, heaviest   the same for the live bounds, at the highest prices so far
--   unit       the mean weight of all candidates, for the advice
--   interest   2 if one of them would take the pageview, 1 if one may serve, or 0
--   asked      how many at the end of the list need quotes
--   sampled    how many follow the list as a sample for demand.lua
--   logged     the decision with which the log got the whole list, or 0 if it gets it with this one
--
-- The likeliest is first. Those ahead of the winner were misjudged, so they get new quotes, as it does.
-- If the first wins, the worker has counted on that, and its quote may wait.

local quotes = require("quotes")

local shortlists = {}

local REST = "<ddddddI4I4I4dI4"

-- By place in the call: tables that each call uses again.
local spares = {}

-- Returns the rest, and the position after it.
function shortlists.decode(message, position, place)
  local rest, for_log, after = spares[place] or {}
  rest.z, rest.least_fill_price, rest.live_z, rest.live_least_fill_price, rest.heaviest, rest.unit, rest.interest,
    rest.asked, rest.sampled, rest.logged, for_log, after = struct.unpack(REST, message, position)
  spares[place], rest.winner = rest, nil
  return rest, after + for_log
end

-- Returns the ids of the contracts that the worker needs to hear about, joined by spaces, and their quotes.
-- A rest's `winner` is nil if its pageview was not weighed, and false if none won.
function shortlists.quotes(batch)
  local ids, packed, seen = {}, {}, {}
  -- From the last, whose time is the latest.
  for i = #batch, 1, -1 do
    local pageview = batch[i]
    local listed, rest = pageview.ids, pageview.rest
    local winner = rest and rest.winner
    local misjudged = not (winner and winner == listed[1] and quotes.may_wait(winner, pageview.draw))
    for place = 1, rest and #listed or 0 do
      local id = listed[place]
      if not seen[id] and (misjudged or place > #listed - rest.asked) then
        local quote = quotes.of(id, pageview.offers[place], pageview)
        seen[id] = true
        if quote then
          ids[#ids + 1], packed[#packed + 1] = id, quote
        end
      end
      misjudged = misjudged and winner ~= nil and winner ~= id
    end
  end
  return table.concat(ids, " "), table.concat(packed)
end

return shortlists
