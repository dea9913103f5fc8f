"""What `compressing.py` compares: the schemes, their peers, and `auto` built up part by part."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from blockmend import compress, conceal, decompress
from blockmend.compression import jpeg_file
from blockmend.compression.auto.receiver import FULL_STRENGTH
from blockmend.compression.auto.tuning import DEFAULT_TUNING
from blockmend.compression.auto.writer import AutoWriter, step_for, with_best_scans
from blockmend.compression.names import SCHEMES
from blockmend.compression.planes import Planes, tiles, transform
from blockmend.compression.scheme import Original
from blockmend.compression.side_data import SideData

# About what JPEG spends on a coefficient's run and size, before the bits of its value.
SYMBOL_BITS = 4
# A dropped block also harms the restoring of its neighbours, so it must pay twice over.
CAUTION = 0.5


def saved(image: np.ndarray, kind: str, **options: object) -> bytes:
    file = io.BytesIO()
    Image.fromarray(image).save(file, kind, **options)
    return file.getvalue()


def viewed(file: bytes) -> np.ndarray:
    return np.array(Image.open(io.BytesIO(file)).convert("RGB"))


def ssimulacra2(image: np.ndarray, result: np.ndarray) -> float:
    from ssimulacra2 import compute_ssimulacra2

    return compute_ssimulacra2(*(io.BytesIO(saved(pixels, "BMP")) for pixels in (image, result)))


class Codec(NamedTuple):
    write: Callable[[np.ndarray, int], bytes]
    read: Callable[[bytes], np.ndarray] = viewed

    def __call__(self, image: np.ndarray, quality: int) -> tuple[bytes, np.ndarray]:
        file = self.write(image, quality)
        return file, self.read(file)


def libjpeg(image: np.ndarray, quality: int) -> bytes:
    return saved(image, "JPEG", quality=quality, optimize=True)


def libjpeg_for_links(restart: int, image: np.ndarray, quality: int) -> bytes:
    """With the standard Huffman codes, the only ones that SSDV and RTP/JPEG carry."""
    return saved(image, "JPEG", quality=quality, restart_marker_rows=restart)


def baseline(restart: int, image: np.ndarray, quality: int) -> bytes:
    return compress(image, quality=quality, baseline=True, restart=restart)


def mozjpeg(image: np.ndarray, quality: int) -> bytes:
    import jpeglib

    with jpeglib.version("mozjpeg403"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.jpg")
        jpeglib.from_spatial(image).write_spatial(str(path), qt=quality)
        return path.read_bytes()


def jpegli(image: np.ndarray, quality: int) -> bytes:
    import pyjpegli

    return pyjpegli.encode(image.tobytes(), image.shape[1], image.shape[0], quality)


def avif(image: np.ndarray, quality: int) -> bytes:
    return saved(image, "AVIF", quality=quality - 5)


def ours(scheme: str, image: np.ndarray, quality: int) -> bytes:
    return compress(image, quality=quality, scheme=scheme)


def tables_alone(image: np.ndarray, quality: int) -> bytes:
    """When bits are free, the trellis just rounds."""
    writer = AutoWriter(Original(image), replace(DEFAULT_TUNING, bit_price=1e-9))
    return writer.halved.write(step_for(quality))


def with_trellis(image: np.ndarray, quality: int) -> bytes:
    step = step_for(quality)
    return AutoWriter(Original(image)).sender_for(step).write(step)


def with_scans(image: np.ndarray, quality: int) -> bytes:
    return with_best_scans(with_trellis(image, quality))


def with_network(image: np.ndarray, quality: int) -> bytes:
    side = SideData("auto", image.shape, (bytes([FULL_STRENGTH] * 3),))
    return jpeg_file.assemble(with_scans(image, quality), [], side)


def with_dropped_blocks(image: np.ndarray, quality: int) -> tuple[bytes, np.ndarray]:
    """`auto`, less each luma block of a checkerboard whose fill by `conceal` is worth the bits.

    The receiver is told for nothing which blocks those are. Sides are multiples of 16.
    """
    import jpeglib

    writer = AutoWriter(Original(image))
    file = writer.write(quality).data
    close, far, seen = writer.halved.weights[0]
    bit = DEFAULT_TUNING.bit_price * step_for(quality) ** 2

    def error_in_bits(result: np.ndarray) -> np.ndarray:
        errors = transform(_luma(result) - _luma(image)) ** 2
        return ((close * errors.sum(1) + far * (errors @ seen)) / bit).reshape(bits.shape)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.jpg")
        path.write_bytes(file)
        coded, restored = jpeglib.read_dct(str(path)), decompress(file)
        levels = np.abs(coded.Y.reshape(*coded.Y.shape[:2], 64)[..., 1:])
        bits = (SYMBOL_BITS * (levels > 0) + np.frexp(levels)[1]).sum(2)
        tried = (np.indices(bits.shape).sum(0) % 2 == 1) & (bits > 0)
        harm = error_in_bits(_filled(restored, tried)) - error_in_bits(restored)
        dropped = tried & (harm < CAUTION * bits)
        coded.Y[dropped] *= np.arange(64).reshape(8, 8) == 0
        coded.write_dct(str(path))
        side = jpeg_file.JpegFile(file, image.size).side_data()
        file = jpeg_file.assemble(with_best_scans(path.read_bytes()), [], side)
    return file, _filled(decompress(file), dropped)


def _luma(image: np.ndarray) -> np.ndarray:
    return Planes(image).samples[0]


def _filled(image: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The picture with the luma of those blocks concealed, about their own means."""
    luma, mask = _luma(image) + 128, np.kron(blocks, np.ones((8, 8), bool))
    change = conceal(luma, mask, block=8, means=tiles(luma).mean((2, 3))) - luma
    return np.rint(image + change[..., None]).clip(0, 255).astype(np.uint8)


CODECS: dict[str, Callable[[np.ndarray, int], tuple[bytes, np.ndarray]]] = {
    **{peer.__name__: Codec(peer) for peer in (libjpeg, mozjpeg, jpegli, avif)},
    **{name: Codec(partial(ours, name), partial(decompress, scheme=name)) for name in SCHEMES},
    "auto:viewer": Codec(partial(ours, "auto")),
    "mozjpeg:restored": Codec(mozjpeg, decompress),
    "part:tables": Codec(tables_alone),
    "part:trellis": Codec(with_trellis),
    "part:scans": Codec(with_scans),
    "part:network": Codec(with_network, decompress),
    "part:dropped-blocks": with_dropped_blocks,
}
PLOTTED = {
    "avif": "C7:",
    "auto": "C0o-",
    "auto:viewer": "C9o-",
    "mozjpeg": "C7--",
    "libjpeg": "k-",
    "block-drop": "C1s-",
    "edge-jpeg": "C3^-",
    "edge-h264": "C4v-",
}
