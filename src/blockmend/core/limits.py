"""Limits on input. A file past one is refused before memory is spent on it."""

from blockmend.core.errors import LimitError

MAX_PIXELS = 250_000_000
MAX_FILE_BYTES = 2**31 - 1
MAX_COMPONENTS = 16
# Of a JPEG 2000 file.
MAX_PACKETS = 4_000_000
# A packet takes a byte at least, so a small file that claims very many has a damaged header.
PACKETS_OF_ANY_FILE, PACKETS_A_BYTE = 100_000, 16
MAX_BLOCK_LAYERS = 50_000_000
# A large one that is damaged is mended only if it has a byte left for so many pixels.
JPEG2000_PIXELS_A_BYTE = 4096
# A picture of tiles or rows that is larger than this needs one pixel left in so many.
PIXELS_OF_ANY_FILE, PIXELS_TO_EACH_LEFT = 1 << 22, 64
# Of a HEIC file: the boxes in one box, the pixels of all its pictures (an HEVC block of 32x32 takes
# a bit at least), and how often items may share their bytes.
MAX_BOXES = 100_000
HEIC_PIXELS_OF_ANY_FILE, HEIC_PIXELS_A_BYTE = 1 << 22, 8 * 32 * 32
HEIC_PICTURES_OF_FULL_SIZE, HEIC_USES_OF_A_BYTE = 4, 16
# A TIFF or PNG that lost more than that needs a byte of file for so many of the lost pixels.
LOST_PIXELS_A_BYTE = 1024
MAX_TIFF_PAGES, MAX_HARMED_CHUNKS = 20_000, 10_000
# Of wrappers and text encodings around a picture: how many, and how far they may unpack.
MAX_LAYERS = 4
MAX_GROWTH, UNPACKED_OF_ANY_FILE = 32, 1 << 26


def require_pixels(width: int, height: int, max_pixels: int) -> None:
    """Refuse a header that claims more than `max_pixels`."""
    if width * height > max_pixels:
        raise LimitError(
            f"the header claims {width}x{height} pixels, more than the limit of {max_pixels:,};"
            " raise it with --max-pixels (max_pixels=) if that size is real"
        )


def vouched_pixels(size: int) -> int:
    """The most pixels that are made for a file of this size. A sound JPEG has half at most."""
    return max(PIXELS_OF_ANY_FILE, LOST_PIXELS_A_BYTE * size)


def require_file_size(size: int) -> None:
    """Refuse a file that is too large to hold in memory."""
    if size > MAX_FILE_BYTES:
        raise LimitError(f"the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
