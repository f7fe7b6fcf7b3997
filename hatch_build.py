"""Leaves the embedded server and the table of countries out on musl, for which they have no wheel.

No environment marker names the C library, so the machine that builds the package decides.
"""

import os
import platform
import sys
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface

# "yes" or "no", to build for a machine other than this one.
_VARIABLE = "BICRITERIA_BUILD_EMBEDDED"


def _wants_embedded_server() -> bool:
    if chosen := os.environ.get(_VARIABLE):
        if chosen not in ("yes", "no"):
            raise ValueError(f"{_VARIABLE} must be yes or no")
        return chosen == "yes"
    return sys.platform != "linux" or platform.libc_ver()[0] == "glibc"


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        embedded = self.config["not-on-musl"] if _wants_embedded_server() else []
        metadata["dependencies"] = [*self.config["dependencies"], *embedded]
