import signal
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import psutil
import pytest

from loadtest.servers import wait_for
from tests.support.traffic import Traffic


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers(service):
    return [one for one in service.children() if not is_gone(one) and "spawn_main" in " ".join(one.cmdline())]


def embedded(service):
    [server] = [one for one in service.children() if "valkey" in one.name()]
    return server


@pytest.mark.parametrize(("count", "with_server"), [(1, False), (2, False), (1, True)])
def test_a_killed_service_leaves_no_orphan_and_restarts_with_every_impression(serve, count, with_server):
    service = serve(workers=count)
    service.settings["port"] = urlsplit(service.url).port
    with Traffic(service) as traffic:
        children, server = service.children(), embedded(service)
        if with_server:
            server.suspend()
        service.process.kill()
        if with_server:
            server.kill()
        service.process.wait()
        wait_for(lambda: all(map(is_gone, children)), "the children to end")
        service.start()
    traffic.check(service, may_cut_off=True, restarted=True)


def test_a_killed_embedded_server_comes_back_with_every_impression(serve):
    service = serve()
    with Traffic(service) as traffic:
        embedded(service).kill()
        traffic.wait_for_refusals()
    traffic.check(service)


def test_a_killed_redis_comes_back_with_every_impression(serve, own_redis):
    service = serve(redis_url=own_redis.url)
    with Traffic(service) as traffic:
        own_redis.kill()
        traffic.wait_for_refusals()
        assert [service.client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
        assert service.client.get("/stats").headers["retry-after"] == "1"
        own_redis.start()
    traffic.check(service)


def test_a_killed_worker_is_replaced_and_does_not_undo_a_later_setting(serve):
    service = serve(workers=2, p=0.25)
    service.client.patch("/settings", json={"p": 0.75}, headers={"Connection": "close"})
    with Traffic(service) as traffic:
        victim = max(workers(service), key=lambda worker: len(worker.net_connections()))
        victim.kill()
        wait_for(lambda: len(set(workers(service)) - {victim}) == 2, "a new worker")
    traffic.check(service, may_cut_off=True)
    assert service.client.get("/settings").json()["p"] == 0.75


def test_workers_that_start_while_redis_is_away_wait_for_it(serve, own_redis):
    service = serve(redis_url=own_redis.url, workers=2)
    own_redis.kill()
    for worker in workers(service):
        worker.kill()
    wait_for(lambda: "waiting for Redis" in service.output(), "a new worker")
    own_redis.start()
    with Traffic(service) as traffic:
        pass
    assert service.stats()["served"] == len(traffic.ads)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_workers_that_wait_for_redis_stop_when_told(serve, own_redis, stop):
    service = serve(redis_url=own_redis.url, workers=2)
    own_redis.kill()
    workers(service)[0].kill()
    wait_for(lambda: "waiting for Redis" in service.output(), "a new worker")
    service.process.send_signal(stop)
    assert service.process.wait(20) == 0


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_shutdown_finishes_the_requests_under_way(serve, own_redis, stop):
    service = serve(redis_url=own_redis.url, deadline_seconds=30)
    service.client.post("/impressions", json={})
    process = psutil.Process(service.process.pid)
    own_redis.client.client_pause(4_000, all=False)

    def is_deciding():
        waiting = [client for client in own_redis.client.client_list() if "b" in client["flags"]]
        return any(int(client["argv-mem"]) > 1_000 for client in waiting)

    with ThreadPoolExecutor() as pool:
        answer = pool.submit(service.client.post, "/impressions/batch", json={"impressions": [{}] * 10})
        wait_for(is_deciding, "the request to reach Redis")
        process.send_signal(stop)
        wait_for(
            lambda: all(one.status != "LISTEN" for one in process.net_connections()), "the port to close"
        )
        own_redis.client.client_unpause()
        assert len(answer.result().json()["decisions"]) == 10
    assert service.process.wait(30) == 0
