"""For each parser, its samples and a way in that goes on to all that depends on it."""

import functools
import io
import random
import tempfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

import blockmend
from blockmend.core.streams import Saving
from blockmend.core.types import ReadOptions
from blockmend.formats import jbig
from blockmend.formats.network import sdp
from blockmend.formats.network.capture import Capture
from blockmend.formats.network.rtp import Datagram
from blockmend.formats.registry import find_recording
from blockmend.pipeline.api import filler
from blockmend.pipeline.corrections import applying, edits
from blockmend.pipeline.video.method import Method
from blockmend.pipeline.video.reception import receive
from fuzz import mishaps, samples, tiles
from fuzz.mutation import mutated

# A header that claims a large picture is valid, and would only make the run slow.
MAX_PIXELS = 1 << 18


@dataclass(frozen=True)
class Target:
    make_samples: Callable[[], list[bytes]]
    parse: Callable[[bytes], object]

    @functools.cached_property
    def samples(self) -> list[bytes]:
        return self.make_samples()

    def case(self, seed: int, number: int) -> bytes:
        return mutated(self.samples, random.Random(f"{seed} {number}"))

    def accepts(self, data: bytes) -> bool:
        """False if it is refused as bad input should be. Anything that this raises is a fault."""
        try:
            self.parse(data)
        except blockmend.BlockmendError as error:
            if len(str(error).splitlines()) != 1:
                raise AssertionError("the message is not one line") from error
            return False
        return True


def _repair(data: bytes, **options: object) -> None:
    for result in blockmend.repair_all(data, method="fast", max_pixels=MAX_PIXELS, **options):
        assert result.image.shape[:2] == result.mask.shape, "the mask does not fit"
        assert result.status == "damaged" or not result.mask.any(), "an intact picture was altered"
        with tempfile.TemporaryDirectory() as folder:
            result.save(Path(folder, "out"))


def _repair_and_open(data: bytes) -> None:
    """What is called intact with no finding must open as it is, and all else once it is saved."""
    result = blockmend.repair(data, method="fast", max_pixels=MAX_PIXELS, tidy=True)
    if result.status != "unchecked" and result.image.dtype == "uint8":
        with tempfile.TemporaryDirectory() as folder:
            result.save(path := Path(folder, "out"))
            with Image.open(path) as image:
                image.load()


def _repair_to_intact(data: bytes) -> None:
    """Its first sample is its reference, and what is saved has no damage left."""
    reference = TARGETS["heic"].samples[0]
    result = blockmend.repair(data, method="fast", max_pixels=MAX_PIXELS, reference=reference)
    if result.format == "heic" and result.status != "unchecked":
        assert result.image.shape[:2] == result.mask.shape, "the mask does not fit"
        with tempfile.TemporaryDirectory() as folder:
            result.save(Path(folder, "out.png"))
            result.save(path := Path(folder, "out"))
            assert blockmend.check(path).status == "intact", "the repair is damaged"


def _repair_and_check_again(data: bytes) -> None:
    """What a repair of a TIFF or PNG writes has no damage left."""
    result = blockmend.repair(data, method="fast", max_pixels=MAX_PIXELS)
    assert result.status == "damaged" or not result.mask.any(), "an intact picture was altered"
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "out"))
        if result.format in ("tiff", "png"):
            again = blockmend.check(path, max_pixels=MAX_PIXELS)
            assert again.status != "damaged", f"the repair is damaged: {again.findings[0]}"
    assert result.image.shape[:2] == result.mask.shape, "the mask does not fit"


def _repair_with_and_without_reference(data: bytes) -> None:
    _repair(data, reference=TARGETS["headers"].samples[0] if len(data) % 3 == 0 else None)


def _repair_with_copy(data: bytes, reference: bytes | None = None) -> None:
    """Its halves are two copies of a file."""
    first, _, second = data.partition(samples.PACKET_SEPARATOR)
    _repair(first, reference=reference, copies=[second])


def _repair_with_help(data: bytes) -> None:
    _repair_with_copy(data, TARGETS["jpeg"].samples[0])


def _repair_with_checksums(data: bytes) -> None:
    size = samples.SSDV_CONTENT.stop - samples.SSDV_CONTENT.start
    contents = (data[at : at + size].ljust(size, b"\0") for at in range(0, len(data), size))
    _repair(b"".join(b"\x55" + _checked(b"\x67\0\0\0\1" + content) for content in contents))


def _checked(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4)


