"""What some tests need from outside the repository."""

import os
import shutil
from pathlib import Path

import pytest

DATA = Path(os.environ.get("BLOCKMEND_DATA", Path(__file__).parents[2] / "shared" / "data"))


def tool(name: str) -> str:
    """The path of a program. Without it a test is skipped, but in CI it fails."""
    if path := shutil.which(name):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
