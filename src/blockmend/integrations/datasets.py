"""A loader for data sets, such as `torchvision.datasets.ImageFolder(root, loader=load)`."""

import io

from PIL import Image, JpegImagePlugin, UnidentifiedImageError

from blockmend.concealment import registry as methods
from blockmend.core.errors import BlockmendError, UnreadableError, naming
from blockmend.formats.source import Source, path_of, read_source
from blockmend.integrations._mending import JPEG_START, is_jpeg, mend_jpeg

__all__ = ["load"]

# For each of Pillow's modes, the colour space to decode into, and Pillow's name for that.
_LAYOUTS = {"RGB": ("RGBX", "RGBX"), "L": ("GRAY", "L"), "CMYK": ("CMYK", "CMYK;I")}


def load(
    source: Source, *, mode: str | None = "RGB", method: str = "auto", trust_libjpeg: bool = False
) -> Image.Image:
    """A picture as Pillow loads it, mended first if it is a damaged JPEG.

    Parameters
    ----------
    source : path, bytes or open file
    mode : str or None
        The Pillow mode to convert to. None keeps the file's own.
    method : str
        A name that `blockmend methods` lists.
    trust_libjpeg : bool
        Mend only files that libjpeg complains of. That is faster, and misses silent damage.

    Returns
    -------
    PIL.Image.Image
        With `info["blockmend"]` if it was mended.

    Examples
    --------
    >>> image = load("examples/damaged.jpg")
    >>> image.size, image.info["blockmend"]["status"]
    ((600, 400), 'damaged')
    """
    methods.find(method)
    data, path = read_source(source), path_of(source)
    with naming(path):
        image = _without_complaint(data) if trust_libjpeg else None
        if image is None:
            repair = mend_jpeg(data, path, method) if is_jpeg(data) else None
            image = _loaded(repair.data if repair else data)
            if repair:
                image.info.update(repair.info.items())
    return image if mode in (None, image.mode) else image.convert(mode)


def _without_complaint(data: bytes) -> Image.Image | None:
    """Pillow hides libjpeg's warnings, so the pixels come from a binding that raises them."""
    if not data.startswith(JPEG_START):
        return None
    import simplejpeg

    try:
        header = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        if Image.MAX_IMAGE_PIXELS and header.width * header.height > Image.MAX_IMAGE_PIXELS:
            return None
        space, layout = _LAYOUTS[header.mode]
        pixels = simplejpeg.decode_jpeg(data, space, fastdct=False, fastupsample=False, strict=True)
        image = Image.frombytes(header.mode, header.size, pixels.data, "raw", layout)
    except (OSError, SyntaxError, ValueError):
        return None
    image.info = header.info
    return image


def _loaded(data: bytes) -> Image.Image:
    file = io.BytesIO(data)
    try:
        # Past `Image.open`, which would check it again if our Pillow plugin is registered.
        jpeg = data.startswith(JPEG_START)
        image = JpegImagePlugin.JpegImageFile(file) if jpeg else Image.open(file)
        image.load()
    except (BlockmendError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise UnreadableError("not a picture" if data else "the file is empty") from None
    except Exception as error:  # The decoders raise a dozen kinds on bad files.
        raise UnreadableError(f"cannot be decoded: {' '.join(str(error).split())}") from error
    return image
