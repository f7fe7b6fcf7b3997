"""What one connection may cost a worker, in bytes and in time. The only user of uvicorn's internals.

uvicorn's protocol reads a head of any size, waits for ever, parses pipelined requests as fast as they
come, and loses the body of a request that offers an upgrade. This subclass mends those, and tells a
request at once that its caller has gone. It has one timer for a connection, and none for a request.
"""

import asyncio
from time import perf_counter
from typing import Any

import httptools
from uvicorn.protocols.http.flow_control import HIGH_WATER_LIMIT, FlowControl
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol, RequestResponseCycle

from bicriteria.api.callers import CALLER, Caller
from bicriteria.api.problems import problem
from bicriteria.api.request_ids import REQUEST_ID, request_id_of
from bicriteria.model.config import Config
from bicriteria.model.limits import MAX_HEAD_BYTES, MAX_HEADERS

# Bytes are parsed a slice at a time, and a body has to bring a slice within each read timeout.
_SLICE_BYTES = 4_096
_TURN_SECONDS = 0.002
_CHECKS_PER_TIMEOUT = 4


class _Refused(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self.status = status
        self.detail = detail


class _Flow(FlowControl):
    """Reads no more from the socket while bytes wait to be parsed."""

    def __init__(self, transport: asyncio.Transport) -> None:
        super().__init__(transport)
        self.unparsed = bytearray()

    def resume_reading(self) -> None:
        if self.read_paused and not self.unparsed:
            super().resume_reading()


class Connection(HttpToolsProtocol):
    """The parser's callbacks run for every request, and so avoid the cost of `super()`."""

    flow: _Flow

    def __init__(self, settings: Config, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._read_seconds = settings.read_timeout_seconds
        self._idle_seconds = settings.idle_timeout_seconds
        self._check_seconds = min(self._read_seconds, self._idle_seconds) / _CHECKS_PER_TIMEOUT
        self._caller = Caller(self._answer_at_once)
        self.app_state = {**self.app_state, CALLER: self._caller}
        # The request that the app has. With pipelining, `cycle` is a later one.
        self._answering: RequestResponseCycle | None = None
        self._in_head = self._in_body = False
        # Bytes since the last that belonged to a body: a head, a chunk's size line, or trailers.
        self._head_bytes = 0
        self._body_bytes = self._unsent_bytes = 0
        # Checks since the caller last made headway. Unlike a clock, they do not run while the worker stalls.
        self._read_checks = self._write_checks = 0
        self._refused: _Refused | None = None
        self.headers = []

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow = _Flow(transport)
        self._timer = self.loop.call_later(self._check_seconds, self._check)

    def eof_received(self) -> None:
        """A caller that closes only its sending half cannot be told from one that has gone."""
        self._abandon()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._abandon()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        if self._answering is None:
            self.transport.close()
        else:
            self._answering.keep_alive = False

    def resume_writing(self) -> None:
        self._write_checks = 0
        super().resume_writing()

    def data_received(self, data: bytes) -> None:
        if self._refused:
            return
        if self._head_bytes + len(data) <= _SLICE_BYTES and not self.pipeline:
            self._parse(data)
        else:
            self.flow.unparsed += data
            self._parse_backlog()

    def on_message_begin(self) -> None:
        HttpToolsProtocol.on_message_begin(self)
        self._in_head = True
        self._read_checks = 0

    def on_headers_complete(self) -> None:
        if len(self.headers) > MAX_HEADERS:
            raise _Refused(431, f"a request may have at most {MAX_HEADERS} headers")
        if self.parser.should_upgrade():
            return
        HttpToolsProtocol.on_headers_complete(self)
        if not self.pipeline:
            self._answering = self.cycle
        # Trailers go here, and so never pass for headers.
        self.headers = []
        self._in_head, self._in_body = False, True
        self._head_bytes = self._body_bytes = self._read_checks = 0

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        cycle = self.cycle
        # The rest of a body that has been refused earns no more time.
        if cycle.response_complete:
            return
        self._body_bytes += len(body)
        if self._body_bytes >= _SLICE_BYTES:
            self._body_bytes = self._read_checks = 0
        cycle.body += body
        if len(cycle.body) > HIGH_WATER_LIMIT:
            self.flow.pause_reading()
        cycle.message_event.set()

    def on_message_complete(self) -> None:
        if self._in_body:
            self._in_body = self.cycle.more_body = False
            self._head_bytes = 0
            self.cycle.message_event.set()

    def on_response_complete(self) -> None:
        """As uvicorn's, without its timer."""
        self.server_state.total_requests += 1
        self._answering = None
        self._read_checks = 0
        if self.transport.is_closing():
            return
        if self.pipeline:
            self._answering, app = self.pipeline.pop()
            self._start_asgi_task(self._answering, app)
        elif self._refused:
            self._send_refusal(self._refused)
        if self.flow.unparsed:
            self._parse_backlog()
        elif self.flow.read_paused:
            self.flow.resume_reading()

    def _answer_at_once(self, header_lines: bytes, body: bytes) -> bool:
        """uvicorn's `send` checks each header, at a cost that is worth saving on a decision."""
        cycle = self._answering
        if cycle is None or not cycle.keep_alive or self.flow.write_paused or self.transport.is_closing():
            return False
        for name, value in cycle.default_headers:
            header_lines = b"%b: %b\r\n%b" % (name, value, header_lines)
        cycle.response_started = cycle.response_complete = True
        self.transport.write(b"HTTP/1.1 200 OK\r\n%b\r\n%b" % (header_lines, body))
        self.on_response_complete()
        return True

    def _parse_backlog(self) -> None:
        """Parse for one turn of the event loop, and no further than a request that has to wait."""
        unparsed, turn_ends = self.flow.unparsed, perf_counter() + _TURN_SECONDS
        while unparsed and not self.pipeline and not self.transport.is_closing():
            if perf_counter() > turn_ends:
                self.loop.call_soon(self._parse_backlog)
                break
            data = bytes(unparsed[: min(_SLICE_BYTES, MAX_HEAD_BYTES - self._head_bytes)])
            del unparsed[: len(data)]
            self._parse(data)
        if self.transport.is_closing():
            return
        if unparsed:
            self.flow.pause_reading()
        elif self._answering is None or len(self._answering.body) <= HIGH_WATER_LIMIT:
            self.flow.resume_reading()

    def _parse(self, data: bytes) -> None:
        self._head_bytes += len(data)
        after_upgrade = None
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            after_upgrade = data[upgrade.args[0] :]
        except httptools.HttpParserError as error:
            cause = error.__context__
            reason = "its target is not a path" if cause else error
            self._refuse(
                cause if isinstance(cause, _Refused) else _Refused(400, f"not an HTTP/1.1 request: {reason}")
            )
        if after_upgrade is not None:
            self._ignore_upgrade(after_upgrade)
        elif self._head_bytes >= MAX_HEAD_BYTES:
            status = 414 if self._in_head and len(self.url) > MAX_HEAD_BYTES // 2 else 431
            part = "the URL and headers" if self._in_head else "trailers and chunk extensions"
            self._refuse(_Refused(status, f"{part} may have at most {MAX_HEAD_BYTES // 1024} KB"))

    def _ignore_upgrade(self, rest: bytes) -> None:
        """The parser has stopped before the body, so a new one reads the request without its offer."""
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            self._refuse(_Refused(400, "this service is not a proxy"))
            return
        headers = b"".join(b"%b:%b\r\n" % header for header in self.headers if header[0] != b"upgrade")
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        self._head_bytes = 0
        self._parse(b"%b %b HTTP/%b\r\n%b\r\n%b" % (method, self.url, version, headers, rest))

    def _check(self) -> None:
        self._timer = self.loop.call_later(self._check_seconds, self._check)
        unsent = self.transport.get_write_buffer_size()
        self._write_checks = self._write_checks + 1 if unsent >= self._unsent_bytes > 0 else 0
        self._unsent_bytes = unsent
        if self._write_checks * self._check_seconds >= self._idle_seconds:
            self.transport.abort()
        if unsent or self.transport.is_closing() or not self._waits_for_caller():
            self._read_checks = 0
            return
        waited = self._read_checks * self._check_seconds
        self._read_checks += 1
        if not (self._in_head or self._in_body or self._refused):
            if waited >= self._idle_seconds:
                self.transport.close()
        elif waited >= self._read_seconds:
            part = "headers" if self._in_head else "body"
            self._refuse(_Refused(408, f"waited {self._read_seconds:g} s for the rest of the {part}"))
            self.transport.close()

    def _waits_for_caller(self) -> bool:
        if self._answering is None:
            return True
        held_up = self.pipeline or self.flow.read_paused or self._answering.waiting_for_100_continue
        return self._in_body and not held_up

    def _refuse(self, refused: _Refused) -> None:
        """Parse no more. Earlier requests on the connection get their answers first."""
        if self._refused:
            return
        self._refused = refused
        self._read_checks = 0
        self.flow.unparsed.clear()
        if self._in_body:
            self._in_body = False
            self.headers = list(self.scope["headers"])
            if self.cycle.response_started:
                self.transport.close()
                return
            if self.pipeline:
                self.pipeline.popleft()
            else:
                self._abandon()
        if self._answering is None:
            self._send_refusal(refused)

    def _send_refusal(self, refused: _Refused) -> None:
        response = problem(refused.status, refused.detail)
        own = [(REQUEST_ID, request_id_of(dict(self.headers))), (b"connection", b"close")]
        headers = [*self.server_state.default_headers, *response.raw_headers, *own]
        head = STATUS_LINE[refused.status] + b"".join(b"%b: %b\r\n" % header for header in headers)
        self.transport.write(b"%b\r\n%b" % (head, bytes(response.body)))
        # To close with bytes unread would reset the connection, and the caller might never see the answer.
        self.transport.write_eof()
        self.flow.resume_reading()

    def _abandon(self) -> None:
        if cycle := self._answering:
            self._answering = None
            cycle.disconnected = True
            cycle.message_event.set()
        self._caller.hang_up()
