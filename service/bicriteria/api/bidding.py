"""OpenRTB auctions, for a server with the serve key and for pages of the public origins."""

import asyncio
from collections.abc import Sequence
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.types import Receive, Scope

from bicriteria.api.access import Headers
from bicriteria.api.addresses import BASE
from bicriteria.api.bodies import JSON, receive_body
from bicriteria.api.callers import HungUp, unless_hung_up
from bicriteria.api.context import KEY, Context, Shared
from bicriteria.api.impressions import log_decisions
from bicriteria.api.openapi import problems, reference, takes
from bicriteria.background.turns import apart_if_large
from bicriteria.model.errors import Forbidden
from bicriteria.model.limits import MAX_BID_REQUEST_BYTES
from bicriteria.web import agents
from bicriteria.web.auction import ROBOT, TOO_LATE, Auction
from bicriteria.web.openrtb import BidRequest, inflated, read_request

router = APIRouter(tags=["Browsers and bidders"])

PATH = "/openrtb2/auction"

# Of `tmax`. The rest is for the network.
_OUR_SHARE = 0.8
_LONGEST_SECONDS = 3_600
# The loop's timers may fire this many seconds early.
_TIMER_SLACK = 0.002
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "POST",
    "Access-Control-Allow-Headers": "content-encoding, content-type, x-openrtb-version",
    "Access-Control-Max-Age": "7200",
}
_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"description": "The bids", "content": {JSON: {"schema": reference("BidResponse")}}}
}


async def answer(context: Context, scope: Scope, receive: Receive, headers: Headers) -> bytes:
    """Run an auction. The gateway calls this directly, ahead of FastAPI's routing."""
    request, caller = await _admitted(context, scope, receive, headers)
    auction = Auction(context.engine, request, scope[BASE].url)
    tmax, loop = request.get("tmax") or 0, asyncio.get_running_loop()
    seconds = min(_OUR_SHARE * tmax / 1000, _LONGEST_SECONDS) if tmax > 0 else None
    due = seconds and loop.time() + seconds
    robot, attributes = await agents.look_up(request.get("device", {}).get("ua", ""), seconds and seconds / 2)
    if b"origin" in headers and not robot:
        robot = await agents.why_invalid(headers, seconds and seconds / 4)
    if robot:
        context.requests.count_invalid("auction", robot)
        return auction.no_bid(ROBOT)
    deciding = asyncio.ensure_future(auction.decide(caller, attributes))
    # A bare timer costs a fraction of what `asyncio.timeout` does. To the wait, it looks like a hang-up.
    timer = loop.call_at(due, deciding.cancel) if due else None
    try:
        outcomes = await unless_hung_up(scope, receive, deciding)
    except HungUp:
        if due and loop.time() >= due - _TIMER_SLACK:
            return auction.no_bid(TOO_LATE)
        raise
    finally:
        if timer:
            timer.cancel()
    if context.config.log_decisions and not request.get("test"):
        log_decisions(auction.questions, outcomes)
    return await auction.answer(outcomes, context.config.view_window_seconds)


def headers_for(context: Context, headers: Headers) -> Sequence[tuple[bytes, bytes]]:
    """Let a public page read any answer, a refusal too. Prebid.js sends credentials, which rules out *."""
    if not context.access.is_public(headers):
        return ()
    return (
        (b"access-control-allow-origin", headers[b"origin"]),
        (b"access-control-allow-credentials", b"true"),
        (b"vary", b"origin"),
    )


@router.post(
    PATH,
    dependencies=[KEY],
    response_class=Response,
    responses={**_ANSWERS, **problems(429)},
    openapi_extra=takes("BidRequest"),
)
async def bid(request: Request, context: Shared) -> Response:
    """Bid on a page's banners. Needs the serve key, or an `Origin` in `BICRITERIA_PUBLIC_ORIGINS`."""
    headers = dict(request.scope["headers"])
    return Response(await answer(context, request.scope, request.receive, headers), media_type=JSON)


@router.options(PATH, status_code=204, include_in_schema=False)
async def allow_a_page(request: Request, context: Shared) -> Response:
    """Answer a browser's preflight."""
    if not context.access.is_public(dict(request.scope["headers"])):
        raise Forbidden("the Origin is not in BICRITERIA_PUBLIC_ORIGINS")
    return Response(status_code=204, headers=_PREFLIGHT)


async def _admitted(
    context: Context, scope: Scope, receive: Receive, headers: Headers
) -> tuple[BidRequest, bytes]:
    """Return the request, and what tells its sender from all others."""
    public, origin = context.access.check_bidder(headers), headers.get(b"origin", b"")
    address = (origin and context.addresses.client(scope)) or ""
    if public:
        context.rate_limit.take(address, context.engine.clock())
    body = inflated(await receive_body(receive, headers, MAX_BID_REQUEST_BYTES))
    request = await apart_if_large(len(body), read_request, body)
    if origin:
        _add_the_browser(request, headers, address)
    if not public:
        return request, b"key %b" % headers.get(b"authorization", b"")
    if more := len(request["imp"]) - 1:
        context.rate_limit.charge(address, more, context.engine.clock())
    for imp in request["imp"]:
        if "ext" in imp and (imp["ext"].get("weights"), imp["ext"].get("exchange_bid")) != (None, None):
            raise Forbidden("a caller with no key cannot send weights or exchange_bid")
    return request, b"page %b %b" % (origin, address.encode())


def _add_the_browser(request: BidRequest, headers: Headers, address: str) -> None:
    """A page's script knows less about its browser than the connection shows."""
    device = request.setdefault("device", {})
    if not device.get("ua"):
        device["ua"] = headers.get(b"user-agent", b"").decode("latin-1")
    if not (device.get("language") or device.get("langb")):
        device["language"] = headers.get(b"accept-language", b"").decode("latin-1")
    if not (device.get("ip") or device.get("ipv6")):
        device["ip"] = address
    if b"1" in (headers.get(b"dnt"), headers.get(b"sec-gpc")):
        device["dnt"] = 1