def _repair_coded(data: bytes) -> None:
    """All the way to a spliced file, which takes the place of a picture for each frame."""
    if (recording := find_recording(data)) is None:
        return _repair(data)
    with tempfile.TemporaryDirectory() as folder:
        saving = Saving(Path(folder, "out.mkv"), Path(folder, "mask.mkv"))
        account = recording.repair(ReadOptions(MAX_PIXELS), Method("auto"), saving)
    assert account.status == "damaged" or not account.invented, "an intact video was altered"


def _receive_capture(data: bytes) -> None:
    capture = Capture(io.BytesIO(data))
    _receive(capture, lambda: capture.session)


def _receive(datagrams: Iterable[Datagram], described: Callable[[], object] = lambda: None) -> None:
    saving = Saving(Path("-"), pipe=io.BytesIO())
    receive(datagrams, described, Method("live", quick=True), saving, max_pixels=MAX_PIXELS)


def _receive_packets(data: bytes) -> None:
    packets = data.split(samples.PACKET_SEPARATOR)
    _receive(Datagram(packet, number / 500, True) for number, packet in enumerate(packets))


def _decompress(data: bytes) -> None:
    blockmend.decompress(data, max_pixels=MAX_PIXELS)


_carriers = functools.cache(samples.carriers)


def _decompress_with_checksum(data: bytes) -> None:
    file, record = _carriers()[sum(data[:1]) % len(_carriers())]
    size = len(record) - 4
    _decompress(file.replace(record, _checked(data[1 : size + 1].ljust(size, b"\0"))))


def _corrections() -> list[bytes]:
    steps = (
        b'{"blocks":[[1,3]],"move":1},{"blocks":[[0,1],[2,4]],"tint":[9,-3,0]}',
        b'{"blocks":[[2,3]],"discard":true}',
    )
    form = b'{"blockmend-edits":1,"width":%s,"steps":[%s]}'
    return [form % (width, own) for width in (b"null", b"48") for own in steps]


def _correct(data: bytes) -> None:
    file, options = TARGETS["jpeg"].samples[0], ReadOptions(MAX_PIXELS)
    mended = next(applying.read(edits.parse(data), file, options)).mend(filler("fast"))
    assert mended.image().shape[:2] == mended.mask().shape, "the mask does not fit"


def _pairs(*files: bytes) -> list[bytes]:
    return [file + samples.PACKET_SEPARATOR + file for file in files]


def _tiled_pairs() -> list[bytes]:
    return _pairs(*tiles.png()[:2], *tiles.tiff()[:3], *samples.heic()[:1])


TARGETS = {
    "jpeg": Target(samples.jpeg, _repair),
    "progressive": Target(samples.progressive, _repair),
    "wrapped": Target(mishaps.wrapped, _repair),
    "headers": Target(mishaps.with_rows, _repair_and_open),
    "headerless": Target(mishaps.headerless, _repair_with_and_without_reference),
    "copies": Target(lambda: _pairs(*samples.jpeg()[:2]), _repair_with_help),
    "edits": Target(_corrections, _correct),
    "jpeg2000": Target(samples.jpeg2000, _repair),
    "jpeg2000-extras": Target(samples.jpeg2000_extras, _repair),
    "heic": Target(samples.heic, _repair_to_intact),
    "raw": Target(samples.raw, _repair),
    "ssdv": Target(samples.ssdv, _repair),
    "ssdv-contents": Target(samples.ssdv_contents, _repair_with_checksums),
    "mjpeg": Target(samples.mjpeg, _repair),
    "containers": Target(samples.containers, _repair),
    "rtp": Target(samples.rtp, _receive_packets),
    "pcap": Target(samples.captures, _receive_capture),
    "rtsp": Target(samples.rtsp_captures, _receive_capture),
    "h264": Target(functools.partial(samples.raw_streams, "h264"), _repair_coded),
    "hevc": Target(functools.partial(samples.raw_streams, "hevc"), _repair_coded),
    "coded-files": Target(samples.coded_files, _repair_coded),
    "coded-rtp": Target(samples.coded_rtp, _receive_packets),
    "sdp": Target(samples.sdp, sdp.parse),
    "jbig": Target(samples.bitmaps, lambda data: jbig.decode(data, samples.BITMAP.shape)),
    "compressed": Target(samples.compressed, _decompress),
    "side-data": Target(samples.side_data, _decompress_with_checksum),
    "raster": Target(samples.raster, _repair),
    "tiff": Target(tiles.tiff, _repair_and_check_again),
    "tiff-tags": Target(tiles.tiff_tags, lambda data: _repair_and_check_again(tiles.tagged(data))),
    "tiled-copies": Target(_tiled_pairs, _repair_with_copy),
    "png": Target(tiles.png, _repair_and_check_again),
    "png-contents": Target(tiles.png, lambda data: _repair_and_check_again(tiles.sealed(data))),
}
