"""Writes a file so that it appears whole or not at all, and never over an input."""

import contextlib
import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from blockmend.core.errors import ArgumentError, OutputExistsError, naming

UNFINISHED_PREFIX = ".blockmend-"
_EXISTS = "already exists; use --force (force=True) to replace it"
# How network and FUSE drives say that they have no fsync. A full disk is still an error.
_NO_SYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}

_unfinished: set[Path] = set()


def require_writable(path: Path, *, force: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Raise what `write_file` would raise about `path`, before work is spent on its content."""
    with naming(path):
        if not os.path.lexists(path):
            return
        if any(_same_file(path, source) for source in inputs):
            raise ArgumentError("is an input, and inputs are never changed")
        if path.exists() and not path.is_file():
            raise ArgumentError("is not a regular file, so it cannot be the output")
        if not force:
            raise OutputExistsError(_EXISTS)


def write_file(
    path: Path, data: bytes, *, force: bool = False, inputs: Iterable[Path] = ()
) -> None:
    """Write `data`, making folders as needed. `force` replaces a file that is none of `inputs`."""
    with drafted(path, force=force, inputs=inputs) as draft, naming(path):
        draft.write_bytes(data)


@contextlib.contextmanager
def drafted(path: Path, *, force: bool = False, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """An empty file to write bit by bit, which becomes `path` if the block ends well."""
    require_writable(path, force=force, inputs=inputs)
    draft = path.with_name(f"{UNFINISHED_PREFIX}{os.urandom(6).hex()}.part")
    _unfinished.add(draft)
    try:
        with naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.touch(exist_ok=False)
        yield draft
        with naming(path):
            _sync(draft)
            _publish(draft, path, force)
    finally:
        _remove(draft)


def remove_unfinished() -> None:
    """Clear up after writes that this process will not live to finish."""
    for draft in list(_unfinished):
        _remove(draft)


def _sync(draft: Path) -> None:
    with draft.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _NO_SYNC:
                raise


def _publish(draft: Path, path: Path, force: bool) -> None:
    if not force:
        # A link, unlike a rename, fails if someone else took the name meanwhile.
        try:
            os.link(draft, path)
            return
        except FileExistsError:
            raise OutputExistsError(_EXISTS) from None
        except OSError:  # Memory cards have no links.
            if os.path.lexists(path):
                raise OutputExistsError(_EXISTS) from None
    draft.replace(path)


def _remove(draft: Path) -> None:
    with contextlib.suppress(OSError):
        draft.unlink()
    _unfinished.discard(draft)


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False
