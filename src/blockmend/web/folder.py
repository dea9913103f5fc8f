"""The temporary folder of one run, and the clearing of those that killed runs left."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from blockmend.core.errors import naming

PREFIX = "blockmend-serve-"
# A run holds the lock while it lives, and makes the inner folder only once it does.
LOCK, INNER = "lock", "files"


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """An empty folder that only this user can enter. It goes when the block ends."""
    with naming("the folder for temporary files"):
        parent = Path(tempfile.gettempdir())
        for other in parent.glob(f"{PREFIX}*"):
            _clear_if_dead(other)
        own = Path(tempfile.mkdtemp(prefix=PREFIX))
    try:
        with FileLock(own / LOCK):
            try:
                (own / INNER).mkdir()
                yield own / INNER
            finally:
                shutil.rmtree(own / INNER, ignore_errors=True)
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _clear_if_dead(folder: Path) -> None:
    # The lock of a living run raises a TimeoutError, which is an OSError.
    with contextlib.suppress(OSError):
        is_ours = not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()
        is_a_run = (folder / LOCK).is_file() and (folder / INNER).is_dir()
        if is_ours and is_a_run and not folder.is_symlink():
            with FileLock(folder / LOCK, timeout=0):
                shutil.rmtree(folder / INNER)
            shutil.rmtree(folder)
