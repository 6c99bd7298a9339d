"""What lagwave's Redis user must be allowed. docs/deployment.md has the same as one rule."""

from contextlib import suppress
from typing import Any

import orjson
from redis.exceptions import NoPermissionError, ResponseError

ON_KEYS = (
    "del K; unlink K; exists K; rename K K; expire K 1; pexpireat K 1; get K; set K 1; hset K a 1; hget K a; "
    "hmget K a; hgetall K; hdel K a; hexists K a; hincrby K a 1; hincrbyfloat K a 1; hkeys K; hvals K; hlen K; "
    "hstrlen K a; sadd K a; spop K; scard K; zadd K 1 a; zrem K a; zcard K; zcount K 0 1; zscore K a; zrange K 0 1; "
    "zrangebyscore K 0 1; zrevrangebyscore K 1 0; zremrangebyscore K 0 1"
)
ON_QUEUES = "rpush K a; blpop K 1; llen K; lrem K 1 a; srem K a; smembers K; persist K; watch K; hset K a 1; del K"
OTHERS = "ping; time; info; multi; exec; evalsha a 0; script load a; publish lagwave:ended a; subscribe lagwave:ended"
NEEDED = [*ON_KEYS.replace("K", "lagwave:key").split("; "), *ON_QUEUES.replace("K", "rq:key").split("; ")]
NEEDED += OTHERS.split("; ")
CHECK = """
local refused = {}
for _, command in ipairs(cjson.decode(ARGV[1])) do
  local is_known, is_allowed = pcall(redis.acl_check_cmd, unpack(command))
  if is_known and not is_allowed then refused[#refused + 1] = command[1] end
end
return refused
"""
RULE = "~lagwave:* ~rq:* &lagwave:* +@all -@dangerous +info"


def missing_rights(redis: Any) -> list[str]:
    """The commands that the user may not use, on lagwave's keys and channel."""
    commands = orjson.dumps([command.split() for command in NEEDED])
    with suppress(ResponseError):
        try:
            return list(dict.fromkeys(name.decode() for name in redis.register_script(CHECK)(args=[commands])))
        except NoPermissionError:
            return ["evalsha", "script"]
    return []
