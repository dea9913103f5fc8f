"""The further pictures of an MPO file: other views, a large preview, a gain map."""

import copy
from collections.abc import Callable
from dataclasses import replace

from blockmend.core.arrangement import Arrangement, Board
from blockmend.core.errors import BlockmendError
from blockmend.core.types import Filler, Finding, Mended, Received
from blockmend.formats.jpeg.codec import metadata
from blockmend.formats.jpeg.codec.segments import APP1, Segment, segment_at
from blockmend.formats.jpeg.recovery import account
from blockmend.formats.jpeg.recovery.analysis import Analysis


def with_further(
    first: Received, analysis: Analysis, read: Callable[[bytes], Received]
) -> Received:
    """The first picture, and the mending of those that its list names, if any is damaged."""
    trailer = analysis.trailer
    spans = metadata.listed_pictures(analysis.structure.metadata, trailer)
    origin = len(analysis.structure.data) + len(analysis.parted_off) - len(trailer)
    damaged: dict[int, Received] = {}
    findings = []
    for number, span in enumerate(spans):
        # An editor may have left its size wrong, so it is read as far as the next one.
        stop = min((one.start for one in spans if one.start > span.start), default=len(trailer))
        data, at = trailer[max(span.start, 0) : max(stop, 0)], origin + span.start
        try:
            if (found := read(data)).status == "damaged":
                damaged[number] = found
                findings.append(account.further_picture(number + 2, at, opens=True))
                findings += (
                    replace(one, picture=str(number + 2), byte=one.byte and at + one.byte)
                    for one in found.findings
                )
        except BlockmendError:
            # Behind a sound picture, a list that leads nowhere is most often an editor's.
            if first.status == "damaged" or len(set(data[:8])) == 1:
                findings.append(account.further_picture(number + 2, at, opens=False))
    return _Several(first, trailer, spans, damaged, findings) if findings else first


class _Several(Received):
    def __init__(
        self,
        first: Received,
        trailer: bytes,
        spans: list[range],
        damaged: dict[int, Received],
        findings: list[Finding],
    ) -> None:
        self.format, self.suffixes, self.status = first.format, first.suffixes, "damaged"
        self.findings = (*first.findings, *findings)
        self.explanation = sum((one.explanation for one in damaged.values()), first.explanation)
        self._first, self._trailer, self._spans, self._damaged = first, trailer, spans, damaged

    def without_lost_end(self) -> Received:
        shorter = self._first.without_lost_end()
        return self if shorter is self._first else shorter

    def board(self) -> Board | None:
        return self._first.board()

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> Received:
        other = copy.copy(self)
        other._first = self._first.rearranged(arrangement, sketch)
        return other._first if sketch else other

    def mend(self, fill: Filler) -> Mended:
        mended = self._first.mend(fill)
        assert mended.encode is not None
        file, trailer, spans = mended.encode(), self._trailer, list(self._spans)
        jpeg = file[: len(file) - len(trailer)]
        for number, found in self._damaged.items():
            old, encode = spans[number], found.mend(fill).encode
            assert encode is not None
            new = _first_picture(encode())
            trailer, more = trailer[: old.start] + new + trailer[old.stop :], len(new) - len(old)
            spans = [
                range(s.start + more, s.stop + more) if s.start > old.start else s for s in spans
            ]
            spans[number] = range(old.start, old.start + len(new))
            jpeg = _with_length(jpeg, len(old), len(new))
        whole = metadata.with_listed(jpeg, trailer, spans)
        return replace(mended, encode=lambda: whole)


def _first_picture(file: bytes) -> bytes:
    """A mended picture without whatever it was read with that follows it."""
    at = 2
    while segment := segment_at(file, at):
        at = segment.stop
    return file[: file.index(b"\xff\xd9", at) + 2]


def _with_length(jpeg: bytes, old: int, new: int) -> bytes:
    """A file whose XMP, as in Ultra HDR, gives a further picture's new length."""
    at = 2
    while segment := segment_at(jpeg, at):
        body = segment.body.replace(b'Length="%d"' % old, b'Length="%d"' % new, 1)
        if segment.marker == APP1 and body != segment.body and body.startswith(metadata.XMP):
            return jpeg[:at] + bytes(Segment(APP1, body)) + jpeg[segment.stop :]
        at = segment.stop
    return jpeg
