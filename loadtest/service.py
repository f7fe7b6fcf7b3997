"""`bicriteria serve` as a real process on loopback, for tests and benchmarks."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

from bicriteria.model.config import PREFIX
from bicriteria.store.embedded import die_with_parent
from loadtest.servers import wait_for

_GREETING = re.compile(r"serving on (\S+)\n")
_STOP_SECONDS = 30


def clean_environment(settings: Mapping[str, object] | None = None) -> dict[str, str]:
    """Return this process's environment, with these BICRITERIA_* variables and no others."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    return inherited | {PREFIX + name.upper(): str(value) for name, value in (settings or {}).items()}


class Service:
    """`settings` are fields of `Config`. Without `redis_url`, the data is in `folder`.

    `program` is the `bicriteria` command of another installation, to run in place of this one.
    """

    def __init__(self, folder: Path, program: Path | None = None, /, **settings: object) -> None:
        self.folder = folder
        self.settings = {"port": 0, "data_dir": folder / "data"} | settings
        self.command: Sequence[str] = (sys.executable, "-m", "bicriteria", "serve")
        self.environment: dict[str, str] = {}
        if program:
            self.command, self.environment = (str(program), "serve"), {"PYTHONPATH": ""}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "output").open("wb") as output:
            self.process = subprocess.Popen(
                self.command,
                env=clean_environment(self.settings) | self.environment,
                stdout=output,
                stderr=output,
                preexec_fn=die_with_parent(),
            )
        wait_for(lambda: self.process.poll() is not None or _GREETING.search(self.output()), "the service")
        if not (greeting := _GREETING.search(self.output())):
            raise RuntimeError(self.output())
        self.url = greeting[1]
        key = self.settings.get("admin_key")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.client = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def stop(self) -> None:
        self.client.close()
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            raise

    def output(self) -> str:
        return (self.folder / "output").read_text()

    def children(self) -> list[psutil.Process]:
        return list(psutil.Process(self.process.pid).children(recursive=True))

    def add(self, contracts: Sequence[Mapping[str, Any]]) -> None:
        self.client.post("/contracts/import", json=contracts).raise_for_status()

    def stats(self) -> dict[str, Any]:
        stats: dict[str, Any] = self.client.get("/stats").raise_for_status().json()
        return stats
