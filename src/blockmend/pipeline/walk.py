"""Finds the files under the paths that a user names, one folder in memory at a time."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Entry:
    """A file to work on."""

    path: Path
    named: bool
    """Whether the user named it. Otherwise it was found in a folder, and may be no picture."""
    shares_stem: bool = False
    """Whether a file beside it differs only in its ending, so that outputs could collide."""
    size: int = 0
    error: str = ""
    """Why it could not even be listed."""


def walk(paths: Sequence[Path], leave_out: Sequence[Path] = ()) -> Iterator[Entry]:
    """Each file once, in the order of the names, without the folders in `leave_out`.

    Links to folders are followed, unless they lead into what is walked anyway.
    """
    folders = [path for path in paths if is_folder(path)]
    roots = [_real(folder) for folder in folders]
    stems = Counter(_stem(path) for path in dict.fromkeys(paths) if path not in folders)
    claimed = {_real(folder) for folder in leave_out} | set(roots)
    done = set()
    for path in paths:
        place = _real(path) if path in folders else _real(path.parent) / path.name
        if place in done:
            continue
        done.add(place)
        if path in folders:
            yield from _walk_folder(path, claimed)
        elif not any(root in place.parents for root in roots):
            yield Entry(path, named=True, shares_stem=stems[_stem(path)] > 1, size=_size(path))


def is_folder(path: Path) -> bool:
    """Like `Path.is_dir`, but false for a path that cannot be looked at."""
    return os.path.isdir(path)  # noqa: PTH112


def _walk_folder(top: Path, claimed: set[Path]) -> Iterator[Entry]:
    """`claimed` holds the real paths of the trees that are walked, or barred, on their own."""
    waiting = [top]
    while waiting:
        folder = waiting.pop()
        try:
            children = sorted(folder.iterdir())
        except OSError as error:
            yield Entry(folder, named=True, error=str(error.strerror))
            continue
        subfolders = dict.fromkeys(filter(is_folder, children))
        files = [child for child in children if child not in subfolders]
        stems = Counter(map(_stem, files))
        for file in files:
            yield Entry(file, named=False, shares_stem=stems[_stem(file)] > 1, size=_size(file))
        waiting += reversed([child for child in subfolders if _claim(child, claimed)])


def _claim(folder: Path, claimed: set[Path]) -> bool:
    real = _real(folder)
    if real in claimed:
        return False
    if folder.is_symlink():
        # A link upward would lead out of the tree and over all that lies beside it.
        if not claimed.isdisjoint(real.parents) or real in _real(folder.parent).parents:
            return False
        claimed.add(real)
    return True


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _stem(path: Path) -> str:
    return str(path.parent / path.stem).casefold()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
