import asyncio
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from bicriteria.background import turns
from bicriteria.background.process import in_background
from bicriteria.model.contract import Contract
from bicriteria.model.errors import InvalidInput, Unavailable
from loadtest.servers import wait_for


def announce_and_hang(path):
    path.with_suffix(".part").write_text(str(os.getpid()))
    path.with_suffix(".part").rename(path)
    threading.Event().wait(60)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def announced(path):
    return int(wait_for(lambda: path.exists() and path.read_text(), "the job to start"))


async def test_jobs_run_in_one_other_process_whatever_they_print():
    first = await in_background(os.getpid)
    assert await in_background(print, "noise") is None
    assert await in_background(asyncio.sleep, 0, "awaited") == "awaited"
    assert await in_background(os.getpid) == first != os.getpid()


async def test_a_refusal_arrives_whole_and_a_fault_with_its_traceback():
    with pytest.raises(
        InvalidInput, match=r"^goal: is required, unless priority is sponsorship or house$"
    ) as refusal:
        await in_background(Contract.from_fields, {"id": "a"})
    assert [fault.field for fault in refusal.value.faults] == ["goal"]
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        await in_background(divmod, 1, 0)


async def test_a_killed_child_is_reported_and_replaced():
    with pytest.raises(Unavailable, match="background process"):
        await in_background(signal.raise_signal, signal.SIGKILL)
    assert await in_background(abs, -1) == 1


async def test_cancelling_a_job_ends_its_process(tmp_path):
    job = asyncio.create_task(in_background(announce_and_hang, tmp_path / "pid"))
    pid = await asyncio.to_thread(announced, tmp_path / "pid")
    job.cancel()
    assert await asyncio.to_thread(wait_for, lambda: has_ended(pid), "the child to end", 20)


def test_a_child_ends_with_its_parent_in_the_middle_of_a_job(tmp_path):
    program = (
        "import asyncio, pathlib, sys; from bicriteria.background.process import in_background;"
        f"from {__name__} import announce_and_hang;"
        "asyncio.run(in_background(announce_and_hang, pathlib.Path(sys.argv[1])))"
    )
    with subprocess.Popen([sys.executable, "-c", program, tmp_path / "pid"]) as parent:
        pid = announced(tmp_path / "pid")
        parent.kill()
    assert wait_for(lambda: has_ended(pid), "the child to end", 20)


async def test_a_long_loop_lets_others_through(monkeypatch):
    now, seen = [time.perf_counter()], []
    monkeypatch.setattr(turns, "perf_counter", lambda: now[0])
    asyncio.get_running_loop().call_soon(seen.append, "other")
    async for item in turns.in_turns(range(4)):
        seen.append(item)
        now[0] += 0.4 * turns.TURN_SECONDS
    assert seen == [0, 1, 2, "other", 3]
