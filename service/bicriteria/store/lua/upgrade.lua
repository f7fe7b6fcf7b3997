-- Takes the manifest and the catalog from format 1 to format 2, in one step.
--
-- The catalog's head moves to a new key, and a string takes its place. Every script of format 1 that
-- reads or changes the catalog begins by reading that key as a hash, and so fails before it writes.
--
-- Arguments: the manifest's key.
--
-- Flags: allow-oom

local prefix = require("space").prefix
local manifest = cjson.decode(redis.call("GET", ARGV[1]))

if manifest.format ~= 1 then
  return
end
manifest.format = 2
if redis.call("EXISTS", prefix .. "head") == 1 then
  redis.call("RENAME", prefix .. "head", prefix .. "head:2")
end
redis.call("SET", prefix .. "head", "moved in format 2")
redis.call("SET", ARGV[1], cjson.encode(manifest))
