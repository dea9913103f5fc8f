"""A folder run that is killed, or runs out of room, and the run that takes it up."""

import io
import subprocess
import sys
from pathlib import Path

from PIL import Image
from processes import running
from skimage import data

from blockmend.cli.app import run
from blockmend.formats.atomic import UNFINISHED_PREFIX

COUNT = 200


def fill_card():
    Image.fromarray(data.chelsea()[60:124, 120:216]).save(file := io.BytesIO(), "JPEG")
    Path("card").mkdir()
    for number in range(COUNT):
        # With these names, the lines of a run fill a pipe, so that it cannot finish unread.
        name = f"card/{number:03}{'x' * 200}.jpg"
        Path(name).write_bytes(file.getvalue()[: None if number % 25 else -300])


def repair_into(folder):
    return f"repair card -o {folder} --mask-out {folder}/masks -m fast".split()


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    finished = (path for path in files if not path.name.startswith(UNFINISHED_PREFIX))
    return {path.relative_to(folder): path.read_bytes() for path in finished}


def kill_half_way(*options):
    command = [sys.executable, "-m", "blockmend", *repair_into("out"), *options]
    with running(*command, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdout.readline()
        process.kill()
        process.stdout.read()  # It ends when the workers, who share it, have left too.


def assert_a_second_run_completes_it(*options):
    inputs, so_far = contents("card"), contents("out")
    assert run([*repair_into("whole"), "--workers", "1"]) == 0
    whole = contents("whole")
    assert so_far
    assert so_far.items() <= whole.items()
    assert run([*repair_into("out"), *options]) == 0
    assert contents("out") == whole
    assert contents("card") == inputs
