-- Where a contract stands against the straight line through its flight.

local pacing = {
  -- The share of its goal by which an even contract may run ahead. It is under 5%, so that the
  -- count, which is rounded up, stays within 5%.
  LEAD = 0.045,
  -- The guard answers for a steered contract once it is further behind than this.
  LAG = 0.05,
}

-- Returns the share of the flight that has passed.
function pacing.elapsed(contract, now)
  if now <= contract.start then
    return 0
  end
  return now < contract.finish and (now - contract.start) / (contract.finish - contract.start) or 1
end

return pacing
