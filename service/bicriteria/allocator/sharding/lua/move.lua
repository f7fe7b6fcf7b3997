-- One shard's step in moving goal between shards; shares.py explains the protocol.
--
-- Arguments: "shrink" or "grow"; a list of {id, revision, move, share, allowance, asks}.
-- Shrinking claims the contract for a move with a higher number than any before, and only lowers
-- its parts. Growing sets them, if no later move has claimed it. Negative `asks` keeps the present.
-- Returns each record afterwards, or "" where the step was refused; fewer than all when the script
-- has run long enough.

local histogram = require("histogram")
local shard = require("shard")
local subroutines = require("subroutines")

local shrinking, steps = ARGV[1] == "shrink", cmsgpack.unpack(ARGV[2])
local MOST_NODES = 500

local function take(id, revision, move, share, allowance, asks)
  local record = shard.record(id)
  if shard.totals.retired == 1 or not record or record.revision ~= revision then
    return ""
  end
  if shrinking and move <= record.move or not shrinking and move ~= record.move then
    return ""
  end
  if shrinking then
    share, allowance = math.min(share, record.share), math.min(allowance, record.allowance)
  end
  record.move, record.allowance, record.asks = move, allowance, asks < 0 and record.asks or asks
  if share ~= record.share then
    subroutines.reshape(id, record, share, record.p, record.algorithm)
  end
  shard.save(id, record)
  return shard.packed(id)
end

local results = {}
while #results < #steps and histogram.nodes_rebuilt < MOST_NODES do
  results[#results + 1] = take(unpack(steps[#results + 1]))
end
shard.flush()
return results
