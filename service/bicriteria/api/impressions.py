"""Deciding."""

from collections.abc import Sequence

import structlog
from fastapi import APIRouter, Request, Response
from starlette.types import Receive, Scope

from bicriteria.allocator.questions import Outcome, Question
from bicriteria.api.access import Headers
from bicriteria.api.addresses import BASE
from bicriteria.api.bodies import JSON, parsed, receive_body
from bicriteria.api.callers import unless_hung_up
from bicriteria.api.context import Context, Shared, needs
from bicriteria.api.openapi import takes
from bicriteria.api.streaming import json_items, streamed
from bicriteria.background.turns import apart_if_large, used_up
from bicriteria.model.pageview import Batch, Decision, Decisions, Explanation, Pageview

log = structlog.get_logger()

router = APIRouter(tags=["Deciding"])

# Too short for enough attributes to need turns.
_SMALL_BYTES = 2_048


async def answer(context: Context, scope: Scope, receive: Receive, headers: Headers) -> bytes:
    """Decide one pageview. The gateway calls this directly, ahead of FastAPI's routing."""
    engine = context.engine
    body = await receive_body(receive, headers)
    if len(body) <= _SMALL_BYTES:
        question = engine.decider.question(Pageview.from_json(body))
    else:
        pageview = await apart_if_large(len(body), Pageview.from_json, body)
        [question] = await engine.decider.questions([pageview])
    outcomes = await unless_hung_up(scope, receive, engine.decider.decide(question))
    if context.config.log_decisions:
        log_decisions([question], outcomes)
    return await engine.answers.render(question.id, outcomes[0], scope[BASE].url)


@router.post(
    "/impressions", dependencies=[needs("serve")], response_model=Decision, openapi_extra=takes("Pageview")
)
async def decide(request: Request, context: Shared) -> Response:
    """Choose a contract for a pageview. The answer is 200 also when there is no ad."""
    headers = dict(request.scope["headers"])
    return Response(await answer(context, request.scope, request.receive, headers), media_type=JSON)


@router.post(
    "/impressions/batch",
    dependencies=[needs("serve")],
    response_model=Decisions,
    openapi_extra=takes("Batch"),
)
async def decide_batch(request: Request, context: Shared) -> Response:
    """Decide several pageviews, and answer in order. One invalid item refuses the whole batch."""
    batch = await parsed(request, Batch.from_json)
    decider = context.engine.decider
    questions = await decider.questions(batch.impressions)
    deciding = (decider.decide_page if batch.same_page else decider.decide_all)(questions)
    outcomes = await unless_hung_up(request.scope, request.receive, deciding)
    if context.config.log_decisions:
        log_decisions(questions, outcomes)
    decisions = await context.engine.answers.render_all(questions, outcomes, request.scope[BASE].url)
    return Response(b'{"decisions":[%b]}' % b",".join(decisions), media_type=JSON)


@router.post(
    "/impressions/explain",
    dependencies=[needs("admin")],
    response_model=Explanation,
    openapi_extra=takes("Pageview"),
)
async def explain(request: Request, context: Shared) -> Response:
    """Say why each contract would or would not serve. Changes nothing."""
    explanation = await context.engine.explain(await parsed(request, Pageview.from_json))
    candidates, sold = used_up(explanation.candidates), explanation.exchange_probability
    return await streamed(json_items("candidates", candidates, exchange_probability=sold))


def log_decisions(questions: Sequence[Question], outcomes: Sequence[Outcome]) -> None:
    for question, outcome in zip(questions, outcomes, strict=True):
        log.info(
            "decision",
            id=question.id,
            user_hash=question.user or None,
            contract_id=outcome.contract_id or None,
            repeated=outcome.repeated,
        )
