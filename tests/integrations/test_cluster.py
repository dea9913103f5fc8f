"""`--scheduler`, on a real Dask scheduler with workers of their own on loopback."""

import contextlib
import io
import json
import os
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import pytest
import stopped_runs
from PIL import Image
from processes import PIPES, running
from skimage import data

from blockmend.cli.app import run
from blockmend.integrations import cluster
from blockmend.pipeline.batch import workers
from blockmend.pipeline.batch.walk import Entry

Image.fromarray(data.chelsea()[60:124, 120:216]).save(_file := io.BytesIO(), "JPEG")
INTACT = _file.getvalue()
CUT = INTACT[:-300]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE_SECONDS = 240


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(*arguments, **options):
    return running(sys.executable, "-m", *arguments, **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextlib.contextmanager
def a_cluster(size, **settings):
    """Its address, a client, the scheduler and the workers, which run in another folder."""
    from distributed import Client

    (home := Path("cluster").absolute()).mkdir()
    environment = os.environ | settings | {"PYTHONPATH": str(Path(__file__).parents[1])}
    shared = [*LOOPBACK, "--scheduler-file", str(home / "scheduler.json")]
    with contextlib.ExitStack() as stack:

        def dask(*arguments):
            process = started("dask", *arguments, *shared, cwd=home, env=environment)
            return stack.enter_context(process)

        scheduler = dask("scheduler", "--port", "0")
        processes = [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(size)]
        wait_until((home / "scheduler.json").exists)
        client = Client(scheduler_file=home / "scheduler.json", timeout=PATIENCE_SECONDS)
        with client:
            wait_until(lambda: len(client.nthreads()) == size)
            yield client.scheduler.address, client, scheduler, processes


def a_card(count):
    Path("card/deep").mkdir(parents=True)
    files = {f"card/deep/{n:04}.jpg": CUT if n % 10 == 0 else INTACT for n in range(count)}
    for name, content in (files := files | {"card/empty.jpg": b""}).items():
        Path(name).write_bytes(content)
    return files


@pytest.mark.cluster
def test_every_file_is_reported_once_though_a_worker_is_killed(capsys):
    files = a_card(300)
    with a_cluster(2) as (address, client, _, (victim, _)):
        assert run(["check", "card", "--scheduler", address]) == 1
        assert capsys.readouterr().out.splitlines()[-1] == "30 damaged, 270 intact, 1 failed"

        (doomed,) = (name for name, pid in client.run(os.getpid).items() if pid == victim.pid)
        # Frozen, so that it is sure to die in the middle of the run with work in hand.
        victim.send_signal(signal.SIGSTOP)
        line = "blockmend repair card -o out --method fast --report r.html --json --scheduler"
        with started(*line.split(), address, **PIPES) as process:
            lines = [process.stdout.readline()]
            wait_until(lambda: client.processing()[doomed])
            victim.kill()
            lines += process.stdout.readlines()
            assert process.wait() == 1
            assert len(process.stderr.readlines()) == 2

    records = [json.loads(line) for line in lines]
    assert Counter(record["path"] for record in records) == Counter(list(files))
    for record in records:
        content = files[record["path"]]
        assert record["status"] == {INTACT: "intact", CUT: "damaged", b"": "failed"}[content]
        assert record["output"] == (record["path"].replace("card", "out") if content else None)
    assert len(list(Path("out/deep").iterdir())) == 300
    assert Path("r.html").read_text().count('"after":') == 30


@pytest.mark.cluster
def test_a_run_that_was_killed_is_taken_up():
    stopped_runs.fill_card()
    with a_cluster(1) as (address, client, _, _):
        stopped_runs.kill_half_way("--scheduler", address)
        wait_until(
            lambda: (
                not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
            )
        )
        stopped_runs.assert_a_second_run_completes_it("--scheduler", address)


@pytest.mark.cluster
def test_a_scheduler_that_dies_ends_the_run_with_one_line():
    a_card(1)
    with (
        a_cluster(0) as (address, client, scheduler, _),
        started("blockmend", "check", "card", "--scheduler", address, **PIPES) as process,
    ):
        assert b"waiting for a worker" in process.stderr.readline()
        client.close()
        scheduler.kill()
        (line,) = process.stderr.readlines()
        assert process.wait() == 2
    assert line.decode().startswith(f"blockmend: {address}: the cluster failed")


@pytest.mark.cluster
def test_a_file_that_kills_workers_fails_alone():
    from fatal_work import FatalJob

    entries = [Entry(Path(str(n)), named=True) for n in range(10)]
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    # One worker dies of the batch, and one of the single file.
    with a_cluster(3, **settings) as (address, *_):
        results = list(cluster.run(FatalJob(), entries, address, print))
    errors = sorted((outcome.path.name, outcome.error) for (outcome,) in results)
    assert errors == [(str(n), workers.DIED if n == 7 else None) for n in range(10)]


@pytest.mark.cluster
def test_a_bad_address_gets_one_line(capsys):
    assert run(["check", ".", "--scheduler", "nonsense://127.0.0.1"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "nonsense://127.0.0.1: no Dask scheduler" in line


def test_without_dask_the_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(["check", ".", "--scheduler", "127.0.0.1:1"]) == 2
    assert "blockmend[cluster]" in capsys.readouterr().err
