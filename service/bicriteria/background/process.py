"""Runs a function in a child process, where it shares neither the event loop nor the interpreter's lock.

`multiprocessing` would import the program's main module again, and cannot stop one job. So a child
here is a plain command, child.py, that takes pickled jobs on a pipe.
"""

import asyncio
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, TypeVarTuple, overload

from bicriteria.model.errors import Unavailable

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

_MOST_CHILDREN = 3
_IDLE_SECONDS = 120

# Each thread waits on one child's pipe. Further jobs queue for a thread.
_threads = ThreadPoolExecutor(_MOST_CHILDREN, "background")
_idle: dict["_Child", threading.Timer] = {}
_lock = threading.Lock()


class _Child(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        super().__init__(
            [sys.executable, "-P", "-m", "bicriteria.background.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            # Out of the terminal's reach, so that a job outlasts the draining after Ctrl-C. In a session
            # of its own, Linux's automatic grouping would undo its low priority.
            process_group=0 if os.name == "posix" else None,
        )

    def ask(self, job: object) -> tuple[Any, Exception | None]:
        assert self.stdin and self.stdout
        try:
            pickle.dump(job, self.stdin)
            self.stdin.flush()
            answer: tuple[Any, Exception | None] = pickle.load(self.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise Unavailable("the background process was stopped; it may have run out of memory") from None
        return answer

    def stop(self) -> None:
        with suppress(OSError), self:
            self.kill()


def _take() -> _Child:
    """Return the child that worked last, whose imports and caches are the warmest."""
    with _lock:
        while _idle:
            child, timer = _idle.popitem()
            timer.cancel()
            if child.poll() is None:
                return child
            child.stop()
    return _Child()


def _rest(child: _Child) -> None:
    def retire() -> None:
        with _lock:
            if _idle.pop(child, None):
                child.stop()

    with _lock:
        timer = _idle[child] = threading.Timer(_IDLE_SECONDS, retire)
        timer.daemon = True
        timer.start()


@overload
async def in_background(function: Callable[[*Ts], Awaitable[T]], *arguments: *Ts) -> T: ...
@overload
async def in_background(function: Callable[[*Ts], T], *arguments: *Ts) -> T: ...
async def in_background(function: Callable[[*Ts], Any], *arguments: *Ts) -> Any:
    """Return or raise what a module-level function does. Cancelling this kills the child.

    Unpickling the result holds the interpreter's lock, so a large one should be bytes, or a list of them.
    """
    working: list[_Child] = []
    cancelled = threading.Event()

    def work() -> tuple[Any, Exception | None]:
        child = _take()
        working.append(child)
        try:
            answer = (None, None) if cancelled.is_set() else child.ask((function, arguments))
        except BaseException:
            child.stop()
            raise
        with _lock:
            working.clear()
        if cancelled.is_set():
            child.stop()
        else:
            _rest(child)
        return answer

    try:
        result, error = await asyncio.get_running_loop().run_in_executor(_threads, work)
    except asyncio.CancelledError:
        with _lock:
            cancelled.set()
            for child in working:
                child.kill()
        raise
    if error:
        raise error
    return result
