"""Files laid out as cameras lay out their raw files, with noise for sensor data."""

import io
import struct

import numpy as np
import tifffile
from PIL import Image

SENSOR = np.random.default_rng(0).integers(0, 4096, (24, 32), np.uint16)


def jpeg(pixels, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def tiff_raw(make, preview=b"", tags=(), byteorder="<"):
    """A thumbnail first, turned by a quarter, and the sensor's data in a directory below it."""
    with tifffile.TiffWriter(file := io.BytesIO(), byteorder=byteorder) as writer:
        tags = [(271, "s", 0, make, True), (274, "H", 1, 6, True), *tags]
        thumbnail = np.zeros((6, 8, 3), np.uint8)
        writer.write(thumbnail, subfiletype=1, subifds=1, extratags=tags, metadata=None)
        writer.write(SENSOR, photometric="cfa", metadata=None)
    return file.getvalue() + preview + SENSOR.tobytes()


def raw_files(preview):
    """By format."""
    canon = tiff_raw("Canon")
    return {
        "nef": tiff_raw("NIKON CORPORATION", preview, byteorder=">"),
        "arw": tiff_raw("SONY", preview),
        "pef": tiff_raw("PENTAX", preview, byteorder=">"),
        "dng": tiff_raw("Apple", preview, [(50706, "B", 4, b"\1\4\0\0", True)]),
        "raw": tiff_raw("Another maker", preview),
        "orf": b"IIRO" + tiff_raw("OLYMPUS", preview)[4:],
        "rw2": b"IIU\0" + tiff_raw("Panasonic", preview)[4:],
        "cr2": b"II*\0\x10\0\0\0CR\x02\0\0\0\0\0"
        + struct.pack("<HHHIII", 1, 274, 3, 1, 6, 0)
        + preview,
        "cr3": b"\0\0\0\x10ftypcrx \0\0\0\1"
        + (len(canon) + 8).to_bytes(4)
        + b"CMT1"
        + canon
        + preview,
        "raf": b"FUJIFILMCCD-RAW 0201" + bytes(128) + preview + SENSOR.tobytes(),
    }
