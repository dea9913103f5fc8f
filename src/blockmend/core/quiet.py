"""Keeps the decoders' own remarks on bad files off the terminal, where ours say it once."""

import contextlib
import ctypes
import importlib.util
import logging
import sys
import warnings


def silence_libraries() -> None:
    """Drop warnings and log records, unless Python was started with -W."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        logging.getLogger().addHandler(logging.NullHandler())
        _silence_libtiff()


def _silence_libtiff() -> None:
    """Pillow's prints from C. On Windows it is linked in with no names, and cannot be reached."""
    with contextlib.suppress(OSError, AttributeError):
        if (pillow := importlib.util.find_spec("PIL._imaging")) and pillow.origin:
            ctypes.CDLL(pillow.origin).TIFFSetErrorHandler(None)
