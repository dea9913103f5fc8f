import errno
import os
from pathlib import Path

import pytest
import stopped_runs

from blockmend.cli.app import run

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _with_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stopped_runs.fill_card()


def test_a_run_that_was_killed_is_taken_up():
    stopped_runs.kill_half_way("--workers", "1")
    assert len(stopped_runs.contents("out")) < stopped_runs.COUNT
    stopped_runs.assert_a_second_run_completes_it("--workers", "1")


def test_a_run_that_filled_the_disk_is_taken_up(monkeypatch, capsys):
    write, room = Path.write_bytes, [40_000]

    def write_while_there_is_room(path, data):
        room[0] -= write(path, data[: room[0]])
        if not room[0]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_while_there_is_room)
        assert run([*stopped_runs.repair_into("out"), "--workers", "1"]) == 1
    assert "No space left" in capsys.readouterr().err
    assert not list(Path("out").rglob(".*"))
    stopped_runs.assert_a_second_run_completes_it("--workers", "1")
