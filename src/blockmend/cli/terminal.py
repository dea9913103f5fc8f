"""Prints for all commands. File names and metadata come out as plain text, whatever they hold."""

import json
import os
import sys
from collections.abc import Mapping
from typing import Any, TextIO

from blockmend.core.errors import FileError, is_closed_pipe
from blockmend.core.text import plain, without_passwords

FOUND_PROBLEMS = 1
COULD_NOT_RUN = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


def say(text: object) -> None:
    """Print a line of results."""
    _write(sys.stdout, plain(text))


def say_json(record: Mapping[str, Any], *, aside: bool = False) -> None:
    """Print one JSON object on one line, in ASCII. Paths become strings.

    It goes `aside`, to standard error, when standard output carries video.
    """
    stream = sys.stderr if aside else sys.stdout
    _write(stream, json.dumps(record, default=os.fspath).replace("\x7f", "\\u007f"))


def tell(text: object) -> None:
    """Print a line that is not a result, on standard error."""
    _write(sys.stderr, plain(text))


def complain(problem: object) -> None:
    """Print an error."""
    tell(f"blockmend: {without_passwords(str(problem))}")


def _write(stream: TextIO, line: str) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if is_closed_pipe(error):
            raise SystemExit(PIPE_CLOSED) from None
        if stream is sys.stdout:
            raise FileError(f"standard output: {error.strerror}") from error
