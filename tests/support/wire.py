"""HTTP as bytes on a socket, for requests that a client library will not send."""

import json
import socket
from http.client import parse_headers
from typing import NamedTuple
from urllib.parse import urlsplit

PATIENCE_SECONDS = 10


def head(method, path, *headers):
    return "\r\n".join([f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", *headers, "", ""]).encode()


def post(path, document, *headers):
    body = json.dumps(document).encode()
    return head("POST", path, f"Content-Length: {len(body)}", *headers) + body


def scope_of(method, path, **more):
    """What an ASGI server other than ours would give the app."""
    headers = [(b"host", b"127.0.0.1")]
    scope = {"type": "http", "method": method, "path": path, "query_string": b"", "headers": headers}
    return scope | {"scheme": "http", "http_version": "1.1", "root_path": ""} | more


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    def json(self):
        return json.loads(self.body)


class Wire:
    def __init__(self, service, *sent):
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(service.url).port), PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")
        self.send(*sent)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.file.close()
        self.socket.close()

    def send(self, *parts):
        for part in parts:
            self.socket.sendall(part)

    def answer(self, *, to_head=False):
        status = int(self.file.readline().split()[1])
        headers = {name.lower(): value for name, value in parse_headers(self.file).items()}
        return Answer(
            status, headers, self.file.read(0 if to_head else int(headers.get("content-length", 0)))
        )

    def is_closed(self):
        """Waits for the service to close the connection, or to send more."""
        try:
            return self.file.read(1) == b""
        except ConnectionResetError:
            return True
