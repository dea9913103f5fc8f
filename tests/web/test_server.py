"""`blockmend serve` as a process: whom it answers, and what it survives."""

import io
import json
import os
import signal
import socket
import stat
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from jpeg_samples import inside, jpeg, photo, pillow, replaced
from served import serving

import blockmend
from blockmend.cli.app import run
from blockmend.web.receiving import MOST_FILE_BYTES

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits of Linux"),
]

INTACT = jpeg(photo("chelsea")[:160, :240])
DAMAGED = replaced(INTACT, inside(INTACT, 0.5), 300, b"")
MOVE = json.dumps({"blockmend-edits": 1, "steps": [{"blocks": [[120, 150]], "move": 1}]}).encode()


@pytest.fixture(scope="module")
def temporary(tmp_path_factory):
    return tmp_path_factory.mktemp("temporary")


@pytest.fixture(scope="module")
def running(temporary):
    with serving(temporary) as server:
        yield server
    assert server.process.returncode == 0
    assert not list(temporary.iterdir())


@pytest.fixture
def server(running):
    yield running
    running.empty()


def titles(files):
    verdicts = (file["verdict"] or file["pictures"][0]["verdict"] for file in files.values())
    return [verdict["title"].partition(",")[0] for verdict in verdicts]


def workers(server):
    children = psutil.Process(server.process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def soon(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def test_only_the_page_itself_is_answered(server):
    own = f"127.0.0.1:{server.port}"
    number = server.add("a.jpg", INTACT)
    strangers = [
        {"Host": f"example.test:{server.port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ]
    for headers in strangers:
        assert server.ask("news", **headers)[0] == 403
        assert server.ask(f"files/{number}", method="DELETE", **headers)[0] == 403
    for path in ("/", "/news", "/static/main.js", server.root[:-2] + "/", "/%ff" + server.root):
        status, body, _ = server.ask(path)
        assert status == 403
        assert server.root[1:-1].encode() not in body
    status, _, headers = server.ask("", Origin=f"http://{own}", Sec_Fetch_Site="cross-site")
    assert (status, headers["Cache-Control"]) == (200, "no-store")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert list(server.files()) == [number]
    listening = psutil.Process(server.process.pid).net_connections()
    assert {one.laddr.ip for one in listening} == {"127.0.0.1"}


def test_names_are_never_paths(server, temporary, tmp_path):
    for path in ("static/../routes.py", "static/..%2Froutes.py", "files/%2E%2E/0/view"):
        assert server.ask(path)[0] == 404
    names = [str(tmp_path / "a.jpg"), "../../b.jpg", "C:\\c\n.jpg", "d.jpg", "D.jpg"]
    for name in names:
        server.add(name, INTACT)
    archive = zipfile.ZipFile(io.BytesIO(server.ask("pictures.zip")[1]))
    expected = [names[0][1:], "b.jpg", "C__c_n.jpg", "d.jpg", "D (2).jpg"]
    assert archive.namelist() == expected
    assert {archive.read(name) for name in expected} == {INTACT}
    assert not list(tmp_path.iterdir())
    assert not list(temporary.rglob("?.jpg"))


def test_one_bad_file_stops_no_other(server):
    files = {
        "card/empty.jpg": b"",
        "card/._a.jpg": b"\0\5\x16\7",
        "card/notes.txt": b"words",
        "card/clip.mp4": b"\0\0\0\x18ftypisom" + bytes(100),
        "card/huge.jpg": INTACT.replace(b"\x08\0\xa0\0\xf0", b"\x08\xff\xf0\xff\xf0")[:700],
        "card/a.jpg": DAMAGED,
    }
    for name, content in files.items():
        server.add(name, content)
    bad = "Could not be repaired"
    assert titles(server.done()) == [bad, "Not a picture", "A video", bad, "Repaired"]
    archive = zipfile.ZipFile(io.BytesIO(server.ask("pictures.zip")[1]))
    assert archive.namelist() == ["card/a.repaired.jpg", "masks/card/a.mask.png", "left out.txt"]
    assert "empty.jpg: Could not be repaired. The file is empty." in str(
        archive.read("left out.txt")
    )


def test_a_width_helps_a_file_that_gave_no_picture(server):
    noise = jpeg(np.random.default_rng(0).integers(0, 256, (160, 320, 3), np.uint8))
    number = server.add("a.jpg", noise[inside(noise, 0.2) :])
    verdict = server.done()[number]["verdict"]
    assert (verdict["title"], verdict["asks"]) == ("Needs your help", ["reference"])
    assert "--" not in verdict["text"]
    server.ask(f"files/{number}/help/width", b'{"blockmend-edits": 1, "width": 320}')
    assert pillow(server.ask(f"files/{number}/0/save/picture")[1]).shape[1] == 320


def test_uploads_that_are_too_large_or_cut_short_leave_nothing(server, temporary):
    status, body, _ = server.ask("files", b"", Content_Length=str(MOST_FILE_BYTES + 1))
    assert (status, body) == (413, b"It is larger than the page's limit of 500 MB.")
    (folder,) = temporary.glob("*/files")
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        head = f"POST {server.root}files HTTP/1.1\r\nHost: localhost:{server.port}\r\n"
        connection.sendall(f"{head}Content-Length: 9000\r\n\r\n".encode() + INTACT[:900])
        soon(lambda: any(path.is_file() for path in folder.iterdir()))
    soon(lambda: not any(path.is_file() for path in folder.rglob("*")))
    assert not server.files()


def test_a_full_disk_never_gives_a_stale_or_broken_picture(server, tmp_path):
    number = server.add("a.jpg", DAMAGED)
    server.done()
    assert server.ask(f"files/{number}/0/edits", MOVE)[0] == 200
    right = server.ask(f"files/{number}/0/save/picture")[1]
    processes = [psutil.Process(server.process.pid), *workers(server)]
    for process in processes:
        process.rlimit(psutil.RLIMIT_FSIZE, (1000, psutil.RLIM_INFINITY))
    assert server.ask("files", INTACT)[0] == 507
    server.ask(f"files/{number}/0/fill/auto", b"")
    status, body, _ = server.ask(f"files/{number}/0/save/picture")
    assert (status, body[:28]) == (409, b"Your last change is not made")
    for process in processes:
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    server.ask(f"files/{number}/0/fill/natural", b"")
    assert server.ask(f"files/{number}/0/save/picture")[1] == right


def test_a_worker_that_dies_fails_only_its_own_file(server):
    server.add("a.jpg", INTACT)
    server.done()
    doomed = workers(server)
    for worker in doomed:
        worker.suspend()
    server.add("b.jpg", INTACT)
    for worker in doomed:
        worker.kill()
    assert "died" in list(server.done().values())[1]["verdict"]["text"]
    server.add("c.jpg", INTACT)
    assert titles(server.done()) == ["Nothing wrong", "Could not be repaired", "Nothing wrong"]


def test_the_next_run_clears_up_after_a_killed_one_and_spares_a_living_one(server, temporary):
    living = set(temporary.iterdir())
    (bystander := temporary / "blockmend-serve-notes").mkdir()
    with serving(temporary) as killed:
        killed.add("a.jpg", DAMAGED)
        soon(lambda: workers(killed))
        orphans = workers(killed)
        killed.process.kill()
    assert all(not one.is_running() or one.status() == "zombie" for one in orphans)
    (stale,) = set(temporary.iterdir()) - living - {bystander}
    with serving(temporary, ("--no-browser", "--port", str(killed.port))) as again:
        assert not stale.exists()
        assert again.ask(killed.root)[0] == 403
        assert again.files() == {}
        again.process.send_signal(signal.SIGHUP)
        assert again.process.wait() == 0
    bystander.rmdir()
    assert set(temporary.iterdir()) == living
    number = server.add("a.jpg", DAMAGED)
    expected = blockmend.repair(DAMAGED, method="natural").encoded(".jpg")[0]
    assert server.ask(f"files/{number}/0/save/picture")[1] == expected


def test_the_browser_gets_no_secret_on_its_command_line(tmp_path):
    browser, noted = tmp_path / "browser", tmp_path / "noted"
    browser.write_text(f'#!/bin/sh\necho "$@" > {noted}.new; mv {noted}.new {noted}\n')
    browser.chmod(0o700)
    with serving(tmp_path, (), BROWSER=str(browser)) as server:
        soon(noted.exists)
        assert server.root[1:-1] not in noted.read_text()
        forward = Path(noted.read_text().strip().removeprefix("file://"))
        assert server.address in forward.read_text()
        assert stat.S_IMODE(forward.parents[1].stat().st_mode) == 0o700
        assert server.ask("quit", b"")[0] == 204
        assert server.process.wait() == 0
    assert not os.path.lexists(forward.parents[1])


def test_a_port_in_use_gets_one_line(server, capsys):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    assert run(["serve", "--no-browser", "--port", str(server.port)]) == 2
    assert capsys.readouterr().err == f"blockmend: port {server.port}: Address already in use\n"
    assert handlers == {number: signal.getsignal(number) for number in handlers}
