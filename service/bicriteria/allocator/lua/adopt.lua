-- Takes the shard over from format 1, and turns away that format's workers; shard.lua does both.
--
-- Flags: allow-oom

require("shard").flush()
