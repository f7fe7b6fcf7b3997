"""The outermost layer: origin checks, request ids, metrics and logs, and the short way to a decision.

FastAPI's middleware, routing and dependencies cost more than a decision does. So a decision or
an auction goes straight to the function that its route would call, with the same key check and refusals.

The routes behind it see paths without a proxy's prefix, and HEAD as GET, except on links.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import structlog
from fastapi import FastAPI
from starlette.types import Message, Receive, Scope, Send

from bicriteria.api import bidding, impressions, pages, tracking
from bicriteria.api.access import Headers
from bicriteria.api.addresses import BASE
from bicriteria.api.callers import caller_of
from bicriteria.api.context import Context
from bicriteria.api.problems import answer_to
from bicriteria.api.request_ids import REQUEST_ID, request_id_of

log = structlog.get_logger()

_JSON = (b"content-type", b"application/json")
_LINES = b"content-type: application/json\r\ncontent-length: %d\r\nx-request-id: %b\r\n"
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_SHORT_WAYS = ("/impressions", bidding.PATH)
_NO_ROUTE = "unmatched"


class Gateway:
    def __init__(self, app: FastAPI, context: Context) -> None:
        self.app = app
        self.context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, context = perf_counter(), self.context
        headers = dict(scope["headers"])
        request_id = request_id_of(headers)
        base = scope[BASE] = context.addresses.base(scope, headers)
        path = context.addresses.route_path(scope, base)
        method = scope["method"]
        if path in _SHORT_WAYS and method == "POST" and not context.config.log_decisions:
            route, status = path, await self._decide(path, scope, receive, send, headers, request_id)
        else:
            scope = {**scope, "path": path, "root_path": ""}
            with structlog.contextvars.bound_contextvars(request_id=request_id.decode()):
                status = await self._route(scope, receive, send, headers, request_id)
                route = getattr(scope.get("route"), "path", _NO_ROUTE)
                self._log(scope, method, route, status, perf_counter() - started)
        context.requests.observe(route, status, perf_counter() - started)

    async def _decide(
        self, path: str, scope: Scope, receive: Receive, send: Send, headers: Headers, request_id: bytes
    ) -> int:
        added: Sequence[tuple[bytes, bytes]] = ()
        try:
            if path == bidding.PATH:
                added = bidding.headers_for(self.context, headers)
                body = await bidding.answer(self.context, scope, receive, headers)
            else:
                self.context.access.check_origin(headers)
                self.context.access.check_key("serve", headers)
                body = await impressions.answer(self.context, scope, receive, headers)
        except Exception as error:
            response = answer_to(error, request_id.decode())
            response.raw_headers += (REQUEST_ID, request_id), *added
            await response(scope, receive, send)
            return response.status_code
        caller, lines = caller_of(scope), _LINES % (len(body), request_id)
        for header in added:
            lines += b"%b: %b\r\n" % header
        if caller and caller.answer_at_once and caller.answer_at_once(lines, body):
            return 200
        answer_headers = (_JSON, (b"content-length", b"%d" % len(body)), (REQUEST_ID, request_id), *added)
        await send({"type": "http.response.start", "status": 200, "headers": answer_headers})
        await send({"type": "http.response.body", "body": body})
        return 200

    async def _route(
        self, scope: Scope, receive: Receive, send: Send, headers: Headers, request_id: bytes
    ) -> int:
        added = [(REQUEST_ID, request_id), _NO_SNIFFING]
        reply = _Reply(send, added, scope[BASE].prefix.encode(), head_only=scope["method"] == "HEAD")
        try:
            if scope["path"].startswith(tracking.PREFIXES):
                # Signed links are meant to be called from other sites' pages.
                added += tracking.HEADERS
            elif scope["path"] == bidding.PATH:
                # It checks its callers itself.
                added += bidding.headers_for(self.context, headers)
            else:
                if scope["path"] != pages.TAG:
                    self.context.access.check_origin(headers)
                if reply.head_only:
                    scope["method"] = "GET"
            await self.app(scope, receive, reply)
        except Exception as error:
            response = answer_to(error, request_id.decode())
            # An answer that has begun is left unfinished, so that the server breaks the connection.
            if not reply.status:
                await response(scope, receive, reply)
            return response.status_code
        return reply.status

    def _log(self, scope: Scope, method: str, route: str, status: int, seconds: float) -> None:
        """Log edits at info, and the rest at debug. A link's path is a credential, so only its route is."""
        is_edit = method not in ("GET", "HEAD") and route.startswith(("/contracts", "/settings"))
        contract_id = scope.get("path_params", {}).get("id")
        (log.info if is_edit else log.debug)(
            "request",
            method=method,
            route=route,
            status=status,
            milliseconds=round(seconds * 1000, 2),
            **({"contract_id": contract_id[:64]} if contract_id else {}),
            **({"client": self.context.addresses.client(scope)} if is_edit else {}),
        )


@dataclass(slots=True)
class _Reply:
    """Passes a route's answer on, with more headers, and with the prefix on a Location of our own."""

    send: Send
    added: list[tuple[bytes, bytes]]
    prefix: bytes
    head_only: bool
    status: int = 0

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = [
                (name, self.prefix + value if name == b"location" and value.startswith(b"/") else value)
                for name, value in message["headers"]
            ]
            await self.send({**message, "headers": headers + self.added})
            if self.head_only:
                # This also stops a route that streams.
                await self.send({"type": "http.response.body", "body": b""})
        elif not self.head_only:
            await self.send(message)
