"""Has OpenJPEG decode a valid codestream, and encode a mended picture without loss."""

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Finding
from blockmend.formats.jpeg2000.boxes import Container
from blockmend.formats.jpeg2000.components import decode_apart
from blockmend.formats.jpeg2000.markers import MainHeader
from blockmend.formats.jpeg2000.tiles import Survey
from blockmend.formats.raster.decode import decode as decode_with_pillow
from blockmend.formats.raster.picture import Raster

YCC_TO_RGB = np.array([[1, 0, 1.402], [1, -0.34413, -0.71414], [1, 1.772, 0]])
_BAND_ROWS = 256


def is_plain(container: Container, header: MainHeader) -> bool:
    """Whether the channels of the picture are just the components of the codestream."""
    return _are_alike(header) and not container.transforms_colours


def _are_alike(header: MainHeader) -> bool:
    return len(set(header.components)) == 1 and header.steps == (1, 1)


def decode(codestream: bytes, survey: Survey) -> tuple[Raster, tuple[Finding, ...]]:
    """Samples keep their own depth, or a finding says so. Signed ones start at zero."""
    container, header = survey.container, survey.header
    bits = max(component.bits for component in header.components)
    is_mapped = container.transforms_colours and not container.is_ycc
    if _are_alike(header) or header.extended or is_mapped:
        raster = _decode_whole(codestream, container, header)
    else:
        raster = _decode_unlike(survey, bits)
    if raster.pixels.shape[:2] != header.shape:
        raise UnreadableError("its subsampled components cannot be decoded with this coding")
    if bits > 8 * raster.pixels.itemsize and not (is_mapped and _are_alike(header)):
        problem = f"its {bits} bits can only be decoded as 8 with this coding"
        return raster, (Finding("not-kept", problem),)
    return raster, ()


def _decode_unlike(survey: Survey, bits: int) -> Raster:
    container, components = survey.container, survey.header.components
    pixels = decode_apart(survey.header, survey.tiles)
    # A bare codestream names no colours. Coarser second and third components are chroma.
    steps = [component.step_x * component.step_y for component in components]
    has_chroma = len(steps) == 3 and steps[0] < steps[1] == steps[2]
    if len(steps) >= 3 and (container.is_ycc or (has_chroma and not container.before)):
        for rows in np.array_split(pixels, -(-len(pixels) // _BAND_ROWS)):
            values = (rows[..., :3] - np.array([0, 1, 1]) * (1 << bits - 1)) @ YCC_TO_RGB.T
            rows[..., :3] = np.rint(values).clip(0, (1 << bits) - 1)
    depth = bits if bits < 8 * pixels.itemsize else None
    pixels = pixels[..., 0] if len(steps) == 1 else pixels
    return Raster(pixels, container.metadata, container.cmyk and len(steps) == 4, depth)


def _decode_whole(codestream: bytes, container: Container, header: MainHeader) -> Raster:
    import imagecodecs

    first, plain = header.components[0], is_plain(container, header)
    # Without its boxes, so that an ICC profile is passed on and not applied.
    file = codestream if plain else container.wrap(codestream)
    try:
        pixels = imagecodecs.jpeg2k_decode(file, planar=False)
    except (imagecodecs.Jpeg2kError, NotImplementedError, ValueError) as error:
        if plain:
            raise UnreadableError(f"OpenJPEG cannot decode it: {error}") from error
        # Pillow's OpenJPEG also upsamples components, and mixes depths.
        area = header.area
        raster = decode_with_pillow(file, area.right * area.bottom)
        return Raster(raster.pixels, container.metadata, raster.cmyk)
    if pixels.dtype.kind == "i":
        pixels = (pixels.astype(np.int32) + (1 << (first.bits - 1))).astype(f"u{pixels.itemsize}")
    bits = first.bits if (plain or container.is_ycc) and first.bits < 8 * pixels.itemsize else None
    return Raster(pixels, container.metadata, container.cmyk and len(header.components) == 4, bits)


def encode(pixels: Array, container: Container, header: MainHeader) -> bytes:
    """The pixels of a plain picture, inside the boxes it came in."""
    import imagecodecs

    bits, signed, _, _ = header.components[0]
    if signed:
        pixels = (pixels.astype(np.int32) - (1 << (bits - 1))).astype(f"i{pixels.itemsize}")
    codestream = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(pixels),
        codecformat="j2k",
        reversible=True,
        bitspersample=bits,
        planar=False,
    )
    return container.wrap(bytes(codestream))
