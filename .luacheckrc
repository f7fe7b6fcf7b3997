std = "lua51"
read_globals = {"redis", "KEYS", "ARGV", "struct", "cjson", "cmsgpack"}
max_line_length = 120

-- wrk calls these, and reads the three variables.
files["loadtest/requests.lua"] = {
  read_globals = {"wrk"},
  globals = {"init", "request", "response", "setup", "done", "ads", "refused", "unanswered"},
}
