"""What the service is measured against: an empty typed FastAPI endpoint, and the same with one INCR."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx
from fastapi import FastAPI
from pydantic import BaseModel
from redis.asyncio import Redis

from bicriteria.store.embedded import die_with_parent
from loadtest.servers import free_port, wait_for

_URL_VARIABLE = "BASELINE_REDIS_URL"


class Pageview(BaseModel):
    id: str
    user: str | None = None
    attributes: dict[str, str] | None = None
    weights: dict[str, float] | None = None


class Answer(BaseModel):
    id: str
    ad: None = None


def create_app() -> FastAPI:
    app = FastAPI()
    redis = Redis.from_url(os.environ[_URL_VARIABLE])

    @app.post("/empty")
    async def empty(pageview: Pageview) -> Answer:
        return Answer(id=pageview.id)

    @app.post("/incr")
    async def incr(pageview: Pageview) -> Answer:
        await redis.incr("baseline")
        return Answer(id=pageview.id)

    return app


@contextmanager
def baselines(redis_url: str) -> Iterator[tuple[str, int]]:
    """Serve both with one worker, and uvicorn set as for the service. Yields the URL and the process id."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "uvicorn", "--factory", f"{__name__}:create_app", "--port", str(port)]
    command += ["--log-level", "warning", "--no-access-log", "--no-proxy-headers", "--no-server-header"]

    def is_up() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/openapi.json", trust_env=False).is_success
        return False

    environment = os.environ | {_URL_VARIABLE: redis_url}
    with subprocess.Popen(command, env=environment, preexec_fn=die_with_parent()) as process:
        try:
            wait_for(is_up, "the baselines")
            yield url, process.pid
        finally:
            process.terminate()
