-- Returns those of the given commands that the caller's ACL forbids on this space's keys, or that the
-- server lacks. It runs none of them.
--
-- Arguments: commands. A subcommand follows its command after a |.
--
-- Flags: no-writes

local key = KEYS[1]
local MOST_ARGUMENTS = 6

-- Some servers refuse to check a call with the wrong number of arguments.
local function is_allowed(command)
  for count = MOST_ARGUMENTS, 0, -1 do
    local call = {}
    for word in string.gmatch(command, "[^|]+") do
      call[#call + 1] = word
    end
    for _ = 1, count do
      call[#call + 1] = key
    end
    local checked, allowed = pcall(redis.acl_check_cmd, unpack(call))
    if checked then
      return allowed
    end
  end
  return false
end

local forbidden = {}
for _, command in ipairs(ARGV) do
  if not is_allowed(command) then
    forbidden[#forbidden + 1] = command
  end
end
return forbidden
