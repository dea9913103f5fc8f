"""Reading sources and writing outputs."""

import errno
import io
import os

import pytest

from blockmend import BlockmendError
from blockmend.core import limits
from blockmend.formats.atomic import write_file
from blockmend.formats.source import read_source


def test_every_kind_of_source_gives_its_bytes(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"abc")
    with path.open("rb") as file:
        sources = (path, str(path), bytearray(b"abc"), memoryview(b"abc"), io.BytesIO(b"abc"), file)
        assert [read_source(source) for source in sources] == [b"abc"] * len(sources)
        assert not file.closed


@pytest.mark.parametrize("source", [7, None, io.StringIO("text")])
def test_what_is_no_source_is_refused(source):
    with pytest.raises(BlockmendError, match="file"):
        read_source(source)


def test_a_missing_file_is_named_and_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match=r"gone\.jpg: No such file") as caught:
        read_source(tmp_path / "gone.jpg")
    assert isinstance(caught.value, BlockmendError)


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    (tmp_path / "a").write_bytes(bytes(11))
    for source in (tmp_path / "a", bytes(11), io.BytesIO(bytes(11))):
        with pytest.raises(BlockmendError, match="limit of 10 bytes"):
            read_source(source)


def test_an_output_is_replaced_only_by_force(tmp_path):
    path = tmp_path / "new" / "a"
    write_file(path, b"1")
    with pytest.raises(FileExistsError, match="--force"):
        write_file(path, b"2")
    assert path.read_bytes() == b"1"
    write_file(path, b"3", force=True)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"3"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_safe_under_any_name(tmp_path, link):
    (tmp_path / "in").write_bytes(b"1")
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(BlockmendError, match="never changed"):
        write_file(tmp_path / "out", b"2", force=True, inputs=[tmp_path / "in"])
    assert (tmp_path / "in").read_bytes() == b"1"


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, error):
    def fail(_):
        raise error

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error)):
        write_file(tmp_path / "a", b"new", force=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_disk_with_no_links_can_be_written(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    write_file(tmp_path / "a", b"new")
    assert [file.name for file in tmp_path.iterdir()] == ["a"]
