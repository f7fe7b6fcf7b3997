-- Reads documents by name.
--
-- Arguments: names.
-- Returns their documents, with "" for one that is missing; fewer than all when the reply is large enough.
--
-- Flags: no-writes

local key = require("space").prefix .. "documents"
local MOST_BYTES = 512 * 1024

local documents, bytes = {}, 0
while #documents < #ARGV and bytes < MOST_BYTES do
  local document = redis.call("HGET", key, ARGV[#documents + 1]) or ""
  documents[#documents + 1], bytes = document, bytes + #document
end
return documents
