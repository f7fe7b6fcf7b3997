import itertools
import re
import shutil
import subprocess
import sys
from string import Template

import pytest
import yaml

from tests.monitoring.provisioned import DASHBOARDS, ROOT, every_target, panels
from tests.support.packages import program


def test_the_committed_json_is_current(tmp_path):
    def written(root):
        return {path.name: path.read_bytes() for path in (root / "deploy/grafana/dashboards").iterdir()}

    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("*.json"))
    subprocess.run([sys.executable, "-m", "deploy.dashboards"], cwd=tmp_path, check=True)
    assert set(written(tmp_path)) == {"allocation.json", "contracts.json", "service.json"}
    assert written(ROOT) == written(tmp_path), "run python -m deploy.dashboards"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_fill_the_grid_without_overlap(name):
    places = [panel["gridPos"] for panel in DASHBOARDS[name]["panels"]]
    cells = [
        cell
        for at in places
        for cell in itertools.product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    height = max(at["y"] + at["h"] for at in places)
    assert sorted(cells) == list(itertools.product(range(24), range(height)))


@pytest.mark.parametrize("name", DASHBOARDS)
def test_queries_use_only_the_variables_of_their_dashboard(name):
    declared = {variable["name"] for variable in DASHBOARDS[name]["templating"]["list"]}
    for panel in panels(name):
        for target in panel["targets"]:
            used = set(re.findall(r"\${?(\w+)", target["expr"] + target["datasource"]["uid"]))
            assert {"datasource", "job"} <= used <= declared | {"__rate_interval"}, panel["title"]


def test_no_rate_spikes_or_turns_negative_when_a_stored_value_falls(tmp_path):
    """Every stored series rises by 1 a second, and is set back by a failover and then by a restore."""
    queries = {
        Template(target["expr"]).substitute(job="ads", __rate_interval="4m")
        for _, target in every_target()
        if "$__rate_interval" in target["expr"] and "$instance" not in target["expr"]
    }
    names = {name for query in queries for name in re.findall(r"bicriteria_\w+", query)}
    assert {"bicriteria_pageviews_total", "bicriteria_served"} <= names
    series = [
        {
            "series": f'{name}{{job="ads", instance="a", outcome="served"}}',
            "values": "9000000+60x10 9000590+60x10 5000000+60x10",
        }
        for name in names
    ]
    cases = [
        {"expr": expr, "eval_time": f"{minute}m", "exp_samples": []}
        for query in queries
        for minute, expr in [
            *((minute, f"({query}) > 1.001 or ({query}) < 0") for minute in range(10, 30)),
            (30, f"absent(({query}) > 0.999)"),
        ]
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": cases}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    command = [program("promtool"), "test", "rules", tmp_path / "test.yml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
