"""Requests that are too large, too slow or oddly framed, sent to a real process."""

import json
import select
import socket
from contextlib import suppress

import psutil
import pytest

from loadtest.servers import wait_for
from loadtest.service import Service
from tests.support.wire import PATIENCE_SECONDS, Wire, head, post

HEAD_LIMIT = 64 * 1024
MEGABYTE = 2**20
CHUNKED = head("POST", "/impressions", "Transfer-Encoding: chunked")
H2C = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), deadline_seconds=30) as running:
        yield running
    assert '"level": "error"' not in running.output()


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    timeouts = {"read_timeout_seconds": 0.4, "idle_timeout_seconds": 0.8}
    with Service(tmp_path_factory.mktemp("impatient"), **timeouts) as running:
        yield running
    assert '"level": "error"' not in running.output()


def refusal(wire):
    answer = wire.answer()
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.headers["x-request-id"]
    assert wire.is_closed()
    return answer.status, answer.json()["detail"]


def memory(service):
    return psutil.Process(service.process.pid).memory_info().rss


def holds(service, wire):
    theirs = psutil.Process(service.process.pid).net_connections("tcp")
    return any(one.raddr == wire.socket.getsockname() for one in theirs)


def drip(wire, part, times=200):
    """Send `part` every 50 ms until the service answers or closes. Returns how many were sent."""
    for sent in range(times):
        if select.select([wire.socket], [], [], 0.05)[0]:
            return sent
        wire.send(part)
    return times


@pytest.mark.parametrize("offer", [H2C, ("Connection: upgrade", "Upgrade: websocket")])
def test_an_offer_to_upgrade_is_ignored_and_the_request_served(service, offer):
    large = {"id": "large", "attributes": {"words": ["word"] * 20_000}}
    chunked = head("POST", "/impressions", "Transfer-Encoding: chunked", *offer)
    with Wire(service) as wire:
        for request, id in [
            (post("/impressions", {"id": "small"}, *offer), "small"),
            (post("/impressions", large, *offer), "large"),
            (chunked + b'a\r\n{"id":"c"}\r\n0\r\n\r\n', "c"),
        ]:
            wire.send(request)
            answer = wire.answer()
            assert (answer.status, answer.json().get("id")) == (200, id)
        wire.send(head("POST", "/impressions", "Content-Length: 2", "Expect: 100-continue", *offer))
        assert wire.answer().status == 100
        wire.send(b"{}" + head("GET", "/healthz", *offer) + head("GET", "/nowhere", *offer))
        assert [wire.answer().status for _ in range(3)] == [200, 200, 404]
        wire.send(post("/impressions", {}, "Connection: close", *offer))
        assert (wire.answer().status, wire.is_closed()) == (200, True)
    assert "upgrade" not in service.output().lower()


def test_a_head_is_served_up_to_its_limit_and_no_further(service):
    room = HEAD_LIMIT - len(head("GET", "/healthz", "Cookie: "))
    with Wire(service) as wire:
        for _ in range(3):
            wire.send(head("GET", "/healthz", "Cookie: " + "x" * room))
            assert wire.answer().status == 200
        wire.send(head("GET", "/healthz", "Cookie: " + "x" * (room + 1)))
        assert refusal(wire) == (431, "the URL and headers may have at most 64 KB")


