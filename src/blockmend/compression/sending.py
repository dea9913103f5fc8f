"""Checks a request to compress, and hands the picture to its scheme."""

from dataclasses import dataclass

from blockmend.compression import budget, names
from blockmend.compression.jpeg_file import is_bare_jfif
from blockmend.compression.scheme import Original, Writer, Written
from blockmend.core.checks import number, one_of, whole
from blockmend.core.errors import ArgumentError


@dataclass(frozen=True)
class Request:
    """`size` or `qp`, if given, takes the place of `quality`."""

    scheme: str = names.AUTO
    quality: float = names.DEFAULT_QUALITY
    size: int | None = None
    qp: int | None = None
    remove: float | None = None
    baseline: bool = False
    restart: int = 0
    ssdv: int | None = None

    @property
    def is_baseline(self) -> bool:
        """`restart` and `ssdv` are for lossy links, so each asks for a baseline file too."""
        return bool(self.baseline or self.restart) or self.ssdv is not None

    def __post_init__(self) -> None:
        one_of("scheme", self.scheme, names.SCHEMES)
        number("quality", self.quality, 1, 100)
        if self.quality != names.DEFAULT_QUALITY and (self.size, self.qp) != (None, None):
            raise ArgumentError("give only one of quality, size and qp")
        if self.size is not None:
            whole("size", self.size, 1)
        if self.qp is not None:
            whole("qp", self.qp, 1, names.HIGHEST_QP)
            if self.scheme != names.EDGE_H264 or self.size is not None:
                raise ArgumentError(f"qp is for the scheme {names.EDGE_H264}, and not with size")
        if self.remove is not None:
            number("remove", self.remove, 0, names.MOST_REMOVAL)
            if self.scheme not in (names.EDGE_JPEG, names.EDGE_H264):
                raise ArgumentError(f"remove is for {names.EDGE_JPEG} and {names.EDGE_H264}")
        whole("restart", self.restart, 0)
        if self.ssdv is not None:
            whole("ssdv", self.ssdv, 0, names.HIGHEST_SSDV_LEVEL)
            if self.restart:
                raise ArgumentError("SSDV carries no restart markers; give ssdv without restart")
        if self.is_baseline and self.scheme != names.AUTO:
            raise ArgumentError(
                f"baseline, restart and ssdv are for the scheme {names.AUTO}, not {self.scheme}"
            )


def send(original: Original, request: Request) -> tuple[Written, str]:
    """The file, and its setting in words."""
    writer = _writer(original, request)
    if request.size is None:
        setting = writer.setting_for(request.quality) if request.qp is None else request.qp
        return writer.write(setting), f"{writer.unit} {setting:g}"
    setting, written = budget.fit(writer, request.size)
    if len(written.data) > request.size:
        metadata = sum(
            len(bytes(segment)) for segment in original.segments if not is_bare_jfif(segment)
        )
        advice = f"--strip (strip=True) drops {metadata:,} of metadata" if metadata else "shrink it"
        raise ArgumentError(
            f"it does not fit in {request.size:,} bytes:"
            f" its smallest file takes {len(written.data):,}; {advice}"
        )
    return written, f"{writer.unit} {setting:g}"


def _writer(original: Original, request: Request) -> Writer:
    if request.is_baseline:
        from blockmend.compression.auto.baseline import BaselineWriter

        return BaselineWriter(original, request.restart, request.ssdv)
    if request.scheme == names.AUTO:
        from blockmend.compression.auto.writer import AutoWriter

        return AutoWriter(original)
    if request.scheme == names.BLOCK_DROP:
        from blockmend.compression.block_drop.writer import BlockDropWriter

        return BlockDropWriter(original)
    from blockmend.compression.edge.exemplars import Policy
    from blockmend.compression.edge.writers import Choice, EdgeH264Writer, EdgeJpegWriter

    kind = EdgeJpegWriter if request.scheme == names.EDGE_JPEG else EdgeH264Writer
    share = names.DEFAULT_REMOVAL if request.remove is None else request.remove
    return kind(original, Choice(original.pixels, Policy(share)))
