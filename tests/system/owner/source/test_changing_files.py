"""Files that are written while they are published."""

import os

import pytest

from contents import FRAME
from harness import cpirfs, data, write_tree
from meddling import before_each_read
from owning import restored

SIZE = 3 * FRAME


def append(path):
    with open(path, "ab") as file:
        file.write(b"one more line\n")


def write_at(path, places, number):
    with open(path, "r+b") as file:
        for place in places:
            os.pwrite(file.fileno(), b"%8d" % number, place)


def rewrite(path, number):
    write_at(path, (0, SIZE - 8), number)


def update_header_and_append(path, number):
    write_at(path, [0], number)
    append(path)


def append_over_the_end(path, number):
    size = path.stat().st_size
    write_at(path, (size - 8, size), number)


def rotate(path, number):
    path.write_bytes(data(SIZE + 100 * number, number))


@pytest.fixture
def busy(tmp_path):
    return write_tree(tmp_path / "source", {"busy": SIZE, "quiet": b"news"}) / "busy"


@pytest.mark.quick
@pytest.mark.parametrize("command, version, flags", [
    ("publish", 2, []), ("publish", 1, []), ("publish", 2, ["--layout", "files"]), ("add", 2, [])])
def test_a_growing_log_is_published_as_far_as_it_was(new_drive, busy, command, version, flags):
    drive = new_drive(2, 1, init_flags=["--format", version])
    words = command, drive.file, f"{busy.parent}/.", *flags
    with before_each_read(busy, lambda _: append(busy)):
        warning = cpirfs(*words).stderr
    first, whole = restored(drive.file), busy.read_bytes()
    assert SIZE <= len(first["busy"]) < len(whole) and whole.startswith(first["busy"])
    assert f"busy is growing; the drive gets its first {len(first['busy'])} bytes" in warning
    assert cpirfs(*words).stderr == ""
    assert restored(drive.file) == {"busy": whole, "quiet": b"news"}


@pytest.mark.parametrize("change", [rewrite, update_header_and_append, append_over_the_end, rotate])
def test_a_file_that_keeps_being_rewritten_is_never_published(new_drive, busy, change):
    drive = new_drive(2, 1)
    with before_each_read(busy, lambda number: change(busy, number)):
        error = cpirfs("publish", drive.file, busy.parent, ok=False).stderr
    assert f"{busy} keeps changing" in error and not (drive.stores[0] / "head").exists()


@pytest.mark.parametrize("change", [rewrite, append_over_the_end, rotate])
def test_a_file_that_changes_once_is_read_again(new_drive, busy, change):
    """Without compression nothing is sampled, so the third read is that of the second frame."""
    drive = new_drive(2, 1)
    with before_each_read(busy, lambda number: number == 3 and change(busy, number)):
        assert cpirfs("publish", drive.file, busy.parent, "--compression", "none").stderr == ""
    assert restored(drive.file)["busy"] == busy.read_bytes() != data(SIZE, "busy")


def test_a_large_file_is_read_again_after_most_of_it_has_gone_into_pages(new_drive, tmp_path):
    drive = new_drive(2, 1)
    busy = write_tree(tmp_path / "source", {"busy": 100 * FRAME}) / "busy"
    with before_each_read(busy, lambda number: number == 99 and rewrite(busy, number)):
        drive.publish(busy.parent, "--compression", "none")
    assert restored(drive.file)["busy"] == busy.read_bytes() != data(100 * FRAME, "busy")


def test_a_file_that_outgrows_its_page_and_rests_is_not_cut(new_drive, tmp_path):
    drive, source = new_drive(2, 1), write_tree(tmp_path / "source", {"a": SIZE, "b": SIZE})
    words = "publish", drive.file, source, "--layout", "files"
    with before_each_read(source / "a", lambda number: number == 1 and rotate(source / "b", 999)):
        assert "b has outgrown the page size" in cpirfs(*words, ok=False).stderr
    cpirfs(*words)
    assert restored(drive.file)["b"] == (source / "b").read_bytes()
