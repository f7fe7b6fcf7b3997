"""One address in front of Redis, as a managed service or a firewall has."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

from bicriteria.allocator.shard import link_scripts

_DECIDE = link_scripts()["decide"]


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        relay = self.server
        relay.open.add(self)
        with socket.create_connection(("127.0.0.1", relay.target)) as redis, suppress(OSError):
            deciding = False
            while True:
                source = select.select([self.request, redis], [], [])[0][0]
                if not (data := source.recv(65_536)):
                    break
                if self in relay.silenced:
                    continue
                if source is self.request:
                    deciding = _DECIDE.function in data and b"FCALL" in data and not data.endswith(b"-\r\n")
                    redis.sendall(data)
                elif deciding and relay.losses:
                    relay.losses -= 1
                    break
                else:
                    self.request.sendall(data)
        relay.open.discard(self)


@contextmanager
def relay_to(port):
    """New connections go to `target`. Those of `open` that are put in `silenced` never answer again.

    While `losses` is positive, it hangs up in place of a deciding script's reply.
    """
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as relay:
        relay.daemon_threads, relay.target, relay.losses = True, port, 0
        relay.open, relay.silenced = set(), set()
        relay.port = relay.server_address[1]
        relay.url = f"redis://127.0.0.1:{relay.port}"
        relay.socket.listen(128)
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
