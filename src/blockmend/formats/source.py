"""Turns a path, bytes or an open file into bytes."""

import io
import os
from pathlib import Path
from typing import IO

import numpy as np

from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import require_file_size
from blockmend.core.types import Array

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | Array | IO[bytes]

STREAM_CHUNK_BYTES = 1 << 20


def path_of(source: Source) -> Path | None:
    """The file behind a source, if it has one."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name) if isinstance(name, str | os.PathLike) else None


def read_source(source: Source) -> bytes:
    """All of a source. An open file is read from where it stands, and left open."""
    with naming(path_of(source)):
        if isinstance(source, np.ndarray):
            source = _bytes_in(source)
        if isinstance(source, bytes | bytearray | memoryview):
            require_file_size(memoryview(source).nbytes)
            return bytes(source)
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                require_file_size(size)
                # Pipes and devices have no size.
                return file.read(size) if size else _read_stream(file)
        if not hasattr(source, "read"):
            raise ArgumentError(
                f"expected a path, bytes or an open file, not {type(source).__name__}"
            )
        return _read_stream(source)


def _bytes_in(array: Array) -> memoryview:
    """Older versions of `cv2.imencode` give one column."""
    if array.dtype != np.uint8 or array.shape not in ((array.size,), (array.size, 1)):
        raise ArgumentError(
            f"expected a file's bytes in a one-dimensional uint8 array, not {array.dtype} of shape"
            f" {array.shape}; `conceal` takes pixels"
        )
    return array.data


def _read_stream(file: IO[bytes]) -> bytes:
    if getattr(file, "closed", False) or isinstance(file.read(0), str):
        raise ArgumentError('the file must be open in binary mode ("rb")')
    chunks, size = [], 0
    while chunk := file.read(STREAM_CHUNK_BYTES):
        size += len(chunk)
        require_file_size(size)
        chunks.append(chunk)
    return b"".join(chunks)


def open_bytes(source: Path | bytes) -> IO[bytes]:
    """For what is read bit by bit."""
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)
