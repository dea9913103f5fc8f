"""Where a video is written: a file that is drafted or grows, or a folder of frames."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from blockmend.core.errors import FileError, OutputExistsError, naming
from blockmend.core.streams import Saving
from blockmend.formats.atomic import drafted, write_file


@contextlib.contextmanager
def saved(saving: Saving) -> Iterator[Path]:
    """The empty file to write. One that grows stays, whatever happens, once it holds anything."""
    path = saving.output
    if not saving.growing:
        with drafted(path, force=saving.force, inputs=saving.inputs) as draft:
            yield draft
        return
    write_file(path, b"", force=saving.force, inputs=saving.inputs)
    try:
        yield path
    except FileError as error:
        raise FileError(f"{error}; what was written before is kept") from error
    finally:
        with contextlib.suppress(OSError):
            if not path.stat().st_size:
                path.unlink()


def require_free_folder(saving: Saving) -> None:
    with naming(saving.output):
        numbered = saving.output.glob("frame-*[0-9].???")
        if not saving.force and any(numbered):
            raise OutputExistsError("already holds frames; use --force to replace them")


def into_folder(saving: Saving, suffix: str) -> Callable[[bytes], None]:
    """Takes picture files, and saves them as frame-000000.jpg and so on."""
    require_free_folder(saving)
    names = (saving.output / f"frame-{number:06}{suffix}" for number in itertools.count())
    return lambda data: write_file(next(names), data, force=saving.force, inputs=saving.inputs)
