"""The stored format and the protocol, as released."""

import hashlib
import json
import os
import shutil
import stat
from pathlib import Path

import pytest

from harness import KIB, PAGE, cpirfs, write_tree
from other_client import Client

FROZEN = Path(__file__).parent / "frozen"


@pytest.mark.parametrize("n, k", [(5, 3), (6, 2)])
def test_a_client_written_from_the_docs_can_read(new_drive, tmp_path, n, k):
    source = write_tree(tmp_path / "source", {"a": 10, "b/c": 1000, "b/long": 2 * PAGE + 5})
    drive = new_drive(n, k).serve(source)
    drive.publish(write_tree(source, {"new": 70 * KIB}))
    client = Client(drive.file)
    for name in "a", "b/c", "b/long", "new":
        assert client.read(name) == (source / name).read_bytes()


def describe(root):
    def entry(path):
        status = path.lstat()
        content = os.readlink(path) if path.is_symlink() else \
            hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
        return [stat.filemode(status.st_mode), status.st_mtime_ns, content,
                None if path.is_dir() else status.st_nlink]
    return {str(path.relative_to(root)): entry(path) for path in sorted(root.rglob("*"))}


@pytest.mark.parametrize("name", sorted(path.name for path in FROZEN.iterdir()))
def test_a_frozen_drive_opens_whole(new_drive, tmp_path, name):
    """These are never regenerated: a new format version adds its own."""
    expected = json.loads((FROZEN / name / "tree.json").read_text())
    drive = new_drive(3, 2)
    shutil.copytree(FROZEN / name, drive.home, dirs_exist_ok=True)
    text = drive.file.read_text()
    for i, backend in enumerate(drive.backends):
        text = text.replace(f"https://backend{i}.example", backend.url)
    drive.file.write_text(text)

    cpirfs("verify", drive.file)
    assert describe(drive.start().mount().path) == expected
    cpirfs("gc", drive.file)
    cpirfs("restore", drive.file, tmp_path / "restored")
    assert describe(tmp_path / "restored") == expected
    drive.publish(write_tree(tmp_path / "restored", {"later": b"added"}))
    assert drive.cat("later") == b"added"
