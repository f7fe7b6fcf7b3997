-- Adds to the projections that a turn will publish.
--
-- Arguments: the token; the seconds to keep the draft for; in MessagePack, projections by contract id.

local space = require("space")

local draft = space.prefix .. "projected:" .. ARGV[1]

space.write_fields(draft, cmsgpack.unpack(ARGV[3]))
redis.call("EXPIRE", draft, ARGV[2])
