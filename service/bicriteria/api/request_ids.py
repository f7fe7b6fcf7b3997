"""The id by which an answer is found in the log."""

import itertools
import re
import secrets

from bicriteria.api.access import Headers

REQUEST_ID = b"x-request-id"

_USABLE = re.compile(rb"[\w.:/+=-]{1,128}")
_PREFIX = secrets.token_hex(6).encode()
_COUNTER = itertools.count()


def request_id_of(headers: Headers) -> bytes:
    """Return the caller's own id if it is harmless, or else a new one."""
    given = headers.get(REQUEST_ID)
    return given if given and _USABLE.fullmatch(given) else b"%b-%x" % (_PREFIX, next(_COUNTER))
