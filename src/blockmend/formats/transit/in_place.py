"""Changes that leave a picture's signature as it was, so that only its other bytes tell."""

from collections.abc import Callable

from blockmend.formats.raster.signatures import format_of
from blockmend.formats.transit import layers
from blockmend.formats.transit.layers import Layer

# Compressed data shows so many signs of a change, and none against it, by no chance.
SURE_SIGNS = 5
COMPRESSED_FORMATS = ("jpeg", "jpeg2000", "gif", "avif")
# These say how long they are.
SIZED_FORMATS = ("bmp", "webp")
# Binary data breaks the rules of UTF-8 within so many bytes.
PROBE_BYTES = 512


def undone(data: bytes, is_sound: Callable[[bytes], bool]) -> tuple[bytes, tuple[Layer, ...]]:
    """The picture without such changes. `is_sound` decides where too few signs show."""
    found: tuple[Layer, ...] = ()
    for choices in (layers.IN_UTF8, (layers.ADDED_RETURNS,)):
        kind = format_of(data)
        if kind is None or (choices is layers.IN_UTF8 and not _may_be_utf8(data)):
            continue
        for layer in choices:
            if (inner := layer.undo(data)) and inner != data:
                # A plain JPEG repeats its codes, and so may show many signs by one chance.
                is_sure = _is_original(kind, data, inner) and (kind != "jpeg" or is_sound(inner))
                if is_sure or (kind not in SIZED_FORMATS and not is_sound(data)):
                    data, found = inner, (*found, layer)
                break
    return data, found


def _may_be_utf8(data: bytes) -> bool:
    return "\ufffd" not in data[:PROBE_BYTES].decode(errors="replace")[:-1]


def _is_original(kind: str, data: bytes, inner: bytes) -> bool:
    if kind == "bmp":
        return int.from_bytes(inner[2:6], "little") == len(inner)
    if kind == "webp":
        return int.from_bytes(inner[4:8], "little") + 8 == len(inner)
    if kind == "jpeg":
        # Its metadata and its trailer may be text with line ends of its own.
        data, inner = (
            one[one.rfind(b"\xff\xda") :].partition(b"\xff\xd9")[0] for one in (data, inner)
        )
    return kind in COMPRESSED_FORMATS and len(data) - len(inner) >= SURE_SIGNS
