"""All pictures as one zip file, which is sent as it is made and so needs no room."""

import io
import time
import zipfile
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

from blockmend.web.session import Session
from blockmend.web.uploads import Upload

CHUNK_BYTES = 1 << 20
LEFT_OUT = "left out.txt"


class _Outlet(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def taken(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


async def zipped(session: Session) -> AsyncIterator[bytes]:
    """Each picture once it is ready, the masks in a folder, and a list of what is not there."""
    outlet, left_out, taken = _Outlet(), list[str](), {LEFT_OUT}
    with zipfile.ZipFile(outlet, "w") as archive:
        for upload in list(session.uploads.values()):
            await session.until(lambda: not upload.is_busy)  # noqa: B023
            for name, path in _files(upload, left_out):
                entry = zipfile.ZipInfo(_unused(name, taken), time.localtime()[:6])
                entry.file_size, entry.external_attr = path.stat().st_size, 0o644 << 16
                with path.open("rb") as source, archive.open(entry, "w") as target:
                    while chunk := source.read(CHUNK_BYTES):
                        target.write(chunk)
                        yield outlet.taken()
        if left_out:
            archive.writestr(LEFT_OUT, "".join(left_out))
    yield outlet.taken()


def _files(upload: Upload, left_out: list[str]) -> Iterator[tuple[str, Path]]:
    own = upload.inputs.file.name
    if upload.verdict:
        left_out.append(f"{own}: {upload.verdict['title']}. {upload.verdict['text']}\n")
    for picture in upload.pictures:
        name, mask_name = upload.names(picture)
        if picture.trouble:
            left_out.append(f"{own}: {picture.trouble}\n")
            continue
        yield name, picture.made.saved
        if picture.mask:
            yield f"masks/{mask_name}", picture.mask


def _unused(name: str, taken: set[str]) -> str:
    """Two cards hold the same names, and many disks take upper and lower case for one."""
    stem, _, suffix = name.rpartition(".")
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem} ({number}).{suffix}"
    taken.add(name.casefold())
    return name
