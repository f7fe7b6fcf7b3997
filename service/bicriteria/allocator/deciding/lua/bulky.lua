-- Finds the contracts whose bins compact.lua would shrink.
--
-- Arguments: contract ids.
-- Returns those ids.
--
-- Flags: no-writes

local prefix = require("space").prefix
local MOST_NODES = 100 -- compact.lua leaves at most a root and 16 paths of 6

local ids = {}
for _, id in ipairs(ARGV) do
  if redis.call("HLEN", prefix .. "bin:" .. id) > MOST_NODES then
    ids[#ids + 1] = id
  end
end
return ids
