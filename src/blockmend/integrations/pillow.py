"""Makes `PIL.Image.open` mend damaged JPEGs."""

import functools
import threading
from collections.abc import Callable
from typing import IO, Any

from PIL import Image, ImageFile

from blockmend.formats.registry import HEAD_BYTES
from blockmend.integrations._mending import JPEG_START, is_jpeg, try_mending
from blockmend.pipeline.api import filler

__all__ = ["register", "unregister"]

# Tried after every other format, for a JPEG whose first bytes are damaged.
_LAST_RESORT = "BLOCKMEND"

_lock = threading.Lock()
_displaced: Any = None


def register(*, method: str = "auto") -> None:
    """From now on, `Image.open` mends a damaged JPEG and says so in `image.info["blockmend"]`.

    Any other file, and one that is past help, is left to Pillow.

    Parameters
    ----------
    method : str
        A name that `blockmend methods` lists.

    Examples
    --------
    >>> from PIL import Image
    >>> register()
    >>> Image.open("examples/damaged.jpg").info["blockmend"]["status"]
    'damaged'
    >>> unregister()
    """
    global _displaced
    filler(method)
    with _lock:
        Image.init()
        _displaced = _displaced or Image.OPEN["JPEG"]
        factory, accept = _displaced
        Image.register_open("JPEG", functools.partial(_open, method, factory), accept)
        Image.register_open(_LAST_RESORT, functools.partial(_open_headless, method))


def unregister() -> None:
    """Undo `register`.

    Examples
    --------
    >>> from PIL import Image
    >>> unregister()
    >>> with Image.open("examples/damaged.jpg") as image:
    ...     "blockmend" in image.info
    False
    """
    global _displaced
    with _lock:
        if _displaced:
            Image.OPEN["JPEG"], _displaced = _displaced, None
            Image.ID.remove(_LAST_RESORT)
            del Image.OPEN[_LAST_RESORT]


def _open(
    method: str,
    otherwise: Callable[[IO[bytes], str | bytes], ImageFile.ImageFile],
    file: IO[bytes],
    name: str | bytes,
) -> ImageFile.ImageFile:
    repair = try_mending(file, name, method)
    if repair is None:
        file.seek(0)
        return otherwise(file, name)
    image = repair.open(name)
    # With a name, Pillow opened the file itself, and counts on the image to close it.
    if name:
        file.close()
    return image


def _open_headless(method: str, file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    # One with a sound start has had its turn.
    if head.startswith(JPEG_START) or not is_jpeg(head):
        return _decline(file, name)
    return _open(method, _decline, file, name)


def _decline(file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    raise SyntaxError("not a JPEG that can be mended")  # Pillow's signal to try other formats.
