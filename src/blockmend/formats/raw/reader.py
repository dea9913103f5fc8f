"""The way in for raw files, which can be copied, or saved as the JPEG that they hold."""

import functools
from collections.abc import Iterator

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Filler, Finding, Mended, Metadata, ReadOptions, Received
from blockmend.formats.raw.signature import SUFFIXES, raw_format


def recognises(data: bytes) -> bool:
    return raw_format(data) is not None


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    yield _Raw(data, options.max_pixels)


class _Raw(Received):
    status = "unchecked"

    def __init__(self, data: bytes, max_pixels: int) -> None:
        from blockmend.formats.raw.previews import largest_jpeg

        self.format = raw_format(data) or "raw"
        self.suffixes = tuple(dict.fromkeys((f".{self.format}", *SUFFIXES, ".raw")))
        self._data, self._max_pixels, self._jpeg = data, max_pixels, largest_jpeg(data)
        problem = (
            f"a camera's raw file ({self.format.upper()}), which is neither checked nor mended"
        )
        self.findings = (Finding("unchecked", problem),)
        if jpeg := self._jpeg:
            problem = f"it holds a JPEG of {jpeg.width}x{jpeg.height} pixels"
            self.findings += (Finding("preview", problem, "-o NAME.jpg saves that", jpeg.start),)

    def mend(self, fill: Filler) -> Mended:
        from blockmend.formats.jpeg.codec import metadata
        from blockmend.formats.jpeg.codec.extent import Markers
        from blockmend.formats.jpeg.codec.structure import parse
        from blockmend.formats.jpeg.reading import received
        from blockmend.formats.raw.previews import as_file

        file = self._jpeg and as_file(self._data, self._jpeg)

        def jpeg() -> bytes:
            if not file:
                raise UnreadableError("a camera's raw file with no JPEG in it can only be copied")
            return file

        @functools.cache
        def shown() -> Mended:
            inner = received(jpeg(), ReadOptions(self._max_pixels))
            if inner.status == "damaged":
                raise UnreadableError("the JPEG in it is damaged: save that as .jpg, and repair it")
            return inner.mend(fill)

        tags = metadata.for_pixels(parse(Markers(file)).metadata) if file else Metadata()
        return Mended(lambda: shown().image(), lambda: shown().mask(), metadata=tags, jpeg=jpeg)
