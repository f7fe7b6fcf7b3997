-- Weights that a bin has been given and its histogram has not; see `bin.deferred`. They wait in a
-- list, whose length is the record's `backlog`.

local shard = require("shard")
local space = require("space")

local backlog = {}

local KEY = space.prefix .. "backlog:"

-- By contract: the weights that this script has added, which Redis does not have yet.
local added = {}

function backlog.add(id, record, weight)
  local own = added[id]
  if own then
    own[#own + 1] = weight
  else
    added[id] = {weight}
  end
  record.backlog = record.backlog + 1
  shard.later("RPUSH", KEY .. id, struct.pack("<d", weight))
end

function backlog.weights(id, record)
  local own = added[id] or {}
  local weights = record.backlog > #own and redis.call("LRANGE", KEY .. id, 0, -1) or {}
  for i = 1, #weights do
    weights[i] = struct.unpack("<d", weights[i])
  end
  for i = 1, #own do
    weights[#weights + 1] = own[i]
  end
  return weights
end

function backlog.clear(id, record)
  added[id], record.backlog, record.prepaid = nil, 0, 0
  shard.later("UNLINK", KEY .. id)
end

return backlog
