"""What the routes of one running app share, and the dependencies that give it to them."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from bicriteria.api.access import Access, Role
from bicriteria.api.addresses import Addresses
from bicriteria.engine import Engine
from bicriteria.model.config import Config
from bicriteria.monitoring.requests import RequestMetrics
from bicriteria.web.rate_limit import RateLimit

_BEARER = HTTPBearer(
    auto_error=False, scheme_name="key", description="The admin, serve, metrics or report key."
)


@dataclass(slots=True)
class Context:
    config: Config
    access: Access
    addresses: Addresses
    requests: RequestMetrics
    rate_limit: RateLimit
    # Set while the app runs.
    engine: Engine = field(init=False)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_context)]
# Only documents the key, for a route that checks it itself.
KEY = Depends(_BEARER)


def needs(role: Role, *, to_read: Role | None = None) -> Any:
    """Return a dependency that refuses a request without this role's key, or for a GET `to_read`'s."""

    async def check(request: Request, context: Shared, _: Annotated[object, KEY]) -> None:
        needed = to_read if to_read and request.method in ("GET", "HEAD") else role
        context.access.check_key(needed, dict(request.scope["headers"]))

    return Depends(check)
