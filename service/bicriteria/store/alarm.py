"""Tells a worker, without a round trip, that the embedded server may have failed to write.

A server whose disk is full answers the commands that it could not write, and refuses only later
ones. But it logs the failure before it answers. Its log goes through a named pipe beside its socket,
and the supervisor leaves a byte unread there for as long as it has cause for doubt. So a reply that
finds the pipe empty is in the file, and any other has to be confirmed with the server.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":  # which has no embedded server
    import fcntl
    import termios

_PIPE = "valkey.pipe"
_FAILED_WRITE = b"writing to the AOF file"
# The server logs at most one failed write in 30 s.
_DOUBT_SECONDS = 35
_LAST_WORDS_BYTES = 4_096


def _unread_bytes(pipe: int) -> int:
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, b"\0\0\0\0"), sys.byteorder)


class Alarm:
    """The workers' end of the pipe. It looks, and never reads."""

    def __init__(self, path: Path) -> None:
        self._pipe = os.open(path, os.O_RDONLY | os.O_NONBLOCK)

    @classmethod
    def beside(cls, socket: Path) -> "Alarm | None":
        """Return the alarm of the server at `socket`, if that is an embedded one."""
        path = socket.resolve().with_name(_PIPE)
        return cls(path) if path.is_fifo() else None

    def is_raised(self) -> bool:
        return _unread_bytes(self._pipe) > 0

    def close(self) -> None:
        os.close(self._pipe)


class ServerOutput:
    """The supervisor's end of the pipe, which copies it to the file `log`."""

    def __init__(self, socket: Path, log: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._path = socket.with_name(_PIPE)
        with suppress(FileExistsError):
            os.mkfifo(self._path, 0o600)
        self.pipe = os.open(self._path, os.O_RDWR)
        self._log = log
        self._clock = clock
        self._doubt_until: float | None = None
        self._latest = b""

    def copy(self, can_write: Callable[[], bool]) -> None:
        """Copy what the server has logged. `can_write` asks it whether it has written everything."""
        if not (unread := _unread_bytes(self.pipe)):
            return
        text = os.read(self.pipe, unread - 1)
        if _FAILED_WRITE in text:
            self._doubt_until = self._clock() + _DOUBT_SECONDS
        if self._doubt_until is None or (self._clock() > self._doubt_until and can_write()):
            self._doubt_until = None
            text += os.read(self.pipe, 1)
        self._latest = (self._latest + text)[-_LAST_WORDS_BYTES:]
        # The log is on the disk that may be full.
        with suppress(OSError), self._log.open("ab") as log:
            log.write(text)

    def last_words(self) -> str:
        return " ".join(self._latest.decode(errors="replace").strip().splitlines()[-3:])

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self.pipe)
