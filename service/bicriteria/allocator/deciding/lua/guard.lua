-- The guarded algorithm: follow the advice while Theorem 1's guarantee can still be proved, and
-- toss the paper's coin when it cannot. docs/guarantees.md has the proof.
--
-- A pageview raises the two dual bounds by z = max(w - β) and y = max(1 - γ), so each objective
-- owes its ratio of that. A slack is what the objective has gained beyond all that it has owed.
-- The exchange is one more bin, which gets whatever no contract does.

local advice = require("advice")
local backlog = require("backlog")
local layout = require("layout")
local prices = require("prices")
local shard = require("shard")

local guard = {}

local WANTED, TIE = 2, prices.TIE
local NOTHING = {weight_surplus = 0, cardinality_surplus = 0}

-- Returns the candidate that attains z, and the one that attains y, where those are positive.
-- The first is nil if it is the exchange's bid. Also returns z, and the least γ.
local function favourites(candidates, bid)
  local heaviest, z, emptiest, least, counted = nil, bid, nil, math.huge, candidates.counted
  for i = 1, candidates.count do
    local candidate = candidates[i]
    local offer, fill_price = candidate.offer, candidate.fill_price
    local margin = offer - candidate.price
    if margin > z and margin > TIE * offer and counted[i] then
      heaviest, z = candidate, margin
    end
    if fill_price <= least and (fill_price < least or offer > emptiest.offer)
      and candidate.served < candidate.share and counted[i] then
      emptiest, least = candidate, fill_price
    end
  end
  return heaviest, emptiest, z, least < 1 and least or 1
end

local function try(candidate)
  return candidate and require("bin").trial(candidate.id, candidate.offer, 1)
end

-- Returns the lane, and the trial to keep or nil. Returns nothing if a shortlist does not settle it.
function guard.choose(candidates, pageview)
  local totals = shard.totals
  local p, bid = totals.p, pageview.bid
  local heaviest, emptiest, z, least = favourites(candidates, bid)
  local unsold, sold_best = NOTHING, false
  local weight_slack, cardinality_slack = totals.weight_slack, totals.cardinality_slack
  if heaviest then
    weight_slack = weight_slack - prices.ratio(heaviest.share, p) * (heaviest.offer - heaviest.price)
  elseif bid > 0 then
    weight_slack, sold_best = weight_slack - prices.limit(p) * bid, true
  end
  if bid > 0 then
    unsold = {weight_surplus = bid, cardinality_surplus = 0}
  end
  if emptiest then
    cardinality_slack = cardinality_slack - prices.ratio(emptiest.share, 1 - p) * (1 - emptiest.fill_price)
  end

  -- If one that is not listed may attain z or y, the debt is taken at its bound and at the greatest ratio.
  local rest, unsure = pageview.rest, false
  if rest and rest.z > z then
    weight_slack, unsure = totals.weight_slack - prices.limit(p) * rest.z, true
  end
  if rest and rest.least_fill_price < least then
    cardinality_slack, unsure = totals.cardinality_slack - prices.limit(1 - p) * (1 - rest.least_fill_price), true
  end

  local advised = advice.choose(candidates, pageview)
  if rest and rest.interest == WANTED and not advised then
    return nil
  end
  local trial = advised and backlog.trial(advised)
  if not trial or weight_slack + trial.weight_surplus < 0 or cardinality_slack + trial.cardinality_surplus < 0 then
    trial = try(advised)
  end
  local weight_after = weight_slack + (trial or unsold).weight_surplus
  local cardinality_after = cardinality_slack + (trial or unsold).cardinality_surplus
  if weight_after >= 0 and cardinality_after >= 0 or not (heaviest or emptiest or sold_best or unsure) then
    totals.weight_slack, totals.cardinality_slack = weight_after, cardinality_after
    return layout.ADVICE, trial
  elseif unsure then
    return nil
  end

  -- A side with no choice takes the other's. The slacks move by the expectation over both sides:
  -- recording the outcome would let the advice spend the lucky tosses and keep the unlucky ones.
  local first = not sold_best and (heaviest or emptiest)
  local second = emptiest or first
  local heads = first == advised and trial or try(first) or unsold
  local tails = second == first and heads or second == advised and trial or try(second)
  totals.weight_slack = weight_slack + p * heads.weight_surplus + (1 - p) * tails.weight_surplus
  totals.cardinality_slack = cardinality_slack + p * heads.cardinality_surplus + (1 - p) * tails.cardinality_surplus
  if (heaviest or sold_best) and (pageview.coin < p or not emptiest) then
    return layout.WEIGHT, first and heads or nil
  end
  return layout.CARDINALITY, tails
end

return guard
