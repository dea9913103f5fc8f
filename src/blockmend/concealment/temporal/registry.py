"""The methods for video by name. Importing this loads none of them."""

from blockmend.concealment.registry import METHODS
from blockmend.core.errors import ArgumentError

VIDEO_METHODS = {
    "auto": "The default: follows motion in the previous and the next frame",
    "live": "Follows motion in the previous frame alone: no delay, and no network",
    "temporal": "Boundary matching, as in the H.264 reference decoder",
    "copy": "The same place of the previous frame",
    "spatial": "The default for pictures, frame by frame",
}
NAMES = tuple(VIDEO_METHODS | METHODS)


def require(name: str) -> None:
    """Refuse a name that is no method for video."""
    if name not in NAMES:
        raise ArgumentError(f"unknown method {name!r}; choose from {', '.join(NAMES)}")


def looks_ahead(name: str) -> bool:
    """Whether the method uses the next frame."""
    return name == "auto"


def spatial_method(name: str) -> str:
    """The method for pictures that it falls back on, or is."""
    return {"live": "fast", "copy": "fast", "temporal": "h264", "spatial": "auto"}.get(name, name)


def uses_neighbours(name: str) -> bool:
    return name in VIDEO_METHODS and name != "spatial"


def follows_motion(name: str) -> bool:
    return name in ("auto", "live", "natural")
