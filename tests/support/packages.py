"""Programs from system packages. A test that lacks one skips, except in CI, where it fails."""

import os
import shutil

import pytest


def program(*names):
    """Return the path of the first of these programs that is on PATH."""
    for name in names:
        if path := shutil.which(name):
            return path
    return lacking(f"needs {names[0]} on PATH")


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
