import json

import pytest
from structlog.testing import capture_logs

MEGABYTE = 2**20


def contract(**terms):
    return json.dumps({"id": "a", "goal": 1} | terms)


BAD_INPUT = [
    ("/impressions", "", 400, None),
    ("/impressions", "{'id': 1}", 400, None),
    ("/impressions", b'{"id": "\xff"}', 400, None),
    ("/impressions", '{"id": "\\ud800"}', 400, None),
    ("/impressions", "[" * 100_000, 400, None),
    ("/impressions", "[]", 422, None),
    ("/impressions", '{"wieghts": {}}', 422, "wieghts"),
    ("/impressions", '{"at": "2030-01-01T00:00:00Z"}', 422, "at"),
    ("/impressions", '{"id": ""}', 422, "id"),
    ("/impressions", json.dumps({"id": "x" * 257}), 422, "id"),
    ("/impressions", json.dumps({"user": "x" * 1025}), 422, "user"),
    ("/impressions", '{"attributes": {"a": {"b": 1}}}', 422, "attributes.a"),
    ("/impressions", json.dumps({"attributes": dict.fromkeys(range(501), 1)}), 422, "attributes"),
    ("/impressions", json.dumps({"weights": dict.fromkeys(range(2001), 1)}), 422, "weights"),
    *(
        ("/impressions", f'{{"weights": {{"a": {weight}}}}}', 422, "weights.a")
        for weight in ("NaN", "Infinity", "1e999", "-1", "1.1e18", "true", '"1"', "null", "9" * 400)
    ),
    ("/impressions/batch", json.dumps({"impressions": [{}] * 501}), 422, "impressions"),
    ("/impressions/batch", "{}", 422, "impressions"),
    *(
        ("/contracts", contract(id=id), 422, "id")
        for id in ("", "a b", "a{b}", "a\n", "x" * 65, "export", "..")
    ),
    *(("/contracts", contract(goal=goal), 422, "goal") for goal in (0, 1.5, 10**10 + 1, True, "5", None)),
    ("/contracts", contract(start="2030-01-01T00:00:00"), 422, "start"),
    ("/contracts", contract(end="2030-02-30T00:00:00Z"), 422, "end"),
    ("/contracts", contract(end="9999-12-31T23:59:59-12:00"), 422, "end"),
    ("/contracts", contract(pacing="even"), 422, "pacing"),
    ("/contracts", contract(creative={"a": "x" * 65_536}), 422, "creative"),
    ("/contracts", contract(creative={"a": float("nan")}), 422, "creative"),
    ("/contracts", contract(landing_url="javascript:alert(1)"), 422, "landing_url"),
    ("/contracts", contract(landing_url="https://example.com/\r\nSet-Cookie: a"), 422, "landing_url"),
    ("/contracts", contract(targeting={"include": {"geo": []}}), 422, "targeting.include.geo"),
    (
        "/contracts",
        contract(frequency_cap={"impressions": 0, "seconds": 1}),
        422,
        "frequency_cap.impressions",
    ),
    ("/contracts", contract(labels=["x"] * 101), 422, "labels"),
    ("/contracts", contract(weight_rules=[{"when": {}, "weight": 1}] * 501), 422, "weight_rules"),
]


async def test_bad_input_gets_a_problem_that_names_the_field(api):
    for path, body, status, field in BAD_INPUT:
        response = await api.post(path, content=body)
        problem = response.json()
        assert (response.status_code, problem["errors"][0].get("field")) == (status, field), body[:80]
        assert (response.headers["content-type"], problem["status"]) == ("application/problem+json", status)
        assert len(response.content) < 2_000
    stats = await api.stats()
    assert (stats["pageviews"], stats["contracts"]) == (0, 0)


async def test_input_at_each_limit_is_accepted(api):
    await api.create("x" * 64, 10**10, weight=1e18, creative={"a": "x" * (65_536 - 8)})
    weights = dict.fromkeys(map(str, range(1_999)), 0) | {"x" * 64: 1e18}
    assert (await api.decide(id="é" * 256, weights=weights))["ad"]["weight"] == 1e18
    assert (await api.post("/impressions", content=b"{}".ljust(2 * MEGABYTE))).status_code == 200


