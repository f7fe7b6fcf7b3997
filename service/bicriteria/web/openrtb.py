"""The parts of OpenRTB 2.5 and 2.6 that the service reads and writes. It passes over all others.

Real requests stray from the specification. So a field that only describes the pageview is dropped if it
cannot be read, while one that binds a bidder refuses the request. These are typed dictionaries because
pydantic builds those several times faster than models.
"""

import zlib
from typing import Annotated, Any, Literal, NotRequired, Required, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, OnErrorOmit, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from bicriteria.model import limits
from bicriteria.model.base import Weight, at_most, parse_object
from bicriteria.model.errors import Fault, InvalidInput, TooLarge, Unreadable, faults_of

T = TypeVar("T")

SEAT = "bicriteria"

_GZIP_MAGIC = b"\x1f\x8b"


def _listed(value: object) -> object:
    return [] if value is None else value if isinstance(value, list) else [value]


_List = Annotated[list[T], Field(max_length=limits.MAX_BID_VALUES, fail_fast=True), BeforeValidator(_listed)]
_Id = Annotated[str, Field(min_length=1, max_length=limits.MAX_ID_LENGTH)]
_Text = OnErrorOmit[str]
_Texts = OnErrorOmit[_List[str]]


class Format(TypedDict, total=False):
    w: int | None
    h: int | None
    wratio: int | None
    hratio: int | None
    wmin: int | None


class Banner(TypedDict, total=False):
    format: Annotated[list[Format], Field(max_length=limits.MAX_SIZES, fail_fast=True)] | None
    w: int | None
    h: int | None
    wmin: int | None
    wmax: int | None
    hmin: int | None
    hmax: int | None
    btype: _List[int]
    battr: _List[int]
    mimes: _List[str]


class Floored(TypedDict, total=False):
    bidfloor: float | None
    bidfloorcur: str | None


class Deal(Floored, total=False):
    id: Required[str]
    wseat: _List[str]
    wadomain: _List[str]


class Pmp(TypedDict, total=False):
    private_auction: int | None
    deals: _List[Deal]


class Extension(TypedDict, total=False):
    data: OnErrorOmit[dict[str, Any]]
    consent: _Text


class ImpExtension(TypedDict, total=False):
    data: OnErrorOmit[dict[str, Any]]
    weights: Annotated[dict[str, Weight], at_most(limits.MAX_WEIGHTS)] | None
    exchange_bid: Weight | None


def _object_or_empty(value: object) -> object:
    return value if isinstance(value, dict) else {}


class Imp(Floored, total=False):
    id: Required[_Id]
    banner: Banner | None
    pmp: Pmp | None
    tagid: _Text
    secure: int | None
    ext: Annotated[ImpExtension, BeforeValidator(_object_or_empty)]


class Content(TypedDict, total=False):
    keywords: _Texts
    kwarray: _Texts


class Medium(TypedDict, total=False):
    """A site or an app."""

    domain: _Text
    bundle: _Text
    page: _Text
    cat: _Texts
    sectioncat: _Texts
    pagecat: _Texts
    keywords: _Texts
    kwarray: _Texts
    content: OnErrorOmit[Content]
    ext: OnErrorOmit[Extension]


class Geo(TypedDict, total=False):
    country: _Text


class Device(TypedDict, total=False):
    ua: _Text
    ip: _Text
    ipv6: _Text
    geo: OnErrorOmit[Geo]
    devicetype: OnErrorOmit[int]
    os: _Text
    language: _Text
    langb: _Text
    ifa: _Text
    dnt: Any
    lmt: Any


class User(TypedDict, total=False):
    id: _Text
    buyeruid: _Text
    consent: _Text
    keywords: _Texts
    kwarray: _Texts
    geo: OnErrorOmit[Geo]
    ext: OnErrorOmit[Extension]


