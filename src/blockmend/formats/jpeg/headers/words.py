"""What can be wrong with a JPEG's header, put into words."""

from enum import Enum

from blockmend.core.types import Finding


class Flaw(Enum):
    """A finding's kind, problem and action, with fields in braces."""

    def at(
        self, byte: int | None = None, rows: tuple[int, int] | None = None, **fields: object
    ) -> Finding:
        kind, problem, action = self.value
        return Finding(kind, problem.format(**fields), action.format(**fields), byte, rows)


class Wrong(Flaw):
    """The header is there, but not right."""

    PREFIX = "wrapped", "{count:,} other bytes stand before the picture", "left them out"
    FALSE_START = (
        "inserted",
        "the file breaks off in its header and starts again",
        "left out the false start",
    )
    START = "header", "the start of the file is damaged", "wrote it anew"
    BIT = "header", "one bit is wrong in {segment}", "flipped it back"
    SEGMENT = "header", "a header segment is damaged", "left it out"
    METADATA = "metadata", "a metadata segment is damaged", "left it out"
    HUFFMAN = "header", "a Huffman table is damaged", "used the standard one"
    INTERVAL = "header", "the restart interval is wrong", "took {interval} from the data"
    SIZE = "header", "the size, {old}, does not fit the data", "made it {new}"
    TOO_HIGH = "cropped", "the file is far too small for its {height:,} rows", "cut these off"
    STEP = (
        "header",
        "one bit is wrong in a quantisation table",
        "changed the step from {old} to {new}",
    )
    UNOPENABLE = "header", "its picture is whole, but viewers refuse its header", "wrote it anew"
    HEADER_LINE_ENDS = (
        "line-ends",
        "a transfer in text mode dropped carriage returns from the header",
        "put back {count}",
    )
    LINE_ENDS = (
        "line-ends",
        "a transfer in text mode dropped carriage returns before line feeds",
        "put back the {count} that the picture shows",
    )


class Lost(Flaw):
    """The header is gone."""

    BORROWED = (
        "header",
        "its header is damaged or gone",
        "took the tables and the size, {size}, from {lender}",
    )
    REBUILT = (
        "header",
        "its header is damaged or gone",
        "took the Huffman tables from {codes}, the quantisation tables from {steps}, and the size,"
        " {size}, from {sizer}",
    )
    MISFIT = "reference", "no reference has this picture's {difference}", "went by the data"
    START = "missing", "the start of the picture's data is gone", "filled {count:,} {size} blocks"
    TRAILER = "inserted", "{count:,} bytes follow the end of the picture", "left them out"
    STEPS = (
        "uncertain",
        "the quantisation tables are a guess, so contrast and colour may be off",
        "a reference from the same camera would settle them",
    )
    HEIGHT = (
        "uncertain",
        "how many rows are gone from the top is a guess",
        "made the picture {height} high",
    )
    TONE = (
        "uncertain",
        "brightness and colour are a guess",
        "fitted them between black and white, with neutral shadows and highlights",
    )
    TONE_BY_PREVIEW = (
        "preview",
        "the file, or a raw file beside it, holds a preview",
        "took brightness and colour from it",
    )
    ONLY_PREVIEW = (
        "preview-only",
        "nothing is left of the picture itself, and no program can restore it, but a"
        " small copy of {size} survives",
        "gave that instead",
    )


_TIDY = "--tidy (tidy=True) writes a standard file with the same coefficients"


class Nonstandard(Flaw):
    """The picture is whole, but strict decoders object."""

    NO_TABLES = "nonstandard", "it leaves out its Huffman tables, as webcams do", _TIDY
    STRAY = "nonstandard", "{count:,} stray bytes lie between its segments", _TIDY
    FILLER = "nonstandard", "spare bytes follow its picture data", _TIDY
    BAND = (
        "nonstandard",
        "its scan header names a band of coefficients that a sequential file cannot have",
        _TIDY,
    )
    NO_END = "nonstandard", "it has no end marker", _TIDY
    LATE_HEIGHT = "nonstandard", "it gives its height only after the picture (DNL)", _TIDY
    SAME_NAMES = "nonstandard", "its components share one identifier", _TIDY
    SEGMENT = (
        "nonstandard",
        "a segment is malformed, or of a kind or version that is not defined",
        _TIDY,
    )
    TABLE = "nonstandard", "a Huffman table is malformed", _TIDY
