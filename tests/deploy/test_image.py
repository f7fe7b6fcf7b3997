"""The Dockerfile, as far as it can be checked without building it."""

import tomllib
from fnmatch import fnmatch

from bicriteria.model.config import Config, is_loopback
from tests.deploy.project import ROOT, image_environment, instructions


def test_the_build_context_has_what_the_package_needs_and_no_secrets():
    first, *rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    assert first == "*"

    def included(path):
        return any(fnmatch(path.partition("/")[0], rule[1:]) for rule in rules if rule[0] == "!")

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    for path in [
        "pyproject.toml",
        "hatch_build.py",
        "constraints.txt",
        settings["project"]["readme"],
        *packages,
    ]:
        assert included(path), path
        assert (ROOT / path).exists(), path
    assert not any(map(included, [".env", ".git", ".venv", "data"]))


def test_the_image_does_not_run_as_root():
    [user] = instructions("USER")
    assert all(int(number) > 0 for number in user.split(":"))


def test_the_image_serves_on_the_port_it_exposes_and_holds_no_key(monkeypatch):
    for name, value in image_environment().items():
        monkeypatch.setenv(name, value)
    config = Config.load()
    assert instructions("EXPOSE") == [str(config.port)]
    assert not is_loopback(config.host)
    assert not config.has_keys
