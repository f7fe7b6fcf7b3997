-- The space of keys that a script works in.
--
-- Every script is called with two keys that are never written: the space's prefix, and one more
-- in the same slot. Redis Cluster answers TRYAGAIN to a call that names several missing keys of a
-- migrating slot, so a script never runs while some of its space is on another node.

local space = {prefix = KEYS[1]}

local CHUNK = 2000 -- even, and well under the 8,000 values that `unpack` can take

local set_ups = {}

-- Runs a function now, and again before each later call that finds the module loaded; see scripts.py.
function space.each_call(set_up)
  set_up()
  set_ups[#set_ups + 1] = set_up
end

function space.begin_call()
  space.prefix = KEYS[1]
  for i = 1, #set_ups do
    set_ups[i]()
  end
end

-- Copies fields of a hash into a table, with false for those that are missing.
function space.read(key, fields, into)
  for first = 1, #fields, CHUNK do
    local values = redis.call("HMGET", key, unpack(fields, first, math.min(first + CHUNK - 1, #fields)))
    for i = 1, #values do
      into[fields[first + i - 1]] = values[i]
    end
  end
end

-- Copies a table into a hash.
function space.write_fields(key, fields)
  local arguments, count = {}, 0
  for field, value in pairs(fields) do
    arguments[count + 1], arguments[count + 2], count = field, value, count + 2
  end
  for first = 1, count, CHUNK do
    redis.call("HSET", key, unpack(arguments, first, math.min(first + CHUNK - 1, count)))
  end
end

return space