@pytest.mark.parametrize("declared", [True, False])
async def test_a_large_body_is_refused_without_being_read(api, declared):
    for path, limit in [
        ("/impressions", 2),
        ("/impressions/batch", 2),
        ("/contracts", 2),
        ("/contracts/import", 20),
    ]:
        read = []

        async def endless(read=read):
            while True:
                read.append(1)
                yield b" " * MEGABYTE

        headers = {"Content-Length": str(limit * MEGABYTE + 1)} if declared else {}
        assert (await api.post(path, content=endless(), headers=headers)).status_code == 413
        assert len(read) == (0 if declared else limit + 1)


async def test_json_is_read_whatever_the_content_type_and_with_a_bom(api):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert (await api.post("/impressions", content=b"\xef\xbb\xbf{}", headers=headers)).status_code == 200


@pytest.mark.parametrize("fields", [{"p": 1.01}, {"p": None}, {"algorithm": "best"}, {"q": 1}])
async def test_bad_settings_are_refused(api, fields):
    response = await api.patch("/settings", json=fields)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, *fields)


async def test_a_wrong_route_method_or_parameter_gets_a_problem(api):
    for method, path, status in [
        ("GET", "/nowhere", 404),
        ("PUT", "/settings", 405),
        ("GET", "/contracts?limit=0", 422),
    ]:
        response = await api.request(method, path)
        assert (response.status_code, response.json()["status"]) == (status, status)
    for path, allowed in [
        ("/settings", "GET, HEAD, PATCH"),
        ("/contracts/a", "DELETE, GET, HEAD, PATCH"),
        ("/impressions", "POST"),
    ]:
        assert (await api.put(path)).headers["allow"] == allowed


async def test_the_fast_path_answers_as_the_documented_route_does(start_api):
    fast, routed = await start_api(), await start_api(log_decisions=True)
    await fast.create("acme", 100)
    for body in ['{"id": "pv"}', *(body for path, body, *_ in BAD_INPUT if path == "/impressions")]:
        one, other = [await api.post("/impressions", content=body) for api in (fast, routed)]
        assert (one.status_code, one.content) == (other.status_code, other.content)


async def test_a_request_id_is_echoed_only_if_it_is_harmless(api):
    for method, path in [("POST", "/impressions"), ("GET", "/nowhere")]:
        for sent, echoed in [("trace-1", True), ('a" b', False)]:
            response = await api.request(method, path, headers={"X-Request-ID": sent}, content="{}")
            assert (response.headers["x-request-id"] == sent) == echoed


@pytest.mark.parametrize(
    ("method", "path"),
    [("POST", "/impressions"), ("POST", "/impressions/batch"), ("GET", "/stats"), ("GET", "/view/token")],
)
@pytest.mark.parametrize("broken", ["route", "gateway"])
async def test_an_unexpected_error_gets_a_problem_with_its_request_id(api, monkeypatch, method, path, broken):
    def fail(*_, **__):
        raise AttributeError("private detail")

    monkeypatch.setattr(api.engine.decider, "question", fail)
    monkeypatch.setattr(api.engine.reporter, "report", fail)
    monkeypatch.setattr(api.engine.tracker, "view", fail)
    if broken == "gateway":
        monkeypatch.setattr(api.gateway.context.access, "check_origin", fail)
    document = {"impressions": [{}]} if path.endswith("batch") else {}
    with capture_logs() as logs:
        response = await api.request(method, path, json=document)
    request_id = response.headers["x-request-id"]
    assert (response.status_code, response.headers["content-type"]) == (500, "application/problem+json")
    assert request_id in response.json()["detail"]
    assert "private" not in response.text
    assert [line["request_id"] for line in logs if line["event"] == "request failed"] == [request_id]
