"""An imageio plugin that mends damaged JPEGs, and is otherwise imageio's own for Pillow."""

import contextlib
from typing import Any

from imageio.config import PluginConfig, known_extensions, known_plugins
from imageio.core.request import IOMode, Request
from imageio.plugins.pillow import PillowPlugin

from blockmend.formats.jpeg.received import SUFFIXES
from blockmend.formats.registry import HEAD_BYTES
from blockmend.formats.source import path_of
from blockmend.integrations._mending import Repair, is_jpeg, try_mending

__all__ = ["Plugin", "register", "unregister"]

_NAME = "blockmend"


class Plugin(PillowPlugin):
    """Works as the plugin "pillow" does. The metadata of a mended picture has "blockmend"."""

    def __init__(self, request: Request) -> None:
        # For `close`, which imageio also calls on a plugin that failed to start.
        self._request, self._image, self.images_to_write = request, None, []
        repair = _repair_of(request) if request.mode.io_mode == IOMode.read else None
        self._info = repair.info if repair else {}
        if repair:
            request.finish()
            request = Request(repair.data, "r")
        super().__init__(request)

    def metadata(self, index: Any = None, exclude_applied: bool = True) -> dict[str, Any]:
        return super().metadata(index, exclude_applied) | self._info


def register() -> None:
    """Make `plugin="blockmend"` known, and the first choice for names that end as JPEGs do.

    Examples
    --------
    >>> import imageio.v3 as iio
    >>> register()
    >>> iio.imread("examples/damaged.jpg", plugin="blockmend").shape
    (400, 600, 3)
    >>> unregister()
    """
    unregister()
    known_plugins[_NAME] = PluginConfig(_NAME, Plugin.__name__, __name__)
    for priority in _priorities():
        priority.insert(0, _NAME)


def unregister() -> None:
    """Undo `register`.

    Examples
    --------
    >>> from imageio.config import known_plugins
    >>> unregister()
    >>> "blockmend" in known_plugins
    False
    """
    for priority in _priorities():
        with contextlib.suppress(ValueError):
            priority.remove(_NAME)
    known_plugins.pop(_NAME, None)


def _priorities() -> list[list[str]]:
    return [kind.priority for suffix in SUFFIXES for kind in known_extensions.get(suffix, ())]


def _repair_of(request: Request) -> Repair | None:
    file = request.get_file()
    start = file.tell()
    wanted = is_jpeg(file.read(HEAD_BYTES))
    file.seek(start)
    repair = try_mending(file, path_of(file), "auto") if wanted else None
    file.seek(start)
    return repair
