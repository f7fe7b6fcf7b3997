"""Joins Lua modules into the single script that Redis runs.

A module is a file that returns a table. Other files name it with `require("name")`, which Redis
lacks, so each becomes a function that runs the file once. A script keeps nothing between calls, so a
module that few calls need is required where it is used, and costs the others nothing.

A main file with the line `-- Resident.` also becomes a Redis Function, whose modules stay loaded and
serve every space. Whatever they hold for one call, such as a key's name, is set up in `space.each_call`.
"""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

_REQUIRE = re.compile(r'require\("(\w+)"\)')
_FLAGS = re.compile(r"^-- Flags: (.+)$", re.MULTILINE)
_MODULE = """local module_{name}
local function require_{name}() module_{name} = module_{name} or (function()
{body}
end)() return module_{name} end"""
_RESIDENT = re.compile(r"^-- Resident\.$", re.MULTILINE)
# Lua's libraries are not there until the first call. A call with no arguments only shows that calls work.
_LIBRARY = """#!lua name={name}
local function build()
local redis, math, string, struct, table, unpack, KEYS, ARGV = redis, math, string, struct, table, unpack
{modules}
return function(keys, arguments)
KEYS, ARGV = keys, arguments
require_space().begin_call()
{main}
end
end
local built
redis.register_function("{name}", function(keys, arguments)
  built = built or build()
  return arguments[1] and built(keys, arguments)
end)"""


@dataclass(frozen=True, slots=True)
class Script:
    source: bytes
    sha: bytes
    # Both are empty unless it is resident. The name has the digest, so releases run side by side.
    function: bytes = b""
    library: bytes = b""


def read_modules(package: str) -> dict[str, str]:
    """Read the Lua files of a package and of those within it, and the ones that all scripts share."""
    return {
        path.stem: path.read_text(encoding="utf-8")
        for owner in ("bicriteria.store", package)
        for path in Path(str(files(owner))).rglob("lua/*.lua")
    }


def link_all(modules: Mapping[str, str]) -> dict[str, Script]:
    """Build a script from each file that no other requires."""
    required = {name for source in modules.values() for name in _REQUIRE.findall(source)}
    return {name: link(name, modules) for name in modules.keys() - required}


def link(entry: str, modules: Mapping[str, str]) -> Script:
    """Build the script whose main file is `entry`. A `-- Flags:` line there sets its Redis flags."""
    placed: dict[str, str] = {}

    def resolve(name: str) -> str:
        for needed in _REQUIRE.findall(modules[name]):
            if needed not in placed:
                placed[needed] = resolve(needed)
        return _REQUIRE.sub(r"require_\1()", modules[name])

    main = resolve(entry)
    flags = _FLAGS.search(main)
    # The shebang makes a server that is out of memory refuse the script whole, not halfway.
    head = f"#!lua flags={flags[1]}" if flags else "#!lua"
    bodies = "\n".join(_MODULE.format(name=name, body=body) for name, body in placed.items())
    source = f"{head}\n{bodies}\n{main}".encode()
    if not _RESIDENT.search(main):
        return Script(source, _digest(source).encode())
    name = f"bicriteria_{entry}_{_digest(source + _LIBRARY.encode())}"
    library = _LIBRARY.format(name=name, modules=bodies, main=main)
    return Script(source, _digest(source).encode(), name.encode(), library.encode())


def _digest(source: bytes) -> str:
    return hashlib.sha1(source, usedforsecurity=False).hexdigest()
