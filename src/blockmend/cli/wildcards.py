"""Expands the patterns that a shell left alone, as those of Windows always do."""

import glob
import os
from pathlib import Path


def expanded(paths: list[Path]) -> list[Path]:
    """A name that exists stands for itself. One that matches nothing stays, to be reported."""
    return [found for path in paths for found in _matches(path) or [path]]


def _matches(pattern: Path) -> list[Path]:
    if os.path.lexists(pattern):
        return []
    # A folder such as "Rome [2019]" is far likelier than a class of characters.
    for text in (str(pattern).replace("[", "[[]"), str(pattern)):
        if names := glob.glob(os.path.expanduser(text), recursive=True):  # noqa: PTH111, PTH207
            return sorted(map(Path, names))
    return []
