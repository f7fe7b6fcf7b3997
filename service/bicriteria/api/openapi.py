"""Completes the OpenAPI document. Routes read their own bodies, so FastAPI cannot see those."""

from http import HTTPStatus
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from bicriteria.api.bodies import JSON
from bicriteria.api.problems import MEDIA_TYPE
from bicriteria.model.contract import READ_ONLY, Contract
from bicriteria.model.errors import Problem
from bicriteria.model.forecast import Proposal
from bicriteria.model.listing import BulkEdit
from bicriteria.model.pageview import Batch, Pageview
from bicriteria.model.settings import Settings
from bicriteria.web import openrtb

_REFERENCE = "#/components/schemas/{model}"
_INPUTS: tuple[type[BaseModel], ...] = (Pageview, Batch, Contract, BulkEdit, Proposal, Settings, Problem)
_PATCH_EXAMPLES = {"Contract": {"goal": 200000, "status": "paused"}, "Settings": {"p": 0.7}}


def reference(name: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=name)}


def takes(name: str) -> dict[str, Any]:
    """Return the `openapi_extra` of a route whose body has this schema."""
    return {"requestBody": {"required": True, "content": {JSON: {"schema": reference(name)}}}}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: _problem(status) for status in statuses}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    """Add the schemas of the bodies, and the refusals that follow from each operation's shape."""
    schemas = document["components"]["schemas"]
    _, inputs = models_json_schema([(model, "validation") for model in _INPUTS], ref_template=_REFERENCE)
    schemas.update(inputs["$defs"] | openrtb.schemas(_REFERENCE))
    ignored = {"readOnly": True, "description": "Ignored, so that an answer can be sent back."}
    for name in ("Contract", "Proposal"):
        schemas[name]["properties"].update(dict.fromkeys(READ_ONLY, ignored))
    for name, example in _PATCH_EXAMPLES.items():
        schemas[f"{name}Patch"] = _patch_schema(name, schemas[name], example)
    del schemas["HTTPValidationError"], schemas["ValidationError"]

    for path in document["paths"].values():
        for operation in path.values():
            responses = operation["responses"]
            statuses = [403]
            statuses += [401, 503] if "security" in operation else []
            statuses += [400, 413, 422] if "requestBody" in operation else []
            statuses += [422] if "422" in responses else []
            responses.update({str(status): _problem(status) for status in statuses})
            operation["responses"] = dict(sorted(responses.items()))
    return document


def _problem(status: int) -> dict[str, Any]:
    return {
        "description": HTTPStatus(status).phrase,
        "content": {MEDIA_TYPE: {"schema": reference("Problem")}},
    }


def _patch_schema(name: str, schema: dict[str, Any], example: object) -> dict[str, Any]:
    return {
        "title": f"{name}Patch",
        "description": "Only the fields that are sent are replaced.",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            field: {word: value for word, value in rules.items() if word != "default"}
            for field, rules in schema["properties"].items()
        },
        "examples": [example],
    }
