"""Takes the body of a request, within the page's limits."""

import contextlib
import errno
import shutil
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.requests import Request

from blockmend.core.errors import FileError, LimitError, naming
from blockmend.core.text import plain
from blockmend.web.work.order import Stored

MOST_FILE_BYTES, MOST_FILES, MOST_COPIES, LONGEST_NAME = 500_000_000, 10_000, 8, 1000
# Uploads stop short of filling the disk, so that the user's other programs and our results fit.
SPARE_BYTES = 50_000_000


async def chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """A body that is too long is refused at once if it says so, and else when it passes `limit`."""
    refusal = LimitError(f"it is larger than the page's limit of {limit // 10**6} MB")
    if _claimed(request) > limit:
        raise refusal
    async for chunk in request.stream():
        limit -= len(chunk)
        if limit < 0:
            raise refusal
        yield chunk


async def stored(request: Request, path: Path) -> Stored:
    """The uploaded file, whole or not at all."""
    try:
        with naming(None), path.open("xb") as file:
            needed = SPARE_BYTES + _claimed(request)
            async for chunk in chunks(request, MOST_FILE_BYTES):
                if needed and shutil.disk_usage(path).free < needed:
                    raise OSError(errno.ENOSPC, "no space")
                needed = 0
                file.write(chunk)
    except BaseException as error:
        with contextlib.suppress(OSError):
            path.unlink()
        if getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise FileError("the disk is full; save and remove some pictures here") from None
        raise
    return Stored(path, plain(request.query_params.get("name", "picture")[-LONGEST_NAME:]))


def _claimed(request: Request) -> int:
    return int(request.headers.get("content-length", 0))
