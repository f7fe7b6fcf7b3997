-- Returns a page of the documents that have changed, in the order of their versions and names. A name
-- that is edited between two pages moves to the end, so the last page leaves the reader up to date.
--
-- Arguments: the catalog's version when the reader last asked; the version and name of the last
-- document that it has, or "" for all of that version; 1 to read documents, 0 for names alone;
-- optionally "unsettled", to read although an edit is pending. A reader that is behind may then get part
-- of that edit, and gets all of it again later.
-- Returns nil while an edit is pending, else
--   {version, 1 if it starts from nothing, the next page's place or {}, names, archived names, documents}
-- with the names joined by spaces, and no documents for the archived. It starts from nothing if this
-- catalog never had the reader's version, because a failover or a restore has undone it.
--
-- Flags: no-writes

local prefix = require("space").prefix
local seen, since, after, with_documents = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == "1"
local changes = prefix .. "changes"
local MOST_NAMES, MOST_BYTES = 500, 512 * 1024

-- A creative may have a status too, but it comes earlier. Decoding would cost five times as much.
local function is_archived(document)
  local found = 0
  local value
  repeat
    value, found = found + 1, select(2, document:find(',"status":"', found + 1, true))
  until not found
  return document:sub(value, value + 8) == 'archived"'
end

local head = redis.call("HMGET", prefix .. "head:2", "version", "pending")
if head[2] and not ARGV[5] then
  return nil
elseif head[2] and since == head[1] and after == "" then
  return {head[1], 0, {}, "", "", {}}
end

local known, first = redis.call("SISMEMBER", prefix .. "versions", seen) == 1, 0
if known and after == "" then
  first = redis.call("ZCOUNT", changes, "-inf", since)
elseif known and tonumber(redis.call("ZSCORE", changes, after)) == tonumber(since) then
  first = redis.call("ZRANK", changes, after) + 1
elseif known then
  first = redis.call("ZCOUNT", changes, "-inf", "(" .. since)
end

local page = redis.call("ZRANGE", changes, first, first + MOST_NAMES)
local names, archived, documents, bytes, next_place = {}, {}, {}, 0, {}
for i, name in ipairs(page) do
  if i > MOST_NAMES or bytes > MOST_BYTES then
    next_place = {("%.0f"):format(redis.call("ZSCORE", changes, page[i - 1])), page[i - 1]}
    break
  end
  local document = with_documents and redis.call("HGET", prefix .. "documents", name) or ""
  bytes = bytes + #document
  if is_archived(document) then
    archived[#archived + 1] = name
  else
    names[#names + 1] = name
    documents[#names] = with_documents and document or nil
  end
end
return {
  head[1] or "0", known and 0 or 1, next_place, table.concat(names, " "), table.concat(archived, " "), documents
}
