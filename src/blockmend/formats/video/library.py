"""Loads PyAV, which is optional, and turns its errors into ours."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from blockmend.core.errors import BlockmendError

INSTALL = "video files need PyAV: pip install 'blockmend[video]'"


def pyav() -> Any:
    """The module `av`."""
    try:
        return importlib.import_module("av")
    except ImportError:
        raise BlockmendError(INSTALL) from None


@contextlib.contextmanager
def failing_as(kind: type[BlockmendError], problem: str) -> Iterator[None]:
    """Report what FFmpeg refuses as `problem`, with its reason."""
    try:
        yield
    except BlockmendError:
        raise
    except (pyav().FFmpegError, ValueError) as error:
        raise kind(f"{problem}: {getattr(error, 'strerror', None) or error}") from error
