"""The errors that blockmend raises on purpose. Each message is one line."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class BlockmendError(Exception):
    """Base of every error that blockmend raises on purpose."""


class ArgumentError(BlockmendError, ValueError):
    """An array, mask or option cannot be used."""


class UnreadableError(BlockmendError, ValueError):
    """A file is no picture, or has nothing left to recover."""


class LimitError(BlockmendError, ValueError):
    """The input is past a stated limit."""


class FileError(BlockmendError, OSError):
    """A file could not be read or written."""


class OutputExistsError(FileError, FileExistsError):
    """An output is already there, and replacing it was not asked for."""


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because the reader has gone. Windows says EINVAL for that."""
    on_windows = sys.platform == "win32"
    return isinstance(error, BrokenPipeError) or (on_windows and error.errno == errno.EINVAL)


@contextmanager
def naming(name: object | None) -> Iterator[None]:
    """Put a file's name in front of our errors, and turn the system's errors into ours."""
    prefix = "" if name is None else f"{name}: "
    try:
        yield
    except BlockmendError as error:
        if str(error).startswith(prefix):
            raise
        raise type(error)(f"{prefix}{error}") from error
    except OSError as error:
        raise FileError(f"{prefix}{error.strerror or error}") from error
