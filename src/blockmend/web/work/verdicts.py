"""What became of a file, in words for someone who knows nothing of bytes."""

import re
from typing import TYPE_CHECKING, Any

from blockmend.core.text import plain

if TYPE_CHECKING:
    from blockmend.core.types import Finding
    from blockmend.pipeline.result import Result

Verdict = dict[str, Any]
# What was wrong, by the kinds of the findings.
CAUSES = {
    "header": "its header was damaged or gone",
    "wrapped encoded line-ends": "it was changed on its way here",
    "truncated": "it ended too early",
    "missing packets-missing packets-lost tiles-lost scan": "pieces of it were missing",
    "blank": "pieces of it were blank",
    "foreign": "it held pieces of another file",
    "reordered": "its pieces were out of order",
    "inserted": "it held data that does not belong to it",
    "corrupt flipped-bit restart-marker packets-garbled": "some of its data was wrong",
}
# A second copy may help any file that gave no picture, though none is asked for.
HELP = {"takesHelp": True}
FORMATS_WITH_REFERENCES = ("jpeg", "heic", "tiff")
FORMATS_WITH_COPIES = ("jpeg", "ssdv", "heic", "tiff", "png")
_FLAG = re.compile(r" with --(reference|copy) \(\w+=\)")


def _verdict(tone: str, title: str, *sentences: str, asks: tuple[str, ...] = ()) -> Verdict:
    """Its tone is good, mended, doubt, bad, plain or passed. It may ask for a reference or copy."""
    text, takes_help = " ".join(filter(None, sentences)), bool(asks)
    return {"tone": tone, "title": title, "text": text, "asks": asks, "takesHelp": takes_help}


PASSED_OVER = _verdict(
    "passed", "Not a picture", "It came along with a folder, and was passed over."
)
VIDEO = _verdict(
    "plain",
    "A video",
    "This page is for still pictures. In a terminal, the command “blockmend repair” mends H.264,"
    " HEVC and Motion JPEG video.",
)


def unshown(reason: object) -> Verdict:
    """For a known kind of picture that we can neither check nor decode."""
    return _verdict("plain", "Cannot be checked", sentence(plain(reason)))


def too_many(limit: int) -> Verdict:
    words = (
        f"It holds more than {limit} pictures. In a terminal, “blockmend repair” mends them all."
    )
    return _verdict("plain", "Too many pictures", words)


def of_error(error: Exception) -> Verdict:
    """For a file that gave no picture. An error that names a flag asks for what that takes."""
    words = plain(error)
    if isinstance(error, OSError):
        advice = "Your own file is untouched. Save and remove some pictures here, and add it again."
        return _verdict("bad", "No room to work", sentence(words), advice)
    asks = tuple(name for name in ("reference", "copy") if f"--{name}" in words)
    title = "Needs your help" if asks else "Could not be repaired"
    return _verdict("doubt" if asks else "bad", title, sentence(words), asks=asks) | HELP


def sentence(words: str) -> str:
    """One of the library's lines, without the flags of the command."""
    words = _FLAG.sub("", words).replace("--reference with ", "")
    return f"{words[:1].upper()}{words[1:]}."


def of_result(result: "Result", invented: float, adjusted: float, has_reference: bool) -> Verdict:
    """`invented` and `adjusted` are shares of the picture."""
    kinds = {finding.kind for finding in result.findings}
    if result.status == "intact":
        return _verdict("good", "Nothing wrong", "No damage was found, and nothing was changed.")
    if result.status == "unchecked":
        words = "Damage to this kind of file leaves no trace to check, so nothing was changed."
        return _verdict("plain", "Cannot be checked", words, "You can paint over what looks wrong.")
    if "preview-only" in kinds and "edited" not in kinds:
        words = "The picture itself is gone, but the file still held this small copy of it."
        return _verdict("doubt", "Only a small copy is left", words, asks=("copy",))
    causes = [words for names, words in CAUSES.items() if kinds & set(names.split())]
    cause = f"The file was damaged: {_listed(causes)}." if causes else ""
    moved = f"{_share(adjusted)} needed its place or colour put right." if adjusted else ""
    others_lost = any(map(_is_of_another_picture, result.findings))
    outcome = "Nothing had to be made up."
    if invented:
        outcome = f"{_share(invented)} of the picture was lost, and is filled in with a guess."
    elif others_lost:
        outcome = "This picture is whole, but another in the same file is not; see Details."
    lacks_reference = not has_reference or "reference" in kinds  # That finding is a misfit.
    is_guess = {"header", "uncertain"} <= kinds and result.format in FORMATS_WITH_REFERENCES
    asks = ("reference",) * (is_guess and lacks_reference)
    asks += ("copy",) * (invented > 0 and result.format in FORMATS_WITH_COPIES)
    if "edited" in kinds:
        return _verdict("mended", "Corrected by you", cause, outcome, moved, asks=asks)
    if "uncertain" in kinds:
        doubt = "The place or colour of some parts is uncertain."
        return _verdict("doubt", "Repaired, please look", cause, outcome, doubt, asks=asks)
    title = "Repaired" if invented or others_lost else "Fully restored"
    return _verdict("mended", title, cause, outcome, moved, asks=asks)


def _is_of_another_picture(finding: "Finding") -> bool:
    """Only a file's first page or frame is shown, and has a mask."""
    is_later = finding.picture not in (None, "1") or bool(finding.frame)
    return finding.kind in ("further-picture", "frame-lost") or (is_later and bool(finding.rows))


def _listed(phrases: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def _share(share: float) -> str:
    if share < 0.001:
        return "Less than 0.1%"
    return f"{share:.1%}" if share < 0.1 or share > 0.99 else f"{share:.0%}"
