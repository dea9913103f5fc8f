"""A picture that was found under wrappers or encodings, or was joined from copies."""

from dataclasses import replace

from blockmend.core.arrangement import Arrangement, Board
from blockmend.core.types import Filler, Finding, Mended, Received, Status


class Unwrapped(Received):
    """The file is damaged, whatever was made of it. What was whole inside is saved as it was."""

    status: Status = "damaged"

    def __init__(self, inner: Received, data: bytes, findings: tuple[Finding, ...]) -> None:
        self._inner, self._data, self._own = inner, data, findings
        self.format, self.suffixes, self.label = inner.format, inner.suffixes, inner.label
        self.findings = (*findings, *inner.findings)
        self.explanation = inner.explanation

    def without_lost_end(self) -> Received:
        return Unwrapped(self._inner.without_lost_end(), self._data, self._own)

    def board(self) -> Board | None:
        return self._inner.board()

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> Received:
        return Unwrapped(self._inner.rearranged(arrangement, sketch), self._data, self._own)

    def mend(self, fill: Filler) -> Mended:
        mended = self._inner.mend(fill)
        if self._inner.status == "damaged" or not self._inner.viewable:
            return mended
        return replace(mended, encode=lambda: self._data)
