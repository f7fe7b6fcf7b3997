"""The embedded server's disk fills, or a power cut tears its file."""

import os
import resource
import shlex
import signal
import subprocess
from contextlib import closing, contextmanager

import pytest
import redis

from bicriteria.model.errors import Incompatible
from bicriteria.store.embedded import embedded_server
from loadtest.servers import wait_for
from loadtest.service import Service

CAPPED = {"id": "capped", "goal": 200, "overdelivery_limit": 0}


def embedded(service):
    [server] = [one for one in service.children() if "valkey" in one.name()]
    return server


def commands_file(folder):
    [path] = folder.glob("appendonlydir/*.incr.aof")
    return path


@contextmanager
def size_limit(service):
    """The kernel refuses to let the server's file grow."""
    limits = commands_file(service.folder / "data").stat().st_size, resource.RLIM_INFINITY
    server = embedded(service)
    server.rlimit(resource.RLIMIT_FSIZE, limits)
    yield
    if server.is_running():
        server.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


@contextmanager
def no_space(service):
    filler = service.folder / "data" / "filler"
    with filler.open("wb", buffering=0) as file:
        file.write(bytes(2**24))
    yield
    filler.unlink()


@pytest.fixture(params=[size_limit, no_space])
def full_disk(request, tmp_path):
    """Fills the disk of the service in `tmp_path / "service"`."""
    if request.param is size_limit:
        if not hasattr(resource, "prlimit"):
            pytest.skip("needs Linux")
        # Inherited, so that any server sees the error that a full disk gives, and no signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGXFSZ})
        yield size_limit
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGXFSZ})
        return
    folder = tmp_path / "service" / "data"
    folder.mkdir(parents=True)
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield no_space
    subprocess.run(["umount", "--lazy", folder], check=True)


def ask(service, name, count=200):
    pageviews = [{"id": f"{name}-{number}"} for number in range(count)]
    return service.client.post("/impressions/batch", json={"impressions": pageviews})


def ads(response):
    return sum(bool(one["ad"]) for one in response.json().get("decisions", []))


def test_a_hard_cap_holds_through_a_full_disk_and_a_kill(full_disk, tmp_path):
    with Service(tmp_path / "service") as service:
        service.add([CAPPED])
        with full_disk(service):
            before = ask(service, "before")
            server = embedded(service)
            server.suspend()
            service.process.kill()
            server.kill()
            service.process.wait()
        service.start()
        assert ads(before) + ads(ask(service, "after")) == 200
    assert before.status_code == 503
    assert "cannot write to its disk" in before.json()["detail"]


def test_serving_resumes_once_the_disk_has_room(full_disk, tmp_path):
    with Service(tmp_path / "service") as service:
        service.add([{"id": "open", "goal": 10**6}])
        # The server does not log the second failure, which comes so soon after the first.
        for served, name in enumerate(("first", "second")):
            with full_disk(service):
                assert ask(service, name).status_code == 503
                assert service.client.get("/readyz").status_code == 503
                assert service.client.get("/contracts").status_code == 200
            wait_for(lambda: service.client.get("/readyz").is_success, "the disk to take writes")
            assert ads(ask(service, name)) == 200
            assert service.stats()["served"] == 200 * (served + 1)


def test_an_edit_that_the_disk_refuses_is_not_acknowledged(full_disk, tmp_path):
    with Service(tmp_path / "service") as service, full_disk(service):
        refused = service.client.post("/contracts", json=CAPPED | {"creative": {"text": "x" * 8_000}})
    assert refused.status_code == 503
    assert "cannot write to its disk" in refused.json()["detail"]


def test_replies_are_trusted_again_only_when_the_server_is_well_and_would_log_a_failure(tmp_path, clock):
    from bicriteria.store.alarm import Alarm, ServerOutput

    socket, log = tmp_path / "valkey.sock", tmp_path / "valkey.log"
    failure = b"Error writing to the AOF file: No space left on device\n"
    with closing(ServerOutput(socket, log, clock)) as output, closing(Alarm.beside(socket)) as alarm:

        def raised_after(seconds, well):
            clock.now += seconds
            output.copy(lambda: well)
            return alarm.is_raised()

        os.write(output.pipe, b"a warning\n")
        assert alarm.is_raised()
        assert not raised_after(0, well=True)
        os.write(output.pipe, failure)
        states = [
            raised_after(0, True),
            raised_after(31, True),
            raised_after(9, False),
            raised_after(0, True),
        ]
    assert states == [True, True, True, False]
    assert log.read_bytes() == b"a warning\n" + failure


def count(folder, times):
    """Add to two counters in one script, and return them."""
    with embedded_server(folder) as url, redis.Redis.from_url(url) as client:
        for _ in range(times):
            client.eval("redis.call('INCR', 'a') redis.call('INCR', 'b')", 0)
        return [int(value or 0) for value in client.mget("a", "b")]


@pytest.mark.parametrize(
    ("lost_bytes", "tail", "kept"),
    [
        (0, bytes(4_096), 3),
        (3, bytes(3), 2),
        (30, bytes(100_000), 2),
        (0, b"what another file left here\r\n", 3),
        (10**6, bytes(512), 0),
    ],
    ids=["zeros", "zeros within the last line", "zeros within a script", "other bytes", "only zeros"],
)
def test_a_torn_end_is_copied_and_cut(tmp_path, lost_bytes, tail, kept):
    count(tmp_path, 3)
    path = commands_file(tmp_path)
    torn = path.read_bytes()[: -lost_bytes or None] + tail
    path.write_bytes(torn)
    assert count(tmp_path, 1) == [kept + 1] * 2
    assert count(tmp_path, 0) == [kept + 1] * 2
    assert [copy.read_bytes() for copy in tmp_path.glob("torn-*")] == [torn]


def test_the_service_says_that_it_cut_a_torn_end(tmp_path):
    with Service(tmp_path) as service:
        service.add([CAPPED])
        ask(service, "before", 7)
    with commands_file(tmp_path / "data").open("ab") as file:
        file.write(bytes(4_096))
    with service:
        assert service.stats()["served"] == 7
    [copy] = (tmp_path / "data").glob("torn-*")
    assert str(copy) in service.output()


@pytest.mark.parametrize("tail", [b"", bytes(512)], ids=["a whole end", "a torn end"])
def test_damage_before_the_end_is_left_alone_with_advice_that_works(tmp_path, tail):
    count(tmp_path, 3)
    path = commands_file(tmp_path)
    first, second, third, _ = path.read_bytes().split(b"EXEC\r\n")
    damaged = b"EXEC\r\n".join([first, bytes(len(second)), third, tail])
    path.write_bytes(damaged)
    with pytest.raises(Incompatible, match="is damaged after byte") as refusal:
        count(tmp_path, 0)
    assert path.read_bytes() == damaged
    subprocess.run(shlex.split(str(refusal.value).partition("run: ")[2]), check=True)
    assert count(tmp_path, 0) == [1, 1]
