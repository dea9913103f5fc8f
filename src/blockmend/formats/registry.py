"""Every reader, and the choice among them. Importing this loads none of them."""

import functools
import importlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.streams import Account, ChooseMethod, Recording, Saving, VideoMethod
from blockmend.core.types import ReadOptions, Received
from blockmend.formats.diagnosis.other_kinds import other_kind
from blockmend.formats.diagnosis.remains import ruined_as_text, why_no_picture
from blockmend.formats.heic import signature as heic
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.raw import signature as raw
from blockmend.formats.transit import in_place, layers
from blockmend.formats.transit.unwrapped import Unwrapped

if TYPE_CHECKING:
    from blockmend.formats.network.incoming import Incoming
    from blockmend.formats.network.rtp import RtpPacket


class Reader(Protocol):
    """What a reader's module holds."""

    def recognises(self, data: bytes) -> bool:
        """Whether a file that starts with `data` is in this format."""

    def read(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        """Each picture of the file: at least one, or an `UnreadableError`."""


class StreamReader(Protocol):
    """What the module of a format of video files holds."""

    def find(self, source: Path | bytes) -> Recording | None:
        """The recording, if the file is in this format. Any file is offered, so be quick."""


class Payload(Protocol):
    """What the module of a format of video over RTP holds."""

    def recognises(self, packets: Sequence["RtpPacket"], encoding: str) -> bool:
        """Whether these packets of one stream, often just one, are surely of that encoding."""

    def rehearse(self, method: VideoMethod) -> None:
        """Load and compile all that a damaged frame needs, before a real one has to wait."""

    def receive(
        self,
        incoming: "Incoming",
        choose: ChooseMethod,
        saving: Saving,
        *,
        patient: bool,
        max_pixels: int,
    ) -> Account:
        """Mend and write every frame. If `patient`, a damaged one may wait for later ones."""


# Formats with a sure signature come first, since they may hold a JPEG inside.
READERS = {
    "jpeg2000": "jpeg2000.reader",
    "raw": "raw.reader",
    "png": "png.reader",
    "tiff": "tiff.reader",
    "raster": "raster.reader",
    "heic": "heic.reader",
    "jpeg": "jpeg.reader",
    "ssdv": "ssdv.reader",
}
# These read one file, so its copies are joined for them.
JOINED_BY_TRIAL = ("png", "tiff", "heic")
STREAM_READERS = {
    "mjpeg": "mjpeg.detection",
    "coded": "coded.detection",
}
# By the name of the encoding in a session description.
PAYLOADS = {
    "JPEG": "rtp.payload",
    "H264": "coded.payload",
    "H265": "coded.payload",
}
# So much of a file is enough for any reader to recognise it.
HEAD_BYTES = 1 << 17

_SUFFIXES = ".jpg .jpeg .jpe .jfif .mpo .jp2 .j2k .j2c .jpc .jpf .jpx .ssdv .png .tif .tiff .bmp"
CAMERA_SUFFIXES = frozenset((*heic.SUFFIXES, *raw.SUFFIXES))
"""Of the pictures that only `check` and `repair` read."""
PICTURE_SUFFIXES = CAMERA_SUFFIXES.union(
    f"{_SUFFIXES} .gif .webp .pbm .pgm .ppm .pnm .avif".split()
)


def find_reader(data: bytes) -> Reader | None:
    """The reader for a file that starts with `data`. Names play no part."""
    return next((reader for reader in map(_load, READERS) if reader.recognises(data)), None)


def find_recording(source: Path | bytes) -> Recording | None:
    """The video in a file, if it is one that we can mend."""
    if isinstance(source, Path) and not source.is_file():
        return None
    readers = (cast(StreamReader, _module(path)) for path in STREAM_READERS.values())
    return next(filter(None, (reader.find(source) for reader in readers)), None)


def payload(encoding: str) -> Payload:
    return cast(Payload, _module(PAYLOADS[encoding]))


def payload_of(packets: Sequence["RtpPacket"]) -> str | None:
    """The encoding that packets of one stream show."""
    return next((name for name in PAYLOADS if payload(name).recognises(packets, name)), None)


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """Each picture in a file, from under any wrappers and encodings."""
    if not data:
        raise UnreadableError("the file is empty")
    around = layers_of(data)
    inner, changes = in_place.undone(layers.peel(data, around), lambda own: _is_sound(own, options))
    around += changes
    pictures = _read_bare(inner, options)
    findings = tuple(layer.finding for layer in around)
    return (Unwrapped(one, inner, findings) for one in pictures) if around else pictures


def layers_of(data: bytes) -> tuple[layers.Layer, ...]:
    """The wrappers and encodings around a picture that starts with `data`."""
    if _has_signature(data) or other_kind(data):
        return ()
    # SSDV has no signature, and its packets are found under a prefix as they stand.
    has_packets = _load("ssdv").recognises
    return layers.find_layers(
        data,
        lambda inner: (
            _has_signature(inner)
            or (not inner.isascii() and has_packets(inner) and not has_packets(data))
        ),
    )


def _has_signature(data: bytes) -> bool:
    return bool(format_of(data) or raw.raw_format(data)) or heic.has_brand(data)


def _read_bare(data: bytes, options: ReadOptions) -> Iterator[Received]:
    if not options.copies and (ruin := ruined_as_text(data)):
        raise UnreadableError(ruin)
    reader = next(filter(None, map(find_reader, (data, *options.copies))), None)
    if reader is None and (kind := other_kind(data)):
        raise UnreadableError(kind)
    if reader is None and format_of(options.reference or b"") == "tiff":
        reader = _load("tiff")
    if reader is None and data.isascii() and not options.copies:
        raise UnreadableError(why_no_picture(data))
    if reader and options.copies and reader in map(_load, JOINED_BY_TRIAL):
        return _read_joined(reader, data, options)
    # Only JPEG data can be found and read with no header at all.
    return (reader or _load("jpeg")).read(data, options)


def _read_joined(reader: Reader, data: bytes, options: ReadOptions) -> Iterator[Received]:
    from blockmend.formats.copies.trials import best_of

    def read_one(file: bytes) -> Received:
        if not (reader.recognises(file) or options.reference):
            raise UnreadableError(other_kind(file) or why_no_picture(file))
        return next(reader.read(file, options))

    yield best_of(data, options.copies, read_one)


def _is_sound(data: bytes, options: ReadOptions) -> bool:
    try:
        findings = next(_read_bare(data, options)).findings
    except (UnreadableError, LimitError):
        return False
    return all(finding.kind == "unchecked" for finding in findings)


def _load(name: str) -> Reader:
    return cast(Reader, _module(READERS[name]))


@functools.cache
def _module(path: str) -> Any:
    return importlib.import_module(f"blockmend.formats.{path}")
