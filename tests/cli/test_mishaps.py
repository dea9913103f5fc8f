"""Full disks, forbidden folders, signals and closed pipes, with the real program."""

import contextlib
import io
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from outside import tool
from PIL import Image
from processes import PIPES, running
from skimage import data

from blockmend.cli.app import run
from blockmend.core.types import ReadOptions
from blockmend.pipeline.batch.jobs import CheckJob
from blockmend.pipeline.batch.walk import Entry

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")

Image.fromarray(data.chelsea()[60:188, 120:280]).save(_file := io.BytesIO(), "JPEG", quality=95)
INTACT = _file.getvalue()
CUT = INTACT[: len(INTACT) * 3 // 4]
PROGRAM = [sys.executable, "-m", "blockmend"]
REPAIR = ["repair", "--method", "fast", "--workers", "1"]
# Stands still when half of an output is on the disk.
STALLING = """
import pathlib, time
def stall(path, data):
    with path.open("wb") as file:
        file.write(data[: len(data) // 2])
    print("writing", flush=True)
    for _ in range(6000):
        time.sleep(0.1)
pathlib.Path.write_bytes = stall
"""


@pytest.fixture(autouse=True)
def _with_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("card").mkdir()
    Path("card/a.jpg").write_bytes(CUT)
    # Compiles, so that the program under test has no cache to write and nothing to announce.
    assert run([*REPAIR, "card/a.jpg"]) == 0
    Path("card/a.repaired.jpg").unlink()
    yield
    assert Path("card/a.jpg").read_bytes() == CUT


def after(preamble):
    # Under a cap on file size, Python would leave its own bytecode cut short.
    return [sys.executable, "-Bc", f"{preamble}\nfrom blockmend.cli.app import main\nmain()"]


def names():
    return sorted(path.name for path in Path().rglob("*") if path.is_file())


def test_a_full_disk_fails_the_outputs_that_do_not_fit_and_leaves_no_part():
    Image.new("L", (8, 8)).save("card/b.jpg")
    capped = after("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))")
    command = [*capped, *REPAIR, "card", "-o", "out", "--report", "r.html"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stderr.splitlines() == [
        "blockmend: card/a.jpg: out/a.jpg: File too large",
        "blockmend: r.html: File too large",
    ]
    assert (done.returncode, names()) == (2, ["a.jpg", "b.jpg", "b.jpg"])


def test_results_sent_to_a_full_disk_get_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*PROGRAM, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert done.stderr == b"blockmend: standard output: No space left on device\n"
    assert done.returncode == 2


def test_what_may_not_be_read_or_written_does_not_stop_the_rest():
    for name in ("card/closed/a.jpg", "card/open/a.jpg", "card/open/secret.jpg"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(CUT)
    # Root heeds permissions only without these two capabilities.
    drop = "-dac_override,-dac_read_search"
    as_root = os.geteuid() == 0
    plain_user = (
        [tool("setpriv"), f"--bounding-set={drop}", f"--inh-caps={drop}"] if as_root else []
    )
    modes = {"card/open/secret.jpg": 0, "card/closed": 0, "card": 0o555}
    for name, mode in modes.items():
        Path(name).chmod(mode)
    done = subprocess.run([*plain_user, *PROGRAM, *REPAIR, "card", "--json"], capture_output=True)
    for name in modes:
        Path(name).chmod(0o755)
    assert {one["path"]: one["error"] for one in map(json.loads, done.stdout.splitlines())} == {
        "card/a.jpg": "card/a.repaired.jpg: Permission denied",
        "card/closed": "Permission denied",
        "card/open/a.jpg": None,
        "card/open/secret.jpg": "Permission denied",
    }
    assert (done.returncode, done.stderr) == (1, b"1 damaged, 3 failed\n")


@pytest.mark.parametrize(("blow", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_signal_during_a_write_leaves_no_output_and_the_next_run_goes_on(blow, code, capsys):
    line = [*REPAIR, "card", "--report", "card/r.html"]
    command = [*after(STALLING), *line]
    with running(*command, **PIPES) as process:
        assert process.stdout.readline() == b"writing\n"
        process.send_signal(getattr(signal, blow))
        assert (process.stderr.read(), process.wait()) == (b"", code)
    left = [name for name in names() if name != "a.jpg"]
    assert all(re.fullmatch(r"\.blockmend-\w+\.part", name) for name in left)
    assert bool(left) == (blow == "SIGKILL")
    capsys.readouterr()
    assert run(line) == 0
    assert "1 damaged" in capsys.readouterr().out.splitlines()
    assert run(["check", "card/a.repaired.jpg"]) == 0


@pytest.mark.parametrize("blow", ["Ctrl-C", "kill -9"])
def test_workers_that_are_still_starting_end_quietly_with_their_parent(blow):
    for number in range(99):
        Path(f"card/{number}.jpg").write_bytes(INTACT)
    # Each worker runs the main script as it starts, and stands still there.
    Path("main.py").write_text("""if True:
        import os, time
        from blockmend.cli.app import main
        if __name__ == "__main__":
            main()
        os.write(1, b"starting\\n")  # One write, or the two workers mix their lines.
        while not os.path.exists("go"):
            time.sleep(0.1)""")
    command = [sys.executable, "main.py", "check", "card", "--workers", "2"]
    with running(*command, **PIPES) as process:
        assert process.stdout.readline() == process.stdout.readline() == b"starting\n"
        if blow == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
            Path("go").touch()
        # The pipe ends only when the workers, who share it, have ended too.
        errors = process.communicate(timeout=60)[1]
    if blow == "Ctrl-C":
        assert (errors, process.returncode) == (b"", 130)


def test_ctrl_c_inside_a_kernel_is_not_taken_for_a_bad_file():
    def read(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        CheckJob(options=ReadOptions(), read=read)(Entry(Path("card/a.jpg"), named=True))


def test_a_terminal_shows_progress_and_names_as_they_are():
    import pty

    Path("card/[red]x:smile:.jpg").write_bytes(INTACT)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    shown = b""
    with running(*PROGRAM, "check", "card", stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"card/[red]x:smile:.jpg: intact" in shown
    assert re.search(rb"2/2.*\d:\d\d:\d\d", shown)


def test_an_unexpected_end_of_file_is_not_taken_for_ctrl_c(monkeypatch, capsys):
    def ends(*_, **__):
        raise EOFError("ran out of input")

    monkeypatch.setattr("blockmend.cli.batch.run", ends)
    assert run(["check", "card"]) == 2
    assert capsys.readouterr().err.endswith("ends too early: ran out of input\n")