class Signals(TypedDict, total=False):
    """OpenRTB 2.6 has these in `regs`, and 2.5 in its `ext`."""

    gdpr: Any
    gpc: Any
    us_privacy: _Text
    gpp_sid: OnErrorOmit[_List[int]]


class Regs(Signals, total=False):
    coppa: Any
    ext: OnErrorOmit[Signals]


class FirstPartyData(TypedDict, total=False):
    site: OnErrorOmit[Medium]
    app: OnErrorOmit[Medium]
    user: OnErrorOmit[User]


class BidderData(TypedDict):
    ortb2: FirstPartyData


class BidderConfig(TypedDict):
    bidders: list[str]
    config: BidderData


class Prebid(TypedDict, total=False):
    bidderconfig: OnErrorOmit[_List[OnErrorOmit[BidderConfig]]]


class RequestExtension(TypedDict, total=False):
    prebid: OnErrorOmit[Prebid]


class BidRequest(FirstPartyData, total=False):
    """An OpenRTB 2.5 or 2.6 bid request. Other fields are ignored."""

    id: Required[_Id]
    imp: Required[Annotated[list[Imp], Field(min_length=1, max_length=limits.MAX_SLOTS, fail_fast=True)]]
    device: OnErrorOmit[Device]
    regs: OnErrorOmit[Regs]
    test: int | None
    tmax: float | None
    cur: _List[str]
    wseat: _List[str]
    bseat: _List[str]
    wlang: _List[str]
    wlangb: _List[str]
    acat: _List[str]
    bcat: _List[str]
    badv: _List[str]
    bapp: _List[str]
    ext: OnErrorOmit[RequestExtension]


class Bid(TypedDict):
    id: str
    impid: str
    price: float
    adm: str
    burl: str
    cid: str
    crid: str
    w: int
    h: int
    mtype: Literal[1]
    exp: int
    dealid: NotRequired[str]
    adomain: NotRequired[list[str]]
    cat: NotRequired[list[str]]
    attr: NotRequired[list[int]]


class SeatBid(TypedDict):
    seat: str
    bid: list[Bid]


class BidResponse(TypedDict):
    id: str
    cur: str
    seatbid: list[SeatBid]
    nbr: NotRequired[int]


_LENIENT = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True)
# In a tuple, because an adapter takes no configuration for a typed dictionary itself.
_READER = TypeAdapter(tuple[BidRequest], config=_LENIENT)


def schemas(ref_template: str) -> dict[str, Any]:
    """Return the JSON schemas of a request, a response and their parts, by name."""
    both = TypeAdapter(tuple[BidRequest, BidResponse]).json_schema(ref_template=ref_template)
    return dict(both["$defs"])


def inflated(body: bytes) -> bytes:
    """Undo gzip, which is told by its first bytes: Prebid.js sends no header for it."""
    if not body.startswith(_GZIP_MAGIC):
        return body
    try:
        body = zlib.decompressobj(wbits=31).decompress(body, limits.MAX_BID_REQUEST_BYTES + 1)
    except zlib.error as error:
        raise Unreadable([Fault(message=f"the gzip is damaged: {error}")]) from None
    if len(body) > limits.MAX_BID_REQUEST_BYTES:
        raise TooLarge(f"the body may have at most {limits.MAX_BID_REQUEST_BYTES // 1024} KB once unzipped")
    return body


def read_request(body: bytes) -> BidRequest:
    """Raise `Unreadable` for any fault, because OpenRTB has one status for them all."""
    try:
        [request] = _READER.validate_python((parse_object(body),))
    except InvalidInput as error:
        raise Unreadable(error.faults) from None
    except ValidationError as error:
        faults = faults_of(error)
        raise Unreadable([Fault(field=str(one.field)[2:], message=one.message) for one in faults]) from None
    if len({imp["id"] for imp in request["imp"]}) < len(request["imp"]):
        raise Unreadable([Fault(field="imp", message="each needs an id of its own")])
    return request
