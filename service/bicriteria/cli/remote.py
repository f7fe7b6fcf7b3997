"""Calls a running service, for the commands that work through its public API."""

import json
import time
from contextlib import suppress
from email.message import Message
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from pydantic import SecretStr

from bicriteria.model.errors import BicriteriaError, Conflict, Unavailable

_TIMEOUT_SECONDS = 30
_POLL_SECONDS = 0.5
_ERRORS = {HTTPStatus.CONFLICT.value: Conflict, HTTPStatus.SERVICE_UNAVAILABLE.value: Unavailable}


class Remote:
    def __init__(self, url: str, key: SecretStr | None) -> None:
        if not url.startswith(("http://", "https://")):
            raise BicriteriaError("--url must start with http:// or https://")
        self._url = url.rstrip("/")
        self._key = key
        self._opener = build_opener(ProxyHandler({}))

    def call(self, path: str, body: bytes | None = None) -> Any:
        try:
            return json.loads(self.fetch(path, body)[0])
        except ValueError as error:
            raise Unavailable(f"no bicriteria answers at {self._url}: {error}") from None

    def fetch(
        self,
        path: str,
        body: bytes | None = None,
        seconds: float = _TIMEOUT_SECONDS,
        method: str | None = None,
    ) -> tuple[bytes, Message]:
        """Return the answer's body and headers."""
        try:
            request = Request(self._url + path, body, method=method)
            if self._key:
                request.add_unredirected_header("Authorization", f"Bearer {self._key.get_secret_value()}")
            with self._opener.open(request, timeout=seconds) as reply:
                return reply.read(), reply.headers
        except HTTPError as error:
            message = f"{self._url}{path.partition('?')[0]} answered {error}"
            with error, suppress(OSError, HTTPException, ValueError, LookupError, TypeError):
                message += f": {json.load(error)['detail']}"
            raise _ERRORS.get(error.code, BicriteriaError)(message) from None
        except (OSError, HTTPException, ValueError) as error:
            raise Unavailable(f"no bicriteria answers at {self._url}: {error}") from None

    def wait_until_up(self) -> None:
        while True:
            with suppress(Unavailable):
                self.call("/healthz")
                return
            time.sleep(_POLL_SECONDS)
