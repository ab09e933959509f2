"""The stored format and the protocol, as released."""

import hashlib
import json
import os
import shutil
import stat
from pathlib import Path

import pytest

from contents import FRAME, prose
from harness import KIB, PAGE, cpirfs, cpirfs_json, write_tree
from other_catalog import read_document
from other_client import Client
from trees import xattrs_of

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.mark.parametrize("n, k, version", [(5, 3, 1), (6, 2, 2)])
def test_a_client_written_from_the_docs_can_read(new_drive, tmp_path, n, k, version):
    source = write_tree(tmp_path / "source", {"a": 10, "b/c": 1000, "b/long": 2 * PAGE + 5})
    drive = new_drive(n, k, init_flags=["--format", version]).serve(source)
    drive.publish(write_tree(source, {"new": 70 * KIB}))
    client = Client(drive.file)
    for name in "a", "b/c", "b/long", "new":
        assert client.read(name) == (source / name).read_bytes()


def test_it_reads_frames_the_dictionary_and_differences(new_drive, tmp_path):
    files = {f"dir{i % 3}/{i}": prose(2000, i) for i in range(200)}
    source = write_tree(tmp_path / "source", {
        **files, "large": 300 * KIB, "mixed": prose(FRAME) + bytes(2 * FRAME) + os.urandom(999)})
    os.link(source / "mixed", source / "same")
    drive = new_drive(2, 1)
    drive.publish(source)
    for i in range(16):
        drive.publish(write_tree(source, {f"new{i}": prose(500, i)}))
    older = Client(drive.start().file).catalog.plain
    for name in "dir0/0", "last":
        drive.publish(write_tree(source, {name: name.encode() * 50}))
    client = Client(drive.file)
    assert client.catalog.dictionary and len(client.manifest["segments"]) > 16
    for name in "dir0/0", "dir2/101", "large", "mixed", "same", "new7", "last":
        assert client.read(name) == (source / name).read_bytes()
    assert client.catalog.plain == \
        read_document(client.manifest["catalog"], client.read_key, client.fetch_part, older, 2)


def describe(root):
    def entry(path):
        status = path.lstat()
        content = os.readlink(path) if path.is_symlink() else \
            hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
        return [stat.filemode(status.st_mode), status.st_mtime_ns, content,
                None if path.is_dir() else status.st_nlink,
                *(f"{name}={value.hex()}" for name, value in sorted(xattrs_of(path).items()))]
    return {str(path.relative_to(root)): entry(path) for path in sorted(root.rglob("*"))}


@pytest.mark.parametrize("name, upgrades", [
    (path.name, upgrades) for path in sorted(FROZEN.iterdir()) for upgrades in (False, True)
    if not upgrades or path.name.startswith("format-1")])
def test_a_frozen_drive_opens_whole(new_drive, tmp_path, monkeypatch, name, upgrades):
    """These are never regenerated: a new format version adds its own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    expected = json.loads((FROZEN / name / "tree.json").read_text())
    drive = new_drive(3, 2)
    shutil.copytree(FROZEN / name, drive.home, dirs_exist_ok=True)
    text = drive.file.read_text()
    for i, backend in enumerate(drive.backends):
        text = text.replace(f"https://backend{i}.example", backend.url)
    drive.file.write_text(text)

    assert not upgrades or cpirfs_json("upgrade", drive.file)["committed"]
    cpirfs("verify", drive.file)
    assert describe(drive.start().mount().path) == expected
    cpirfs("gc", drive.file)
    cpirfs("restore", drive.file, tmp_path / "restored")
    assert describe(tmp_path / "restored") == expected
    drive.publish(write_tree(tmp_path / "restored", {"later": b"added"}))
    assert drive.cat("later") == b"added"
