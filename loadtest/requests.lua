-- For wrk: posts pageviews with new ids, counts the ads, and prints the result as one line of JSON.
--
-- Arguments: a file with one pageview a line, in which @ stands for its id; a prefix for ids; pageviews
-- in a batch, or 0.

local bodies, prefix, batch, head = {}, nil, nil, nil
local sent = 0

-- Globals, because wrk reads only those from a thread.
ads, refused, unanswered = 0, 0, {}

function init(arguments)
  for line in io.lines(arguments[1]) do
    bodies[#bodies + 1] = line
  end
  prefix, batch = arguments[2], tonumber(arguments[3])
  head = "POST " .. wrk.path .. " HTTP/1.1\r\nHost: " .. wrk.headers.Host
    .. "\r\nContent-Type: application/json\r\nContent-Length: "
end

local function pageview()
  sent = sent + 1
  return (bodies[sent % #bodies + 1]:gsub("@", prefix .. sent))
end

function request()
  local first_id, body = prefix .. (sent + 1), pageview()
  if batch > 0 then
    local pageviews = {body}
    for i = 2, batch do
      pageviews[i] = pageview()
    end
    body = '{"impressions":[' .. table.concat(pageviews, ",") .. "]}"
  end
  unanswered[first_id] = body
  return head .. #body .. "\r\n\r\n" .. body
end

function response(status, _, body)
  if status == 200 then
    unanswered[body:match('"id":"(.-)"')] = nil
    ads = ads + select(2, body:gsub('"ad":{', "")) + select(2, body:gsub('"adm":', ""))
  elseif status == 503 then
    refused = refused + 1
  end
end

local only_thread

function setup(thread)
  only_thread = thread
end

function done(summary, latency)
  local lost, errors = {}, summary.errors
  for _, body in pairs(only_thread:get("unanswered")) do
    lost[#lost + 1] = body
  end
  print(string.format(
    '{"answered":%d,"seconds":%f,"refused":%d,"failures":%d,"p50":%f,"p99":%f,"ads":%d,"unanswered":[%s]}',
    summary.requests - errors.status, summary.duration / 1e6, only_thread:get("refused"),
    errors.connect + errors.read + errors.write + errors.timeout + errors.status - only_thread:get("refused"),
    latency:percentile(50) / 1e6, latency:percentile(99) / 1e6, only_thread:get("ads"), table.concat(lost, ",")
  ))
end
