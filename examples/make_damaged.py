"""Makes examples/damaged.jpg, which `make demo` repairs.

The photograph is scikit-image's `coffee`, by Rachel Michetti, CC0. It is saved with no restart
markers, as most cameras do; then one bit is flipped and one 512-byte sector goes missing.
"""

import io
from pathlib import Path

from PIL import Image
from skimage import data

FLIPPED_BYTE, FLIPPED_BIT = 21_004, 0x10
SECTOR, LOST_SECTOR = 512, 88


def damaged_jpeg() -> bytes:
    Image.fromarray(data.coffee()).save(file := io.BytesIO(), "JPEG", quality=90)
    jpeg = bytearray(file.getvalue())
    jpeg[FLIPPED_BYTE] ^= FLIPPED_BIT
    del jpeg[LOST_SECTOR * SECTOR : (LOST_SECTOR + 1) * SECTOR]
    return bytes(jpeg)


if __name__ == "__main__":
    Path(__file__).with_name("damaged.jpg").write_bytes(damaged_jpeg())
