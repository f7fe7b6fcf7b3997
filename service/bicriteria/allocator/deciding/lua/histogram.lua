-- A bin's weights in bounded space.
--
-- Weights fall into logarithmic levels 0.098% wide, measured from the bin's first weight, and each
-- level stands for its mean. The levels are the leaves of a sparse 8-way tree in a Redis hash. For
-- each child, heaviest first, a node holds
--
--   count, sum, and discounted = (1 - q) * sum over j of w_j * q^(count - j).
--
-- Two neighbours combine as heavier * q^(count of lighter) + lighter. This is Definition 1's sum
-- counted from the light end with q = 1/r, so no power exceeds 1, whatever p and the count are.
--
-- Evicted impressions stay in the tree: "the top n" is a query. Zero weights are left out, since
-- Definition 1 pads with zeros anyway.
--
-- A tree's changes are its own until `keep`, and reach Redis at `flush`.

local shard = require("shard")
local space = require("space")

local histogram = {}

local floor, log, sub, unpack_struct, pack_struct = math.floor, math.log, string.sub, struct.unpack, struct.pack

local LEVELS_PER_E = 1024
-- A node's number is its path in octal behind a leading 1. The first weight is at 1|3434343, which
-- is near the middle of every node above it, and 8^7 levels span all doubles up to 10^18.
local ORIGIN_LEVEL = 3029219
local CHILD, CHILD_BYTES = "<ddd", 24
local NODE = "<dddddddddddddddddddddddd"
local EMPTY = string.rep("\0", 8 * CHILD_BYTES)

-- By key: the nodes as they stand in this script, and those of them that Redis lacks.
local cached, unwritten, discarded
space.each_call(function() cached, unwritten, discarded, histogram.nodes_rebuilt = {}, {}, {}, 0 end)

local function level_of(tree, weight)
  return ORIGIN_LEVEL - floor((log(weight) - tree.origin) * LEVELS_PER_E + 0.5)
end

local function root_of(tree)
  return floor(ORIGIN_LEVEL / 8 ^ tree.height)
end

local function node_at(tree, number)
  local node = tree.changed[number] or tree.cached[number]
  if not node then
    node = redis.call("HGET", tree.key, number) or EMPTY
    tree.cached[number] = node
  end
  return node
end

local function combine(node, q)
  local c1, s1, d1, c2, s2, d2, c3, s3, d3, c4, s4, d4, c5, s5, d5, c6, s6, d6, c7, s7, d7, c8, s8, d8 =
    unpack_struct(NODE, node)
  local heavier = ((d1 * q ^ c2 + d2) * q ^ c3 + d3) * q ^ c4 + d4
  return c1 + c2 + c3 + c4 + c5 + c6 + c7 + c8,
    s1 + s2 + s3 + s4 + s5 + s6 + s7 + s8,
    (((heavier * q ^ c5 + d5) * q ^ c6 + d6) * q ^ c7 + d7) * q ^ c8 + d8
end

local function with_child(node, child, count, sum, discounted)
  local before = child * CHILD_BYTES
  return sub(node, 1, before) .. pack_struct(CHILD, count, sum, discounted) .. sub(node, before + CHILD_BYTES + 1)
end

local function discount(count, sum, q)
  return count > 0 and sum / count * (1 - q ^ count) or 0
end

-- Reads, in one call, the paths to two levels.
local function prefetch(tree, level, other)
  local wanted, count, known = {nil, nil, nil, nil, nil, nil, nil, nil}, 0, tree.cached
  for _ = 1, tree.height do
    level, other = (level - level % 8) / 8, (other - other % 8) / 8
    if not known[level] then
      count = count + 1
      wanted[count] = level
    end
    if other ~= level and not known[other] then
      count = count + 1
      wanted[count] = other
    end
  end
  if count > 0 then
    local nodes = redis.call("HMGET", tree.key, unpack(wanted, 1, count))
    for i = 1, count do
      known[wanted[i]] = nodes[i] or EMPTY
    end
  end
end

-- `origin` is the logarithm of the first weight; `height` is 0 until there is one.
function histogram.open(name, origin, height, q)
  local key = space.prefix .. name
  cached[key] = cached[key] or {}
  return {key = key, origin = origin, height = height, q = q, cached = cached[key], changed = {}}
end

-- Returns a weight's level, once the tree is tall enough to have it.
local function reach(tree, weight)
  if tree.height == 0 then
    tree.origin, tree.height = log(weight), 1
  end
  local level = level_of(tree, weight)
  while floor(level / 8 ^ tree.height) ~= root_of(tree) do
    local root = root_of(tree)
    tree.changed[floor(root / 8)] = with_child(EMPTY, root % 8, combine(node_at(tree, root), tree.q))
    tree.height = tree.height + 1
  end
  return level
end

-- Adds `count` impressions of one weight, or takes them away if it is negative. `next_query` is a
-- weight near which the caller will look next, or 0.
function histogram.add(tree, weight, count, next_query)
  if weight == 0 then
    return
  end
  local level, changed, q = reach(tree, weight), tree.changed, tree.q
  prefetch(tree, level, next_query > 0 and level_of(tree, next_query) or level)

  local total, sum = unpack_struct(CHILD, node_at(tree, floor(level / 8)), level % 8 * CHILD_BYTES + 1)
  total = total + count
  sum = total > 0 and sum + count * weight or 0
  local discounted = discount(total, sum, q)
  local known = tree.cached
  for above = tree.height - 1, 0, -1 do
    local child = level % 8
    level = (level - child) / 8
    local node = with_child(changed[level] or known[level], child, total, sum, discounted)
    changed[level] = node
    if above > 0 then
      total, sum, discounted = combine(node, q)
    end
  end
