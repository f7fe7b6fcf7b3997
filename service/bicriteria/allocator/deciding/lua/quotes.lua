-- A contract's quote: what a worker needs to rank it, until a time. `Column` in quotes.py has the order.
--
--   claim, outbid    its price in the advice, and the same against a bid of the exchange
--   open, rival      what its weight has to beat for the open score, and against a flight
--   insures          1 if that open score is only insurance
--   hungry           1 if it takes any pageview that nothing else wants
--   price, fill_price, peak_price, peak_fill_price      as in its record
--   room             how many more impressions its limits and pacing allow
--   counts_from      a time before which it surely does not count for the guard
--   total, served    for the advice's unit
--   step             about how much an impression adds to its prices
--
-- Some are straight lines in the time and the unit, which are given by their value at 0 and their slopes.

local bids = require("bids")
local pacing = require("pacing")
local prices = require("prices")
local screening = require("screening")
local shard = require("shard")

local quotes = {}

local QUOTE = "<ddddddddddddddddddddddd"
local NEVER, PLENTY = 1e30, 1e9
local HORIZON = 0.0025 -- of a flight
local LONGEST_SECONDS, QUARTER_SECONDS = 3600, 900
local QUOTES_A_SHARE = 10000

-- Returns the room that hard limits leave, and when the quote expires at the latest.
local function limits_of(contract, now)
  if contract.plain == 1 then
    return PLENTY, now + LONGEST_SECONDS
  end
  local room = contract.share > 0 and math.min(PLENTY, contract.allowance - contract.served) or 0
  local expires = now + LONGEST_SECONDS
  if contract.plain < 0 and contract.capped_today then
    room = math.min(room, contract.day_part - contract.today)
    -- In every zone, a day begins on a quarter hour.
    expires = room <= 0 and contract.day_asks > 0 and now or now - now % QUARTER_SECONDS + QUARTER_SECONDS
  end
  -- One that may ask other shards for more has to be listed to do so.
  if contract.asks > 0 and contract.served >= math.min(contract.share, contract.allowance) then
    expires = now
  end
  return room, expires
end

-- Says whether a contract's latest impression can go unquoted. One of very many hardly moves its prices,
-- but the last before a limit tells the worker that the shard has to ask for more.
function quotes.may_wait(id, draw)
  local record = shard.candidate(id)
  return draw * record.share > QUOTES_A_SHARE and record.served < math.min(record.share, record.allowance)
    and not (record.plain < 0 and record.daily_cap > 0 and record.today >= record.day_part)
end

-- Returns nil for a contract that the shard lacks, or that the algorithm does not weigh.
function quotes.of(id, offer, pageview)
  local contract = shard.candidate(id)
  if not contract or contract.plain < 0 and contract.lane ~= 0 then
    return nil
  elseif contract.plain < 0 then
    screening.localise(contract, pageview)
  end
  contract.offer = offer
  local now, unit, share = pageview.now, pageview.rest.unit, contract.share
  local own_now, selling = contract.now or now, shard.totals.usual_bid > 0
  local selling_unit = math.max(unit, shard.totals.usual_bid)
  local in_flight = contract.plain < 1 and contract.finish < math.huge
  local room, expires = limits_of(contract, now)
  local counts_from = room > 0 and -NEVER or expires
  local later_room, later_claim, later_outbid, seconds = room, nil, nil, 1

  if in_flight and room > 0 then
    -- With dayparts, the contract's own clock runs through the flight in its open hours alone.
    local length = contract.finish - contract.start
    seconds = HORIZON * (contract.plain < 0 and contract.hours_open > 0 and 3600 * contract.hours_open or length)
    seconds = seconds > 1e-3 and seconds or 1e-3
    expires = math.min(expires, now + seconds)
    if contract.steered == 1 then
      local later = own_now + HORIZON * length
      pacing.locate(contract, later)
      later_claim = bids.of(contract, later, unit, false)
      later_outbid = selling and bids.of(contract, later, selling_unit, true)
      later_room = contract.even == 1 and math.min(room, pacing.room(contract)) or room
      counts_from = pacing.is_behind(contract) and -NEVER or expires
    end
  end
  if contract.steered == 1 then
    pacing.locate(contract, own_now)
    room = contract.even == 1 and room > 0 and math.min(room, pacing.room(contract)) or room
  end

  local claim, open, outbid, claim_a_unit, open_a_unit = nil, nil, nil, 0, 0
  if share > 0 then
    local premium
    claim, open, premium = bids.of(contract, own_now, unit, false)
    outbid = selling and claim and bids.of(contract, own_now, selling_unit, true) or claim
    claim_a_unit = claim and (bids.of(contract, own_now, 2 * unit, false) - claim) / unit or 0
    open_a_unit = open and -premium / unit or 0
  end
  local claim_a_second = later_claim and (later_claim - claim) / seconds or 0
  local outbid_a_second = later_outbid and (later_outbid - outbid) / seconds or claim_a_second
  local room_a_second = (later_room - room) / seconds
  -- A full bin bids only for more than its floor, and any other accepts a score of 0.
  local full = contract.served >= share
  local margin = full and 2 * prices.TIE * contract.floor + 1e-300 or -prices.TIE * offer
  return struct.pack(
    QUOTE,
    claim and claim + margin - claim_a_second * now - claim_a_unit * unit or NEVER, claim_a_second, claim_a_unit,
    outbid and outbid + margin - outbid_a_second * now or NEVER, outbid_a_second,
    open and open + margin or NEVER, open_a_unit, in_flight and 1 or 0,
    open and not in_flight and open or NEVER, (in_flight or full or room <= 0) and 0 or 1,
    contract.price * (1 + prices.TIE), full and 1 or contract.fill_price, contract.peak_price, contract.peak_fill_price,
    room - room_a_second * now, room_a_second, counts_from, expires, now,
    contract.total, contract.served, unit / (share / (in_flight and 50 or 4) + 1), 1
  )
end

return quotes
