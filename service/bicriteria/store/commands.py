"""The commands that the service sends, by itself or from its scripts.

tests/store/test_permissions.py keeps these, and the ACL in docs/storage.md, in step with the source.
"""

READS = {
    "EXISTS",
    "GET",
    "HGET",
    "HGETALL",
    "HKEYS",
    "HLEN",
    "HMGET",
    "HSCAN",
    "LRANGE",
    "MGET",
    "SISMEMBER",
    "TIME",
    "XRANGE",
    "ZCOUNT",
    "ZRANGE",
    "ZRANK",
    "ZSCORE",
}
WRITES = {
    "EXPIRE",
    "HDEL",
    "HSET",
    "PERSIST",
    "RENAME",
    "RPUSH",
    "SADD",
    "SET",
    "SETNX",
    "UNLINK",
    "XADD",
    "ZADD",
    "ZREM",
}
SCRIPTING = {"EVAL", "EVALSHA"}
# Without these, decisions only cost more.
FUNCTIONS = {"FCALL", "FUNCTION|LOAD"}
ON_A_CLUSTER = {"ASKING", "CLUSTER|SLOTS", "COMMAND"}
