import pytest

KEYS = {
    "admin_key": "admin-key",
    "serve_key": "serve-key",
    "metrics_key": "metrics-key",
    "report_key": "report-key",
}
OPEN = {"/healthz", "/readyz", "/console", "/view/{token}", "/click/{token}", "/tag.js"}
SERVED = ("/impressions", "/impressions/batch", "/openrtb2/auction")
ROLES = dict.fromkeys(SERVED, "serve") | {"/metrics": "metrics", "/forecast": "report"}
# The report key opens every GET under these.
READABLE = ("/reports", "/contracts", "/attributes")


async def test_every_route_with_no_key_a_wrong_key_and_each_role(start_api):
    api = await start_api(**KEYS)
    del api.headers["authorization"]
    paths = (await api.get("/openapi.json")).json()["paths"]
    assert len(paths) > len(OPEN) + len(ROLES)
    for path, operations in paths.items():
        for method, operation in operations.items():
            statuses = {}
            for key in (None, "wrong", "admin-ke", "serve-key", "metrics-key", "report-key", "admin-key"):
                headers = {"Authorization": f"Bearer {key}"} if key else {}
                response = await api.request(method, path, headers=headers, content="{}")
                statuses[key] = response.status_code if response.status_code in (401, 403) else "let in"
            expected = dict.fromkeys(statuses, "let in")
            if path not in OPEN:
                refused = {"serve-key": 403, "metrics-key": 403, None: 401, "wrong": 401, "admin-ke": 401}
                role = "report" if method == "get" and path.startswith(READABLE) else ROLES.get(path, "admin")
                expected |= refused | {"report-key": 403, f"{role}-key": "let in"}
            assert statuses == expected, (method, path)
            assert ("security" in operation) == (path not in OPEN)


@pytest.mark.parametrize("name", ["serve_key", "report_key"])
async def test_one_key_closes_the_routes_of_the_other_roles_too(start_api, name):
    api = await start_api(**{name: KEYS[name]})
    for path in ("/stats", "/metrics", "/contracts"):
        response = await api.get(path)
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize("path", ["/impressions", "/impressions/explain"])
async def test_with_no_key_a_foreign_host_or_origin_is_refused(api, path):
    cases = [
        ({"Host": "example.com"}, 403),
        ({"Host": "127.0.0.1.example.com"}, 403),
        ({"Host": "example.com@localhost"}, 403),
        ({"Origin": "https://example.com"}, 403),
        ({"Origin": "http://127.0.0.1:9000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "LOCALHOST"}, 200),
    ]
    assert [(sent, (await api.post(path, json={}, headers=sent)).status_code) for sent, _ in cases] == cases


async def test_with_a_key_any_host_is_served(start_api):
    api = await start_api(**KEYS)
    assert (await api.get("/stats", headers={"Host": "ads.example.com"})).status_code == 200
