"""Finds the files under the paths that a user names, one folder in memory at a time."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from blockmend.formats.atomic import UNFINISHED_PREFIX
from blockmend.pipeline.batch.candidates import picture_name
from blockmend.pipeline.batch.litter import is_bin, is_litter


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
    folders = set(filter(is_folder, paths))
    roots = set(map(_real, folders))
    shared = _repeated(map(_stem, set(paths) - folders))
    claimed = {_real(folder) for folder in leave_out} | roots
    done = set()
    for path in paths:
        place = _real(path) if path in folders else _real(path.parent) / path.name
        if place in done:
            continue
        done.add(place)
        if path in folders:
            yield from _walk_folder(path, claimed)
        elif roots.isdisjoint(place.parents):
            yield Entry(path, named=True, shares_stem=_stem(path) in shared, size=_size(path))


def is_folder(path: Path) -> bool:
    """Like `Path.is_dir`, but false for a path that cannot be looked at."""
    return os.path.isdir(path)  # noqa: PTH112


def _walk_folder(top: Path, claimed: set[Path]) -> Iterator[Entry]:
    """`claimed` holds the real paths of the trees that are walked, or barred, on their own."""
    waiting = [top]
    while waiting:
        folder = waiting.pop()
        try:
            files, subfolders = _names_in(folder)
        except OSError as error:
            in_bin = any(map(is_bin, folder.relative_to(top).parts))
            if not (in_bin and isinstance(error, PermissionError)):
                yield Entry(folder, named=True, error=str(error.strerror))
            continue
        shared = _repeated(map(_stem, files))
        for name in files:
            file = folder / name
            yield Entry(file, named=False, shares_stem=_stem(name) in shared, size=_size(file))
        children = (folder / name for name in subfolders)
        waiting += reversed([child for child in children if _claim(child, claimed)])


def _names_in(folder: Path) -> tuple[list[str], list[str]]:
    """Of its files and of its folders. Names take far less memory than paths."""
    files: list[str] = []
    subfolders: list[str] = []
    with os.scandir(folder) as children:
        for child in children:
            nested = is_folder(Path(child)) if child.is_symlink() else child.is_dir()
            if is_litter(child.name, folder=nested):
                continue
            if nested:
                subfolders.append(child.name)
            elif not child.name.startswith(UNFINISHED_PREFIX):
                files.append(child.name)
    return sorted(files), sorted(subfolders)


def _repeated(stems: Iterable[str]) -> set[str]:
    return {stem for stem, count in Counter(stems).items() if count > 1}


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


def _stem(path: Path | str) -> str:
    return picture_name(str(path))[0].casefold()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
