-- Definition 1 (exponential weighting), for a bin of capacity n whose subroutine gets a share p of
-- the items. Everything is written with q = 1/r = pn/(pn + 1), which is in [0, 1) even at p = 0.

local prices = {}

-- A weight this close to a price or another weight is equal to it, up to rounding.
prices.TIE = 1e-9

function prices.q(n, p)
  return p * n / (p * n + 1)
end

-- β, from the count and the discounted sum of the top n (see histogram.lua).
function prices.weight(count, discounted, n, q)
  return n > 0 and discounted * q ^ (n - count) / (1 - q ^ n) or 0
end

-- γ: the same with `count` weights of 1. Here p is the cardinality subroutine's share.
function prices.cardinality(count, n, p)
  if count >= n then
    return n > 0 and 1 or 0
  end
  local q = prices.q(n, p)
  return prices.weight(count, 1 - q ^ count, n, q)
end

-- Lemma 3's competitive ratio, p(1 - 1/k).
function prices.ratio(n, p)
  return p * (1 - (p * n / (p * n + 1)) ^ n)
end

-- The same as n grows without limit, as for the exchange. No n has more.
function prices.limit(p)
  return p * (1 - math.exp(-1 / p))
end

-- Under the guarded algorithm the paper's subroutines have no bins of their own, and see the real one.
function prices.mirror(record)
  record.lane_price, record.lane_count = record.price, record.served
  record.lane_rank = record.served < record.share and record.fill_price or math.huge
end

return prices
