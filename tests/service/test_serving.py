import json
import socket
import stat
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from loadtest.servers import free_port, wait_for
from loadtest.service import Service
from tests.support.commands import bicriteria, refusal


def test_the_demo_serves_an_ad_moves_and_steps_aside_for_the_first_real_contract(tmp_path):
    with Service(tmp_path, demo=True) as service:
        assert f"curl -d '{{}}' {service.url}/impressions" in service.output()
        assert (
            service.client.post("/impressions", content="{}").json()["ad"]["contract_id"].startswith("demo-")
        )
        wait_for(lambda: service.stats()["pageviews"] > 10, "demo traffic")
        service.add([{"id": "real", "goal": 1_000, "weight": 99}])
        wait_for(lambda: "holds a real contract" in service.output(), "the demo to stop")
        assert service.client.get("/contracts/real").json()["delivery"]["served"] == 0
        assert live_ids(service) == ["real"]
        assert service.client.post("/impressions", content="{}").json()["ad"]["contract_id"] == "real"
        assert service.client.post("/forecast", json={"end": "2030-01-01T00:00:00Z"}).status_code == 409


def live_ids(service):
    return [contract["id"] for contract in service.client.get("/contracts?archived=false").json()["items"]]


def test_the_demo_replaces_its_former_contracts_and_keeps_a_log_that_is_not_its_own(tmp_path):
    days = (datetime.now(UTC) - timedelta(hours=hours) for hours in range(2, 50))
    with Service(tmp_path) as service:
        service.add([{"id": "demo-moon-cheese", "goal": 50}])
        log = "at,geo\n" + "".join(f"{moment.isoformat()},FR\n" for moment in days)
        service.client.post("/traffic/import", content=log).raise_for_status()
    with Service(tmp_path, demo=True) as service:
        assert "demo-moon-cheese" not in live_ids(service) != []
        service.add([{"id": "demo-of-mine", "goal": 1}])
        wait_for(lambda: "steps aside" in service.output(), "the demo to stop")
        assert live_ids(service) == ["demo-of-mine"]
        assert service.client.get("/attributes").json()["history_days"] > 1


def test_the_demo_stays_out_of_a_store_with_real_contracts(tmp_path):
    with Service(tmp_path) as service:
        service.add([{"id": "zeta", "goal": 1}])
    with Service(tmp_path, demo=True) as service:
        assert "holds a real contract" in service.output()
        assert (service.stats()["contracts"], service.stats()["pageviews"]) == (1, 0)


def test_the_embedded_server_is_private_and_has_one_owner(tmp_path):
    folder = tmp_path / ("a folder with spaces, é and a name too long for a socket " * 2).strip()
    with Service(folder) as service:
        [server] = service.children()
        assert server.net_connections("inet") == []
        assert stat.S_IMODE((folder / "data").stat().st_mode) == 0o700
        for name in ("valkey.sock", "appendonlydir"):
            assert (folder / "data" / name).stat().st_mode & 0o077 == 0
        assert "another bicriteria is using" in refusal("serve", "--port", 0, "--data-dir", folder / "data")
        assert service.client.get("/readyz").status_code == 200
    assert (service.process.returncode, psutil.pid_exists(server.pid)) == (0, False)


def test_flags_are_stored_and_another_number_of_shards_names_the_way_there(tmp_path):
    with Service(tmp_path, algorithm="small-capacity", p=0.25) as service:
        service.add([{"id": "a", "goal": 100}])
        service.client.post("/impressions/batch", json={"impressions": [{}] * 30})
    data = ("--data-dir", tmp_path / "data")
    assert "`bicriteria reshard --shards 4`" in refusal("serve", "--port", 0, "--shards", 4, *data)
    bicriteria("reshard", "--shards", 4, *data)
    with Service(tmp_path, shards=4) as service:
        settings = service.client.get("/settings").json()
        assert (settings["algorithm"], settings["p"]) == ("small-capacity", 0.25)
        assert service.stats()["served"] == 30


def test_an_unviewed_impression_is_released_without_being_asked(tmp_path):
    with Service(tmp_path, view_window_seconds=0.1) as service:
        service.add([{"id": "a", "goal": 100, "count_on": "view"}])
        url = service.client.post("/impressions", json={}).json()["ad"]["view_url"]
        wait_for(lambda: service.stats()["released"], "the release")
        assert (service.client.get(url).status_code, service.stats()["served"]) == (410, 0)


def test_logs_are_json_with_request_ids_and_none_for_a_decision(redis, tmp_path):
    with Service(tmp_path, redis_url=redis.url) as service:
        service.client.patch("/contracts/a%0Aforged", json={}, headers={"X-Request-ID": "trace-1"})
        service.client.post("/impressions", json={})
        service.client.post("/impressions/batch", json={"impressions": [{}]})
    warning, edit = (json.loads(line) for line in service.output().splitlines() if line.startswith("{"))
    assert (warning["level"], "appendonly yes" in warning["event"]) == ("warning", True)
    assert (edit["request_id"], edit["status"], edit["contract_id"]) == ("trace-1", 404, "a\nforged")


@pytest.mark.parametrize(
    ("flags", "settings", "cause"),
    [
        (["--host", "0.0.0.0"], {}, "set BICRITERIA_ADMIN_KEY"),
        (["--p", "1.5"], {}, "--p: "),
        ([], {"workers": "many"}, "BICRITERIA_WORKERS: "),
        (["--redis-url", "localhost"], {}, "redis_url: expected redis://"),
        (["--data-dir", __file__], {}, "cannot use the data folder"),
        (["--demo"], {"serve_key": "key"}, "needs BICRITERIA_ADMIN_KEY"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(tmp_path, flags, settings, cause):
    assert cause in refusal("serve", *flags, port=0, data_dir=tmp_path, **settings)


def test_a_busy_port_and_an_absent_redis_are_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("serve", "--port", taken.getsockname()[1], data_dir=tmp_path)
    port = free_port()
    message = refusal("serve", "--port", 0, "--redis-url", f"redis://:secret@127.0.0.1:{port}")
    assert f"cannot use redis://127.0.0.1:{port}" in message
    assert "secret" not in message


@pytest.mark.parametrize("command", [["reshard", "--shards", "2"], ["backup", "out.rdb"]])
def test_maintenance_refuses_a_folder_with_no_data(tmp_path, command):
    assert "there is no data in" in refusal(*command, "--data-dir", tmp_path / "typo")
    assert list(tmp_path.iterdir()) == []
