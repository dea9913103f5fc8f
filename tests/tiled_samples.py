"""TIFF and PNG files for tests, and what libtiff and libpng make of them."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from skimage import data

CAT = data.chelsea()[20:276, 100:356]
ADAM7 = [
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
]


def tiff(pixels=CAT, **options):
    """With its directory first, as tifffile writes it."""
    tifffile.imwrite(file := io.BytesIO(), pixels, metadata=None, **options)
    return file.getvalue()


def by_libtiff(pixels=CAT, **options):
    """With its directory last."""
    return bytes(imagecodecs.tiff_encode(np.ascontiguousarray(pixels), **options))


def pyramid(pixels=CAT, **options):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(pixels, subifds=1, metadata=None, **options)
        small = np.asarray(Image.fromarray(pixels).reduce(2))
        writer.write(small, subfiletype=1, metadata=None, **options)
    return file.getvalue()


def parts(file, page=0):
    """The offset and size of each tile or strip."""
    one = tifffile.TiffFile(io.BytesIO(file)).pages[page]
    return list(zip(one.dataoffsets, one.databytecounts, strict=True))


def inside(file, number, share=0.5, page=0):
    start, size = parts(file, page)[number]
    return start + int(share * size)


def harmed(file, at, kind, size=300):
    patches = {
        "zeroed": bytes(size),
        "overwritten": np.random.default_rng(at).bytes(size),
        "cut": b"",
        "inserted": np.random.default_rng(at).bytes(size) + file[at : at + size],
    }
    return file[:at] if kind == "tail" else file[:at] + patches[kind] + file[at + size :]


def flipped(file, bit):
    return file[: bit // 8] + bytes([file[bit // 8] ^ 1 << bit % 8]) + file[bit // 8 + 1 :]


def saved(result, folder):
    result.save(path := folder / "out", force=True)
    return path.read_bytes()


def png(pixels=CAT, mode=None, **options):
    picture = Image.fromarray(pixels)
    picture.convert(mode or picture.mode).save(file := io.BytesIO(), "PNG", **options)
    return file.getvalue()


def chunk(name, body):
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def plain_png(pixels=CAT, interlaced=False, chunk_bytes=8192):
    """RGB with each row's differences from the left, so that no row builds on another."""
    raw = b""
    for top, left, down, across in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        rows = np.diff(pixels[top::down, left::across], axis=1, prepend=np.uint8(0))
        raw += b"".join(b"\1" + row.tobytes() for row in rows if row.size)
    deflater = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    stream = deflater.compress(raw) + deflater.flush()
    header = struct.pack(">IIBBHB", pixels.shape[1], len(pixels), 8, 2, 0, interlaced)
    pieces = [
        chunk(b"IDAT", stream[n : n + chunk_bytes]) for n in range(0, len(stream), chunk_bytes)
    ]
    return b"".join([b"\x89PNG\r\n\x1a\n", chunk(b"IHDR", header), *pieces, chunk(b"IEND", b"")])


def animation(pixels=CAT):
    first, *others = (Image.fromarray(np.roll(pixels, 9 * n, axis=1)) for n in range(3))
    first.save(file := io.BytesIO(), "PNG", save_all=True, append_images=others)
    return file.getvalue()


def psnr(truth, image):
    return 10 * np.log10(255**2 / max(np.mean((truth.astype(float) - image) ** 2), 1e-9))
