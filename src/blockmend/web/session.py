"""The files of one run, and the order in which workers take them."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blockmend.core.cores import usable_cores
from blockmend.core.errors import BlockmendError, naming
from blockmend.web.uploads import Job, Picture, Upload
from blockmend.web.work import verdicts
from blockmend.web.work.order import Inputs, NoPictureError, Stored, Wish
from blockmend.web.work.worker import COMPILING, Worker

# Each takes some 500 MB for a photograph of 12 megapixels.
MOST_WORKERS = 3
# The proper fill waits this many seconds for a further correction.
PAUSE_SECONDS = 0.8
URGENT, IN_TURN = 0, 1
Work = Callable[[Worker], Awaitable[None]]


class Session:
    """One worker, the desk, is kept free for what a person is looking at. Others mend files."""

    def __init__(self, folder: Path) -> None:
        self.uploads: dict[int, Upload] = {}
        self.revision, self.start = 1, "starting"
        self._folder, self._numbers = folder, itertools.count(1)
        self._queue: asyncio.PriorityQueue[tuple[int, int, Work]] = asyncio.PriorityQueue()
        self._desk, self._change = Worker(yields=False), asyncio.Event()

    @contextlib.asynccontextmanager
    async def working(self) -> AsyncIterator[None]:
        count = min(max(usable_cores() // 2, 1), MOST_WORKERS)
        workers = [Worker(yields=True) for _ in range(count)]
        task = asyncio.create_task(self._work(workers))
        try:
            yield
        finally:
            task.cancel()
            for worker in (self._desk, *workers):
                worker.close()

    def new_path(self) -> Path:
        return self._folder / str(next(self._numbers))

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._change.wait()

    async def at_desk(self, task: str, *arguments: object) -> Any:
        return await self._desk.run(f"desk.{task}", *arguments, hear=lambda _: None)

    def add(self, file: Stored, is_chosen: bool) -> Upload:
        upload = Upload(next(self._numbers), Inputs(file), is_chosen)
        self.mend(upload, upload.inputs, IN_TURN)
        self.uploads[upload.number] = upload
        return upload

    def remove(self, upload: Upload) -> None:
        del self.uploads[upload.number]
        if upload.job:
            upload.job.cancel()
        for picture in upload.pictures:
            picture.forget()
        self.release(upload.inputs.paths | upload.latest.paths)
        upload.job, upload.pictures = None, []
        self._note()

    def release(self, paths: set[Path]) -> None:
        """Delete those of these files that no upload needs."""
        needed = (one.inputs.paths | one.latest.paths for one in self.uploads.values())
        for path in paths.difference(*needed):
            with contextlib.suppress(OSError):
                path.unlink()

    def mend(self, upload: Upload, inputs: Inputs, rank: int = URGENT) -> None:
        """Mend a file from these inputs. If that fails, what it had before stays."""
        job = self._replacing(upload.job, inputs)
        upload.job, upload.trouble = job, ""

        async def work(worker: Worker) -> None:
            outcome = await self._run(worker, upload, job, "mend_file", upload.is_chosen)
            if upload.job is not job:
                return job.cancel()
            upload.job = None
            if isinstance(outcome, Exception) and upload.pictures:
                upload.trouble = verdicts.sentence(f"that did not help: {outcome}")
                return self.release(inputs.paths)
            for picture in upload.pictures:
                picture.forget()
            unused = upload.inputs.paths - inputs.paths
            upload.inputs, upload.verdict, upload.attempts = inputs, None, upload.attempts + 1
            if isinstance(outcome, NoPictureError):
                upload.verdict = outcome.args[0]
                with contextlib.suppress(OSError):
                    inputs.file.path.unlink()
            elif isinstance(outcome, Exception):
                upload.verdict = verdicts.of_error(outcome)
            else:
                upload.pictures = [Picture(made, made.wish) for made in outcome]
            if unused:
                self.release(unused)

        self._enqueue(rank, upload, work)
        self._note(upload)

    def wish(self, upload: Upload, picture: Picture, wish: Wish, pause: float = 0) -> None:
        """Make a picture anew. Until that is done, it keeps its last result."""
        job = self._replacing(picture.job, upload.inputs)
        picture.job, picture.wish, picture.trouble = job, wish, ""

        async def work(worker: Worker) -> None:
            outcome = await self._run(worker, upload, job, "mend_picture", wish)
            if picture.job is not job:
                return job.cancel()
            picture.job = None
            if isinstance(outcome, Exception):
                picture.trouble = verdicts.sentence(f"your last change is not made: {outcome}")
            else:
                picture.forget()
                picture.made = replace(outcome, label=picture.made.label)

        asyncio.get_running_loop().call_later(pause, self._enqueue, URGENT, upload, work)
        self._note(upload)

    def _replacing(self, earlier: Job | None, inputs: Inputs) -> Job:
        job = Job(self.new_path(), inputs)
        with naming(None):
            job.folder.mkdir()
        if earlier:
            earlier.cancel()
        return job

    def _enqueue(self, rank: int, upload: Upload, work: Work) -> None:
        async def work_and_tell(worker: Worker) -> None:
            await work(worker)
            self._note(upload)

        self._queue.put_nowait((rank, next(self._numbers), work_and_tell))

    async def _run(self, worker: Worker, upload: Upload, job: Job, task: str, *given: Any) -> Any:
        """The task's result, or its error."""

        def hear(stage: str) -> None:
            if stage != job.stage:
                job.stage = stage
                self._note(upload)

        if not job.folder.exists():
            return BlockmendError("its temporary folder is gone")
        try:
            return await worker.run(f"mending.{task}", job.folder, job.inputs, *given, hear=hear)
        except (BlockmendError, NoPictureError) as error:
            job.cancel()
            return error

    async def _work(self, workers: list[Worker]) -> None:
        def hear(stage: str) -> None:
            self.start = COMPILING
            self._note()

        async def take_turns(worker: Worker) -> None:
            while True:
                await (await self._queue.get())[2](worker)

        async def rehearse(worker: Worker, hear: Callable[[str], None]) -> None:
            with contextlib.suppress(BlockmendError):  # A real file will then say what is wrong.
                await worker.run("mending.rehearse", hear=hear)

        # One compiles, and the others then find its work in the cache.
        await rehearse(workers[0], hear)
        self.start = "ready"
        self._note()
        await asyncio.gather(rehearse(self._desk, lambda _: None), *map(take_turns, workers))

    def _note(self, upload: Upload | None = None) -> None:
        self.revision += 1
        if upload:
            upload.changed = self.revision
        self._change.set()
        self._change = asyncio.Event()
