"""A file of the package, read once and answered with an ETag."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from fastapi import Request, Response


@dataclass(frozen=True, slots=True)
class File:
    content: bytes
    media_type: str
    headers: Mapping[str, str]

    @classmethod
    def read(cls, path: Path, media_type: str, headers: Mapping[str, str]) -> Self:
        content = path.read_bytes()
        return cls(content, media_type, {**headers, "ETag": f'"{hashlib.sha256(content).hexdigest()[:20]}"'})

    def answer(self, request: Request) -> Response:
        if self.headers["ETag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=self.headers)
        return Response(self.content, headers=self.headers, media_type=self.media_type)
