"""Every command in the README and the guide runs as it is printed, one after another, on the demo."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import load_workbook

from loadtest.servers import wait_for
from loadtest.service import Service, clean_environment
from tests.support.packages import program

ROOT = Path(__file__).parents[2]
PRINTED_ADDRESS = "http://127.0.0.1:8000"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command within a sentence would serve for ever, install or run this suite, so it is only rehearsed.
REHEARSALS = {
    "make": "--dry-run",
    "bicriteria": "--help",
    "python": "--help",
    "pip": "--dry-run --no-deps --no-build-isolation --no-index",
}


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name):
    found = BLOCK.findall(page(name))
    assert {language for language, _ in found} == {"sh"}
    return [text for _, text in found]


@pytest.fixture
def checkout(tmp_path):
    """A checkout in which make finds everything installed already."""
    program("make"), program("curl")
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "README.md", "hatch_build.py"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("service", "tests", "loadtest"):
        (tmp_path / name).symlink_to(ROOT / name)
    (venv := tmp_path / ".venv").mkdir()
    (venv / "bin").symlink_to(Path(sys.executable).parent)
    for extra in ("service", "test", "lint"):
        (venv / f"has-{extra}").touch()
    (tmp_path / ".curlrc").write_text("fail\nsilent\nshow-error\nnoproxy = *\n")
    return tmp_path


def run(script, checkout):
    environment = clean_environment() | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "CURL_HOME": str(checkout),
        # An outer make would pass on its own.
        "MAKEFLAGS": "",
        "ARGS": "--collect-only tests/service/test_manual.py",
    }
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=checkout,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def answers(output):
    found, decoder = [], json.JSONDecoder()
    while output := output.lstrip():
        document, end = decoder.raw_decode(output)
        found.append(document)
        output = output[end:]
    return found


def test_the_readme_and_then_the_guide(checkout):
    (serve, test), *tries = [blocks("README.md")[0].splitlines(), *blocks("README.md")[1:]]
    variables, *steps = blocks("docs/guide.md")
    assert "test_the_readme_and_then_the_guide" in run(test, checkout)

    service = Service(checkout)
    service.command = ("bash", "-c", f'cd "$0" && exec {serve}', str(checkout))
    service.environment = {"MAKEFLAGS": "", "ARGS": ""}
    with service:

        def step(script):
            return answers(run((variables + script).replace(PRINTED_ADDRESS, service.url), checkout))

        assert [answer["ad"]["contract_id"][:5] for script in tries for answer in step(script)] == ["demo-"]
        wait_for(lambda: service.client.get("/attributes").json()["history_days"] > 1, "the demo's history")
        said = []
        for script in steps:
            said += step(script)
            if "$ADS/contracts " in script:
                wait_for(lambda: "steps aside" in service.output(), "the demo to step aside")
        for path in re.findall(rf"{PRINTED_ADDRESS}(/\w+)[>)]", page("README.md") + page("docs/guide.md")):
            assert service.client.get(path).status_code == 200

    settings, forecast, booked, edited, decision, shown, explained, extended = said
    assert settings["timezone"] == "America/New_York"
    assert forecast["available"] > booked["goal"]
    assert [creative["id"] for creative in edited["creatives"]] == ["box"]
    assert "Acme luggage" in decision["ad"]["markup"]
    assert shown["delivery"]["state"] == "delivering"
    assert [(one["contract_id"], one["reason"]) for one in explained["candidates"]] == [
        ("acme-travel", "targeting")
    ]
    assert extended["items"][0]["end"] > booked["end"]
    header, row = load_workbook(checkout / "invoice.xlsx").worksheets[0].values
    assert (
        dict(zip(header, row, strict=True)).items()
        >= {"order": "IO-1001", "served": 1, "revenue": 0.01}.items()
    )


def test_the_commands_within_sentences(checkout):
    text = BLOCK.sub("", page("README.md") + page("docs/guide.md"))
    commands = set(re.findall(rf"`(({'|'.join(REHEARSALS)})\s[^`]+)`", text))
    assert {name for _, name in commands} == set(REHEARSALS)
    for command, name in commands:
        run(f"{' '.join(command.split())} {REHEARSALS[name]}", checkout)


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"^#+ (.+)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")
        ):
            target = path.parent / name if name else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {name}#{anchor}")
    assert broken == []
