"""The way in for HEIC files."""

import importlib.util
from collections.abc import Iterator
from typing import TYPE_CHECKING, NoReturn

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Filler, Finding, Mended, ReadOptions, Received
from blockmend.formats.heic.signature import SUFFIXES, has_brand, has_tiles

if TYPE_CHECKING:
    from blockmend.formats.heic.survey import Survey

INSTALL = "HEIC files need PyAV: pip install 'blockmend[video]'"


def recognises(data: bytes) -> bool:
    return has_brand(data) or has_tiles(data)


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    if importlib.util.find_spec("av") is None:
        yield _Unchecked(INSTALL)
    else:
        yield _received(data, options)


def _received(data: bytes, options: ReadOptions) -> Received:
    from blockmend.formats.heic.container.boxes import BrokenIndexError
    from blockmend.formats.heic.container.index import read_index
    from blockmend.formats.heic.lost_index import rebuilt
    from blockmend.formats.heic.pictures import is_hevc
    from blockmend.formats.heic.survey import Survey

    survey, problem = None, "none of its tiles decodes as its index says"
    try:
        index = read_index(data)
        main = index.items[index.primary].kind
        if main in (b"iden", b"iovl", b"tmap", b"tili", b"jpeg", b"av01", b"hev1", b"lhv1"):
            return _Unchecked(f"its main picture is of a kind that we cannot read: {main.decode()}")
        if not is_hevc(index, index.primary):
            raise BrokenIndexError("its index names no tiles for the main picture")
        survey = Survey(data, index, options.max_pixels)
    except BrokenIndexError as error:
        problem = str(error)
    if survey and survey.has_sound_tile:
        return _Heic(survey)
    if found := rebuilt(data, options, problem):
        anew = Survey(data, found[0], options.max_pixels)
        if survey is None or survey.is_bettered_by(anew):
            return _Heic(anew, found[1])
    if survey:
        return _Heic(survey)
    raise UnreadableError(
        f"a HEIC, but {problem}, and no sound tile was found;"
        " try --reference with a sound HEIC from the same phone"
    )


class _Heic(Received):
    format, suffixes = "heic", SUFFIXES

    def __init__(self, survey: "Survey", *findings: Finding) -> None:
        self._survey, self.findings = survey, (*findings, *survey.assess())
        self.status = "damaged" if self.findings else "intact"
        if not self.findings and (names := ", ".join(survey.unknown_essentials)):
            problem = f"its tiles are sound, but it needs a property that we do not know: {names}"
            self.status, self.findings = "unchecked", (Finding("unchecked", problem),)

    def mend(self, fill: Filler) -> Mended:
        from blockmend.formats.heic.container.metadata import metadata_of
        from blockmend.formats.heic.mending import Mending
        from blockmend.formats.heic.pictures import FURTHER

        survey, mending = self._survey, Mending(self._survey, fill)
        picture = survey.main.picture
        metadata = metadata_of(survey.index, survey.items.contents, picture.view.orientation)
        bits = picture.coding.layout.bits
        return Mended(
            mending.image,
            mending.mask,
            mending.encode,
            metadata,
            bits=bits if bits > 8 else None,
            adjusted=lambda: survey.main.adjusted() & ~mending.mask(),
            has_more=any(one.picture.role.startswith(FURTHER) for one in survey.others),
        )


class _Unchecked(Received):
    """It can be copied, and no more."""

    format, suffixes, status = "heic", SUFFIXES, "unchecked"

    def __init__(self, reason: str) -> None:
        self.findings = (Finding("unchecked", reason),)

    def mend(self, fill: Filler) -> Mended:
        return Mended(self._refuse, self._refuse)

    def _refuse(self) -> NoReturn:
        raise UnreadableError(self.findings[0].problem)
