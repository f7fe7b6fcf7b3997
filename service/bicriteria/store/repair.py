"""Mends the end of the embedded server's append-only file, which a power cut can leave torn."""

import mmap
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import structlog

from bicriteria.model.errors import Incompatible

log = structlog.get_logger()

# The writes of a script are one transaction in the file.
_COMMITTED = b"\r\nEXEC\r\n"


def cut_torn_tail(folder: Path, binary: Path) -> None:
    """Cut off whatever follows the last whole write, and keep a copy of the file as it was."""
    for path in _files(folder)[-1:]:
        if _ends_whole(path) or (sound := _sound_bytes(path, binary)) is None:
            continue
        with path.open("r+b") as file:
            with mmap.mmap(file.fileno(), 0) as content:
                if content.find(_COMMITTED, sound) >= 0:
                    raise _damaged(path, sound)
                size = len(content)
            copy = _keep_copy(path, folder)
            file.truncate(sound)
            os.fsync(file.fileno())
        log.warning(
            "the append-only file had a torn end, as after a power cut; it has been cut off",
            bytes_cut=size - sound,
            copy=str(copy),
        )


def refuse_damage(folder: Path, binary: Path) -> None:
    """Raise if a file is damaged before its end. Cutting there loses delivery, so it is left alone."""
    for path in _files(folder):
        if (sound := _sound_bytes(path, binary)) is not None:
            raise _damaged(path, sound)


def _damaged(path: Path, sound: int) -> Incompatible:
    return Incompatible(
        f"the append-only file is damaged after byte {sound:,} of {path.stat().st_size:,}, and later writes "
        "follow. Restore a backup; or, to give up the rest of that file, copy the data folder and run: "
        f"truncate -s {sound} {shlex.quote(str(path))}"
    )


def _files(folder: Path) -> list[Path]:
    """List the files of commands that the server would load, oldest first."""
    manifest = folder / "appendonlydir/appendonly.aof.manifest"
    listed = manifest.read_text(errors="replace") if manifest.exists() else ""
    paths = map(manifest.with_name, re.findall(r"^file ([\w.]+) seq \d+ type i\b", listed, re.MULTILINE))
    return [path for path in paths if path.exists()]


def _ends_whole(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_COMMITTED)))
        return file.read() in (b"", _COMMITTED)


def _sound_bytes(path: Path, binary: Path) -> int | None:
    """Return where the damage starts, if anywhere. Under this name, the server's binary is its checker."""
    report = subprocess.run(["valkey-check-aof", path], executable=binary, capture_output=True).stdout
    found = re.search(rb"ok_up_to=(\d+)", report)
    return int(found[1]) if found and int(found[1]) < path.stat().st_size else None


def _keep_copy(path: Path, folder: Path) -> Path:
    descriptor, name = tempfile.mkstemp(prefix="torn-", suffix=".aof", dir=folder)
    try:
        with os.fdopen(descriptor, "wb") as copy, path.open("rb") as original:
            shutil.copyfileobj(original, copy)
            copy.flush()
            os.fsync(descriptor)
    except OSError as error:
        Path(name).unlink()
        raise Incompatible(
            f"{path} has a torn end, and a copy cannot be kept before it is cut: {error.strerror}"
        ) from None
    return Path(name)
