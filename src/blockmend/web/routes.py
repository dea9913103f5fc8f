"""What the page can ask for. A request names files and pictures by number, never by path."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from blockmend.core.errors import ArgumentError, BlockmendError, LimitError
from blockmend.core.text import plain
from blockmend.pipeline.corrections import edits
from blockmend.web import receiving
from blockmend.web.archive import zipped
from blockmend.web.session import IN_TURN, PAUSE_SECONDS, Session
from blockmend.web.uploads import Picture, Upload
from blockmend.web.work import order, verdicts

METHODS = ("natural", "auto")
# A request for news waits this many seconds for some, and so delays the server's end no longer.
POLL_SECONDS = 1
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_BYTES = "application/octet-stream"


def application(folder: Path, stop: Callable[[], None]) -> Starlette:
    session = Session(folder)
    own, picture = _Routes(session, stop), "/files/{file:int}/{picture:int}"
    routes = [
        Route("/", own.asset),
        Route("/static/{name}", own.asset),
        Route("/news", own.news),
        Route("/pictures.zip", own.save_all),
        Route("/quit", own.quit, methods=["POST"]),
        Route("/files", own.add, methods=["POST"]),
        Route("/files/{file:int}", own.remove, methods=["DELETE"]),
        Route("/files/{file:int}/before", own.before),
        Route("/files/{file:int}/help/{kind}", own.help, methods=["POST"]),
        Route(picture + "/thumbnail", own.thumbnail),
        Route(picture + "/view", own.view),
        Route(picture + "/prepare", own.prepare, methods=["POST"]),
        Route(picture + "/edits", own.correct, methods=["POST"]),
        Route(picture + "/fill/{method}", own.fill, methods=["POST"]),
        Route(picture + "/save/{kind}", own.save),
    ]
    handlers = dict.fromkeys((BlockmendError, OSError, ClientDisconnect), _refusal)
    return Starlette(
        routes=routes, exception_handlers=handlers, lifespan=lambda _: session.working()
    )


class _Routes:
    def __init__(self, session: Session, stop: Callable[[], None]) -> None:
        self._session, self._stop = session, stop
        folders = (resources.files("blockmend") / one for one in ("web/static", "report/viewer"))
        self._assets = {file.name: file for folder in folders for file in folder.iterdir()}

    async def asset(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._assets:
            raise HTTPException(404)
        return Response(self._assets[name].read_bytes(), media_type=_TYPES[name.split(".")[-1]])

    async def news(self, request: Request) -> Response:
        """The files that changed after the revision `since`, and the numbers of all."""
        session, text = self._session, request.query_params.get("since", "")[:18]
        since = int(text) if text.isdecimal() else 0
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(session.until(lambda: session.revision > since), POLL_SECONDS)
        if session.revision <= since:
            return Response(status_code=204)
        changed = [one.record() for one in session.uploads.values() if one.changed > since]
        news = {"revision": session.revision, "start": session.start, "changed": changed}
        limit = receiving.MOST_FILE_BYTES
        return JSONResponse(news | {"all": list(session.uploads), "limit": limit})

    async def quit(self, request: Request) -> Response:
        self._stop()
        return Response(status_code=204)

    async def add(self, request: Request) -> Response:
        from blockmend.pipeline.batch.litter import is_litter

        if len(self._session.uploads) >= receiving.MOST_FILES:
            raise LimitError(f"the page holds at most {receiving.MOST_FILES:,} files at once")
        file = await receiving.stored(request, self._session.new_path())
        *folders, name = file.name.split("/")
        if is_litter(name, folder=False) or any(is_litter(one, folder=True) for one in folders):
            file.path.unlink()
            return JSONResponse({"id": None})
        return JSONResponse({"id": self._session.add(file, is_chosen=not folders).number})

    async def remove(self, request: Request) -> Response:
        self._session.remove(self._upload(request))
        return Response(status_code=204)

    async def help(self, request: Request) -> Response:
        """A reference, which may serve `all` that ask for one; a copy; a width; or `none`."""
        session, kind = self._session, request.path_params["kind"]
        inputs = self._upload(request).latest
        if kind == "none":
            inputs = order.Inputs(inputs.file)
        elif kind == "reference":
            inputs = replace(inputs, reference=await receiving.stored(request, session.new_path()))
        elif kind == "width":
            inputs = replace(inputs, width=(await _edits(request)).width)
        elif kind != "copy":
            raise HTTPException(404)
        elif len(inputs.copies) >= receiving.MOST_COPIES:
            raise LimitError(f"a file may have at most {receiving.MOST_COPIES} copies")
        else:
            copy = await receiving.stored(request, session.new_path())
            inputs = replace(inputs, copies=(*inputs.copies, copy))
        session.mend(self._upload(request), inputs)
        is_shared = kind == "reference" and "all" in request.query_params
        for other in session.uploads.values() if is_shared else ():
            is_corrected = any(picture.wish.edits for picture in other.pictures)
            if other.asks_for_reference and not other.is_busy and not is_corrected:
                session.mend(other, replace(other.inputs, reference=inputs.reference), IN_TURN)
        return Response(status_code=204)

    async def thumbnail(self, request: Request) -> Response:
        file = self._picture(request)[1].made.folder / order.THUMBNAIL
        return Response(file.read_bytes(), media_type="image/jpeg")

    async def before(self, request: Request) -> Response:
        view = await self._session.at_desk("before", self._upload(request).inputs.file.path)
        return Response(view, 200 if view else 204, media_type=_BYTES)

    async def view(self, request: Request) -> Response:
        """The picture as it would be saved, or a sketch while its corrections are being made."""
        upload, picture = self._picture(request)
        made, wanted = picture.made, picture.wish.edits
        if wanted == made.wish.edits:
            with contextlib.suppress(OSError):  # A newer result may replace it meanwhile.
                summary = (made.folder / order.SUMMARY).read_bytes()
                if (view := made.folder / order.VIEW).exists():
                    return _bundle(summary, await asyncio.to_thread(view.read_bytes))
                return _bundle(summary, await self._session.at_desk("after", made.saved))
        return _bundle(*await self._session.at_desk("sketch", upload.inputs, wanted))

    async def prepare(self, request: Request) -> Response:
        upload, picture = self._picture(request)
        await self._session.at_desk("prepare", upload.inputs, picture.wish.edits)
        return Response(status_code=204)

    async def correct(self, request: Request) -> Response:
        """Answers with a sketch, and leaves the proper fill to a worker."""
        wanted, (upload, picture) = await _edits(request), self._picture(request)
        if wanted.picture != request.path_params["picture"]:
            raise ArgumentError("these corrections were made for another picture")
        answer = await self._session.at_desk("sketch", upload.inputs, wanted)
        if self._picture(request)[1] is not picture:
            raise ArgumentError("the picture was repaired anew meanwhile")
        self._session.wish(upload, picture, replace(picture.wish, edits=wanted), PAUSE_SECONDS)
        return _bundle(*answer)

    async def fill(self, request: Request) -> Response:
        (upload, picture), method = self._picture(request), request.path_params["method"]
        if method not in METHODS:
            raise HTTPException(404)
        self._session.wish(upload, picture, replace(picture.wish, method=method))
        return Response(status_code=204)

    async def save(self, request: Request) -> Response:
        """Waits for the last change, so that what is saved is never a sketch or out of date."""
        upload, kind = self._upload(request), request.path_params["kind"]
        await self._session.until(lambda: not upload.is_busy)
        upload, picture = self._picture(request)
        if picture.trouble:
            raise HTTPException(409, picture.trouble)
        path = {"picture": picture.made.saved, "mask": picture.mask}.get(kind)
        if path is None:
            raise HTTPException(404)
        name = upload.names(picture)[kind == "mask"].rpartition("/")[2]
        return FileResponse(path, filename=name, media_type=_BYTES)

    async def save_all(self, request: Request) -> Response:
        headers = {"Content-Disposition": 'attachment; filename="repaired pictures.zip"'}
        return StreamingResponse(zipped(self._session), 200, headers, "application/zip")

    def _upload(self, request: Request) -> Upload:
        if upload := self._session.uploads.get(request.path_params["file"]):
            return upload
        raise HTTPException(404, "That file is no longer here.")

    def _picture(self, request: Request) -> tuple[Upload, Picture]:
        upload, number = self._upload(request), request.path_params["picture"]
        if number >= len(upload.pictures):
            raise HTTPException(404, "That picture is no longer here.")
        return upload, upload.pictures[number]


async def _edits(request: Request) -> edits.Edits:
    body = [chunk async for chunk in receiving.chunks(request, edits.MOST_BYTES)]
    return edits.parse(b"".join(body))


def _bundle(summary: bytes, view: bytes) -> Response:
    """A picture with its summary, so that the two always agree: length, JSON, file."""
    return Response(b"".join([len(summary).to_bytes(4), summary, view]), media_type=_BYTES)


async def _refusal(request: Request, error: Exception) -> Response:
    status = 413 if isinstance(error, LimitError) else 507 if isinstance(error, OSError) else 400
    words = getattr(error, "strerror", None) or plain(error)
    return Response(verdicts.sentence(words), status, media_type="text/plain")
