"""The other end of process.py. It ends with its parent, even in the middle of a job."""

import asyncio
import inspect
import os
import pickle
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any, BinaryIO, NoReturn

from bicriteria.model.errors import BicriteriaError

_NICENESS = 10


def _receive(pipe: BinaryIO, jobs: SimpleQueue[Any]) -> NoReturn:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    except Exception as error:
        if not isinstance(error, EOFError):
            traceback.print_exc()
        os._exit(0)


def _answer(function: Any, arguments: tuple[Any, ...]) -> bytes:
    try:
        result = function(*arguments)
        return pickle.dumps((asyncio.run(result) if inspect.iscoroutine(result) else result, None))
    except BicriteriaError as error:
        return pickle.dumps((None, error))
    except Exception:
        return pickle.dumps((None, RuntimeError(f"in the background process:\n{traceback.format_exc()}")))


def main() -> NoReturn:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    # Whatever a library prints goes to standard error, and not into an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    jobs: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_receive, args=(sys.stdin.buffer, jobs), daemon=True).start()
    while True:
        answers.write(_answer(*jobs.get()))
        answers.flush()


if __name__ == "__main__":
    main()