end

-- Adds one impression of each weight, a layer of the tree at a time, so that each node is combined once.
function histogram.add_all(tree, weights)
  local levels, counts, sums, lightest, heaviest = {}, {}, {}, math.huge, 0
  for i = 1, #weights do
    local weight = weights[i]
    if weight > 0 then
      local level = (weight > lightest and weight < heaviest and level_of or reach)(tree, weight)
      lightest, heaviest = weight < lightest and weight or lightest, weight > heaviest and weight or heaviest
      if not counts[level] then
        levels[#levels + 1], counts[level], sums[level] = level, 0, 0
      end
      counts[level], sums[level] = counts[level] + 1, sums[level] + weight
    end
  end
  histogram.nodes_rebuilt = histogram.nodes_rebuilt + #levels + #weights / 10

  local changed, known, q = tree.changed, tree.cached, tree.q
  -- Returns the parents of some levels or nodes, each once, having read them.
  local function parents_of(children)
    local parents, missing, seen = {}, {}, {}
    for i = 1, #children do
      local parent = (children[i] - children[i] % 8) / 8
      if not seen[parent] then
        parents[#parents + 1], seen[parent] = parent, true
        if not (changed[parent] or known[parent]) then
          missing[#missing + 1] = parent
        end
      end
    end
    space.read(tree.key, missing, known)
    return parents
  end

  local layer = parents_of(levels)
  for _, level in ipairs(levels) do
    local child = level % 8
    local number = (level - child) / 8
    local node = changed[number] or known[number] or EMPTY
    local count, sum = unpack_struct(CHILD, node, child * CHILD_BYTES + 1)
    count, sum = count + counts[level], sum + sums[level]
    changed[number] = with_child(node, child, count, sum, discount(count, sum, q))
  end
  for _ = 2, tree.height do
    local above = parents_of(layer)
    for i = 1, #layer do
      local child = layer[i] % 8
      local number = (layer[i] - child) / 8
      changed[number] = with_child(changed[number] or known[number] or EMPTY, child, combine(changed[layer[i]], q))
    end
    layer = above
  end
end

-- Returns the count, sum and discounted sum of the n heaviest, and the n-th heaviest (or 0).
function histogram.top(tree, n)
  if tree.height == 0 or n == 0 then
    return 0, 0, 0, 0
  end
  local q, number = tree.q, root_of(tree)
  local count, sum, discounted = combine(node_at(tree, number), q)
  if count < n then
    return count, sum, discounted, 0
  end
  local wanted = n
  sum, discounted = 0, 0
  for height = tree.height, 1, -1 do
    local node = node_at(tree, number)
    for child = 0, 7 do
      local c, s, d = unpack_struct(CHILD, node, child * CHILD_BYTES + 1)
      if c < wanted then
        wanted, sum, discounted = wanted - c, sum + s, discounted * q ^ c + d
      elseif height > 1 then
        number = number * 8 + child
        break
      else
        local mean, fade = s / c, q ^ wanted
        return n, sum + mean * wanted, discounted * fade + mean * (1 - fade), mean
      end
    end
  end
end

-- Returns the weights as {count, sum, count, sum, ...}, heaviest first: level by level between
-- `low` and `high`, in larger groups above, and not at all below.
function histogram.groups(tree, low, high)
  local groups = {}
  local first = high < math.huge and high > 0 and level_of(tree, high) - 1 or -math.huge
  local last = low > 0 and level_of(tree, low) + 1 or math.huge
  local function visit(number, height)
    local node, width = node_at(tree, number), 8 ^ (height - 1)
    for child = 0, 7 do
      local count, sum = unpack_struct(CHILD, node, child * CHILD_BYTES + 1)
      local from = (number * 8 + child) * width
      if count > 0 and from <= last then
        if height == 1 or from + width <= first then
          groups[#groups + 1] = count
          groups[#groups + 1] = sum
        else
          visit(number * 8 + child, height - 1)
        end
      end
    end
  end
  if tree.height > 0 then
    visit(root_of(tree), tree.height)
  end
  return groups
end

-- Returns the same weights under a name and a q, either of which may be new. This is the one
-- operation that costs a pass over the levels.
function histogram.rebuilt(tree, name, q)
  local copy = histogram.open(name, tree.origin, tree.height, q)
  local function rebuild(number, height)
    local values = {unpack_struct(NODE, node_at(tree, number))}
    for child = 0, 7 do
      local count, sum = values[3 * child + 1], values[3 * child + 2]
      if count > 0 then
        values[3 * child + 3] = height == 1 and discount(count, sum, q) or rebuild(number * 8 + child, height - 1)
      end
    end
    local node = pack_struct(NODE, unpack(values, 1, 24))
    copy.changed[number] = node
    histogram.nodes_rebuilt = histogram.nodes_rebuilt + 1
    return select(3, combine(node, q))
  end
  if tree.height > 0 then
    rebuild(root_of(tree), tree.height)
  end
  return copy
end

-- Deletes a tree at `flush`, before anything kept under its name is written.
function histogram.discard(name)
  discarded[#discarded + 1], shard.histograms = space.prefix .. name, histogram
end

-- Afterwards the tree may be read, but no longer changed.
function histogram.keep(tree)
  local known, nodes = tree.cached, unwritten[tree.key] or tree.changed
  for number, node in pairs(tree.changed) do
    nodes[number], known[number] = node, node
  end
  unwritten[tree.key], shard.histograms = nodes, histogram
end

function histogram.flush()
  for _, key in ipairs(discarded) do
    redis.call("UNLINK", key)
  end
  for key, nodes in pairs(unwritten) do
    space.write_fields(key, nodes)
  end
end

return histogram