@pytest.mark.parametrize(
    ("start", "filler", "status"),
    [
        (b"GET /healthz?", b"x", 414),
        (b"GET /healthz HTTP/1.1\r\nCookie: ", b"x", 431),
        (b"GET /healthz HTTP/1.1\r\n", b"x", 431),
        (b"GET /healthz HTTP/1.1\r\n", b"a:b\r\n", 431),
        (b"", b"\r\n", 431),
        (CHUNKED + b"2\r\n{}\r\n0\r\nTrailer: ", b"x", 431),
        (CHUNKED + b"2\r\n{}\r\n0\r\n", b"a:b\r\n", 431),
        (CHUNKED + b"2;", b"x", 431),
    ],
    ids=["url", "value", "name", "headers", "blank lines", "trailer", "trailers", "chunk extension"],
)
def test_an_endless_head_or_trailer_is_refused_and_not_kept(service, start, filler, status):
    before = memory(service)
    with Wire(service, start, *[filler * (MEGABYTE // len(filler))] * 40) as wire:
        assert memory(service) - before < 10 * MEGABYTE
        assert refusal(wire)[0] == status


def test_too_many_headers_are_refused(service):
    with Wire(service, head("GET", "/healthz", *["a: b"] * 199)) as wire:
        assert wire.answer().status == 200
        wire.send(head("GET", "/healthz", *H2C) + head("GET", "/healthz", *["a: b"] * 200))
        assert wire.answer().status == 200
        assert refusal(wire) == (431, "a request may have at most 200 headers")


def test_a_trailer_is_not_taken_for_a_header(service):
    with Wire(service, CHUNKED + b"2\r\n{}\r\n0\r\nX-Request-ID: late\r\n\r\n") as wire:
        answer = wire.answer()
    assert answer.status == 200
    assert answer.headers["x-request-id"] != "late"


@pytest.mark.parametrize(
    "broken",
    [b"hello\r\n\r\n", CHUNKED + b"zz\r\n", head("GET", "/é"), head("CONNECT", "127.0.0.1:1")],
    ids=["line", "chunk", "path", "connect"],
)
@pytest.mark.parametrize("earlier", [0, 2])
def test_a_malformed_request_gets_a_problem_after_the_answers_to_earlier_ones(service, broken, earlier):
    with Wire(service, post("/impressions", {}) * earlier + broken) as wire:
        assert [wire.answer().status for _ in range(earlier)] == [200] * earlier
        assert refusal(wire)[0] == 400


def test_pipelined_requests_are_answered_in_order(service):
    ids = [f"piped-{n}" for n in range(300)]
    with Wire(service, b"".join(post("/impressions", {"id": id}) for id in ids)) as wire:
        assert [wire.answer().json()["id"] for _ in ids] == ids


def test_requests_are_read_no_faster_than_their_answers(service):
    before = memory(service)
    with Wire(service) as wire:
        wire.socket.settimeout(1)
        with suppress(TimeoutError):
            wire.send(head("GET", "/healthz") * 200_000)
        assert [wire.answer().status for _ in range(50)] == [200] * 50
        assert memory(service) - before < 20 * MEGABYTE


def test_a_body_in_the_smallest_chunks_is_read_whole(service):
    body = json.dumps({"id": "crumbs", "attributes": {"words": ["word"] * 20_000}}).encode()
    with Wire(service, CHUNKED, b"".join(b"1\r\n%c\r\n" % byte for byte in body), b"0\r\n\r\n") as wire:
        assert wire.answer().json()["id"] == "crumbs"


@pytest.mark.parametrize(
    ("sent", "part"),
    [
        (b"POST /impre", "headers"),
        (post("/impressions", {"id": "half"})[:-5], "body"),
        (post("/contracts/import", [{"id": "half", "goal": 1}])[:-1], "body"),
        (CHUNKED + b"2\r\n{}\r\n0\r\n", "body"),
    ],
    ids=["head", "pageview", "import", "trailers"],
)
def test_a_request_that_stops_half_way_is_refused(impatient, sent, part):
    before = impatient.stats()
    with Wire(impatient, sent) as wire:
        assert refusal(wire) == (408, f"waited 0.4 s for the rest of the {part}")
    assert impatient.stats() == before


@pytest.mark.parametrize(
    "start",
    [b"", b"GET /healthz HTTP/1.1\r\nCookie: ", head("POST", "/impressions", "Content-Length: 9999")],
    ids=["blank lines", "head", "body"],
)
def test_a_byte_now_and_then_does_not_hold_a_connection(impatient, start):
    with Wire(impatient, start) as wire:
        assert drip(wire, b"x" if start else b"\n") < 200


def test_a_slow_but_steady_upload_is_served(impatient):
    with Wire(impatient, head("POST", "/impressions", f"Content-Length: {30 * 4096 + 2}")) as wire:
        assert drip(wire, b" " * 4096, 30) == 30
        wire.send(b"{}")
        assert wire.answer().status == 200


def test_a_refused_body_is_not_read_for_ever(impatient):
    with Wire(impatient, head("POST", "/impressions", f"Content-Length: {10**12}")) as wire:
        assert wire.answer().status == 413
        with suppress(ConnectionError):
            assert drip(wire, b" " * 8192) < 200
        assert wire.is_closed()


def test_an_idle_connection_is_closed_and_one_in_use_is_not(impatient):
    with Wire(impatient) as silent, Wire(impatient) as used:
        for _ in range(30):
            used.send(head("GET", "/healthz"))
            assert used.answer().status == 200
            assert drip(used, b"", 1) == 1
        assert (silent.is_closed(), used.is_closed()) == (True, True)


@pytest.mark.parametrize("path", ["/contracts?limit=1000", "/contracts/export"])
def test_a_caller_that_never_reads_is_dropped(impatient, path):
    impatient.add([{"id": f"c{n}", "goal": 1, "creative": {"text": "x" * 60_000}} for n in range(150)])
    with Wire(impatient) as wire:
        wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        wire.send(head("GET", path, "Connection: close"))
        assert wire.file.readline().startswith(b"HTTP/1.1 200")
        wait_for(lambda: not holds(impatient, wire), "the connection to be dropped", PATIENCE_SECONDS)
    assert len(impatient.client.get(path).content) > 150 * 60_000


@pytest.mark.parametrize(
    "path",
    ["/healthz", "/readyz", "/console", "/console/main.js", "/docs/swagger-ui.css", "/stats", "/nowhere"],
)
def test_head_answers_as_get_with_no_body(service, path):
    with Wire(service, head("HEAD", path, "X-Request-ID: 1"), head("GET", path, "X-Request-ID: 1")) as wire:
        short, full = wire.answer(to_head=True), wire.answer()
    assert (short.status, short.headers | {"date": ""}) == (full.status, full.headers | {"date": ""})
    assert full.body


def test_head_on_a_stream_leaves_the_connection_usable(service):
    service.client.post("/impressions/batch", json={"impressions": [{}] * 500})
    with Wire(service, head("HEAD", "/decisions"), head("GET", "/healthz")) as wire:
        assert wire.answer(to_head=True).headers.get("bicriteria-log-dropped") == "0"
        assert wire.answer().json() == {"status": "ok"}


def test_a_decision_has_the_same_answer_whether_or_not_the_connection_stays_open(service):
    requests = [
        post("/impressions", {"id": "é"}, "X-Request-ID: 1", *last) for last in ([], ["Connection: close"])
    ]
    with Wire(service, *requests) as wire:
        kept, closed = wire.answer(), wire.answer()
        assert wire.is_closed()
    assert all(answer.headers.pop("date") for answer in (kept, closed))
    assert closed.headers.pop("connection") == "close"
    assert kept == closed
