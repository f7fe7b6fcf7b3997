"""What a program can rely on, as lines of text. A later commit may offer more, and may demand no more."""

import importlib
import inspect
import pkgutil
import re
from dataclasses import dataclass, field

from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel
from typer.main import get_command

from bicriteria.cli import app
from bicriteria.model.config import PREFIX, Config
from tests.support.instances import HOUR, flight

PUBLIC_PACKAGES = ("model", "analysis")
PUBLIC_NAMES = {
    "api.app": ["create_app"],
    "allocator.engine": ["Engine", "open_engine"],
    "allocator.guarantee": ["guarantee"],
    "allocator.questions": ["Outcome", "Question"],
    "api.gateway": ["Gateway"],
    "catalog.files": ["ReadOptions", "Row", "merge", "read_rows", "write_csv"],
    "store.connection": ["Store"],
    "store.manifest": ["Manifest"],
    "store.scripts": ["Script"],
}
ENGINE_PARTS = ("answers", "catalog", "decider", "editor", "reporter", "tracker")

EXPORTED = [
    {"id": "007", "goal": 1},
    {
        "id": "full",
        "goal": 1_000_000,
        "advertiser": "=Acme, Inc.",
        "weight": 2.5,
        "creative": {"image": "é.png"},
        **flight(48),
        "overdelivery_limit": 0.1,
        "targeting": {"include": {"geo": ["FR", "BE"]}, "exclude": {"topic": ["crime"]}},
        "weight_rules": [{"when": {"device": ["phone"]}, "weight": 3}],
        "frequency_cap": {"impressions": 3, "seconds": 12 * HOUR},
        "labels": ["cars", "luxury"],
        "count_on": "view",
        "landing_url": "https://example.com/?a=1",
    },
    {"id": "gone", "goal": 5, "status": "archived"},
]


@dataclass
class Surface:
    offers: set[str] = field(default_factory=set)
    # For each thing that takes input, what it cannot do without.
    demands: dict[str, list[str]] = field(default_factory=dict)


async def surface_of(api, clock):
    """Fills the empty service with `EXPORTED`, so that every metric has a series."""
    (await api.post("/contracts/import", json=EXPORTED)).raise_for_status()
    clock.now += HOUR
    await api.decide()
    surface = Surface()
    _routes(surface, (await api.get("/openapi.json")).json())
    _commands(surface)
    _python(surface, api.engine)
    for name, setting in Config.model_fields.items():
        surface.offers.add(f"variable {PREFIX}{name.upper()} = {setting.default}")
    for family in text_string_to_metric_families((await api.get("/metrics")).text):
        for sample in family.samples:
            surface.offers.add(f"metric {sample.name}{sorted(sample.labels)}: {family.type}")
    return surface


def _routes(surface, document):
    def walk(place, schema, *, taken):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        kinds = schema.get("type", [])
        for kind in [kinds] if isinstance(kinds, str) else kinds:
            surface.offers.add(f"{place}: {kind}")
        surface.offers.update(f"{place} = {value}" for value in schema.get("enum", []))
        if taken and "default" in schema:
            surface.offers.add(f"{place} is by default {schema['default']}")
        if taken and "properties" in schema:
            surface.demands[place] = sorted(schema.get("required", []))
        inner = {f".{name}": part for name, part in schema.get("properties", {}).items()}
        inner |= {"[]": schema.get("items"), ".*": schema.get("additionalProperties")}
        for step, part in [*inner.items(), *(("", part) for part in schema.get("anyOf", []))]:
            if isinstance(part, dict):
                walk(place + step, part, taken=taken)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            surface.demands[route] = sorted(one["name"] for one in parameters if one.get("required"))
            for one in parameters:
                walk(f"{route} {one['in']} {one['name']}", one["schema"], taken=True)
            for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
                walk(f"{route} takes {media_type} ", body["schema"], taken=True)
            for status, answer in operation["responses"].items():
                surface.offers.add(f"{route} answers {status}")
                surface.offers.update(f"{route} header {name}" for name in answer.get("headers", {}))
                for media_type, body in answer.get("content", {}).items():
                    walk(f"{route} answers {media_type} ", body.get("schema", {}), taken=False)


def _commands(surface):
    main = get_command(app)
    for name, command in {"": main, **main.commands}.items():
        surface.demands[f"bicriteria {name}"] = sorted(one.opts[0] for one in command.params if one.required)
        for one in command.params:
            surface.offers.update(f"bicriteria {name} {flag} = {one.default}" for flag in one.opts)
            choices = re.findall(r"'([\w-]+)'", str(one.type_descriptor.annotation).partition("Literal")[2])
            surface.offers.update(f"bicriteria {name} {one.opts[0]} takes {choice}" for choice in choices)


def _python(surface, engine):
    names = dict(PUBLIC_NAMES)
    for package in PUBLIC_PACKAGES:
        for found in pkgutil.iter_modules(importlib.import_module(f"bicriteria.{package}").__path__):
            names[f"{package}.{found.name}"] = None
    for path, listed in names.items():
        module = importlib.import_module(f"bicriteria.{path}")
        for name, value in vars(module).items():
            if not name.startswith("_") and (listed is None or name in listed):
                # What a module only imports need not stay, but what it defined may move and be imported.
                defined = listed is not None or getattr(value, "__module__", "") == module.__name__
                _describe(surface, f"{'python' if defined else 'imported'} {path}.{name}", value)
    for part in ENGINE_PARTS:
        _describe(surface, f"python engine.{part}", type(getattr(engine, part)), constructed=False)


def _describe(surface, place, value, *, constructed=True):
    if not getattr(value, "__module__", "").startswith("bicriteria") or not callable(value):
        return
    surface.offers.add(place)
    if inspect.isclass(value):
        for base in value.__mro__:
            for name in vars(base) if base.__module__.startswith("bicriteria") else ():
                if not name.startswith(("_", "model_")):
                    surface.offers.add(f"{place}.{name}")
                    _describe(surface, f"{place}.{name}", getattr(value, name, None))
        if issubclass(value, BaseModel):
            fields = value.model_fields
            surface.offers.update(f"{place}.{name}" for name in fields)
            surface.demands[place] = sorted(name for name in fields if fields[name].is_required())
            return
        if not constructed or (issubclass(value, Exception) and "__init__" not in vars(value)):
            return
    parameters = inspect.signature(value).parameters.values()
    surface.demands[place] = sorted(one.name for one in parameters if one.default is one.empty)
    for number, one in enumerate(parameters):
        surface.offers.add(f"{place}({one.name})")
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            surface.offers.add(f"{place}({one.name} at {number})")
