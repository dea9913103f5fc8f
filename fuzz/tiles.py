"""Small TIFF and PNG files, and ways to get mutations past their framing."""

import functools
import struct

import numpy as np
import tiled_samples as made

SMALL = made.CAT[100:148, 60:124]
TILED = {"tile": (32, 32)}


def tiff() -> list[bytes]:
    grey, colours = SMALL[..., 1], np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    planes = {"planarconfig": "separate", "photometric": "rgb"}
    return [
        made.tiff(SMALL, compression="zlib", predictor=True, **TILED),
        made.tiff(SMALL, compression="jpeg", **TILED),
        made.tiff(SMALL.transpose(2, 0, 1), compression="lzw", rowsperstrip=20, **planes),
        made.tiff(grey > 120, compression="packbits", rowsperstrip=16),
        made.tiff(grey, colormap=colours, compression="zstd", bigtiff=True, **TILED),
        made.tiff(grey / np.float32(3), compression="zlib", predictor=True, byteorder=">"),
        made.tiff(np.stack([grey, grey]).astype(np.int16) - 99, rowsperstrip=16),
        made.pyramid(SMALL, compression="zlib", **TILED),
        made.by_libtiff(SMALL, compression="lzw", predictor=True, rowsperstrip=16),
        made.by_libtiff(SMALL, compression="jpeg", rowsperstrip=16),
        made.by_libtiff(SMALL),
    ]


_tiffs = functools.cache(tiff)
_TAG_BYTES = 240


def tiff_tags() -> list[bytes]:
    """The number of a sample, and the start of its first directory."""
    return [bytes([n]) + file[_tags(file)] for n, file in enumerate(_tiffs())]


def tagged(data: bytes) -> bytes:
    """That sample, with those bytes over its directory and all else in its place."""
    file = bytearray(_tiffs()[sum(data[:1]) % len(_tiffs())])
    place = _tags(bytes(file))
    file[place] = (data[1:] + file[place][len(data) - 1 :])[: len(file[place])]
    return bytes(file)


def _tags(file: bytes) -> slice:
    order = "<" if file.startswith(b"II") else ">"
    (start,) = struct.unpack_from(
        *((order + "Q", file, 8) if b"+" in file[2:4] else (order + "I", file, 4))
    )
    return slice(start, start + _TAG_BYTES)


def png() -> list[bytes]:
    return [
        made.png(SMALL),
        made.png(SMALL, "P", transparency=3),
        made.png(SMALL, "1"),
        made.png(SMALL, "LA", compress_level=0),
        made.png(SMALL[..., 0].astype(np.uint16) * 250),
        made.plain_png(SMALL, interlaced=True, chunk_bytes=700),
        made.animation(SMALL[:24, :32]),
    ]


def sealed(data: bytes) -> bytes:
    """With a right checksum on every chunk, as if the harm came before those."""
    file, at = data[:8], 8
    while at + 12 <= len(data):
        end = at + 8 + int.from_bytes(data[at : at + 4])
        file, at = file + made.chunk(data[at + 4 : at + 8], data[at + 8 : end]), end + 4
    return file
