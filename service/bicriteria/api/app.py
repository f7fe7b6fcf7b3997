"""Builds the application."""

import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.routing import NoMatchFound

from bicriteria.api import (
    bidding,
    console,
    contracts,
    docs,
    forecasts,
    impressions,
    openapi,
    operating,
    pages,
    reports,
    tracking,
)
from bicriteria.api.access import Access
from bicriteria.api.addresses import Addresses
from bicriteria.api.context import Context
from bicriteria.api.gateway import Gateway
from bicriteria.api.problems import install_handlers
from bicriteria.engine import Engine
from bicriteria.model.config import Config
from bicriteria.monitoring.requests import RequestMetrics
from bicriteria.web.rate_limit import RateLimit

_RESOURCES = (impressions, bidding, tracking, pages, contracts, reports, forecasts, operating, console, docs)
_DESCRIPTION = (
    "Chooses a contract for each pageview, maximising both weight (quality) and cardinality (goals met)."
)


class _Api(FastAPI):
    _describing = threading.Lock()

    def openapi(self) -> dict[str, Any]:
        """The first call takes long enough to hold up decisions, so routes call this in a thread."""
        with self._describing:
            if self.openapi_schema is None:
                self.openapi_schema = openapi.complete(super().openapi())
            return self.openapi_schema


def create_app(config: Config, engine: Callable[[], AbstractAsyncContextManager[Engine]]) -> Gateway:
    """`engine` is entered when the app starts, and left once it has drained."""
    paths = [route.path for module in _RESOURCES for route in module.router.routes]
    context = Context(
        config,
        Access(config),
        Addresses(config, paths),
        RequestMetrics(),
        RateLimit(config.public_rate_limit),
    )

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with engine() as context.engine:
            yield

    app = _Api(
        title="bicriteria",
        version=version("bicriteria"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        openapi_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
    )
    app.state.context = context
    install_handlers(app)
    for module in _RESOURCES:
        app.include_router(module.router)
    # FastAPI prepares a router's routes when it first searches them, which would hold up decisions.
    with suppress(NoMatchFound):
        app.url_path_for("")
    return Gateway(app, context)
