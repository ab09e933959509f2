"""From format 1 to format 2, under running mounts and the first release's programs."""

import os
import shutil

import pytest

from contents import FRAME, prose
from harness import KIB, cpirfs, cpirfs_json, data, wait_for, write_tree
from owning import flip_a_bit, read_tree, refused, restored

FILES = {"text": prose(5 * FRAME), "noise": data(100 * KIB), "zeros": bytes(FRAME), "empty": b""}


@pytest.fixture
def drive(new_drive, tmp_path):
    drive = new_drive(2, 1, init_flags=["--format", 1])
    drive.publish(write_tree(tmp_path / "source", FILES))
    shutil.rmtree(tmp_path / "source")
    return drive


def test_a_mount_reads_on_through_an_upgrade_and_gc(drive):
    mount = drive.start().mount("cache=none,refresh=0.05")
    with open(mount / "text", "rb", buffering=0) as file:
        assert file.read(1000) == FILES["text"][:1000]
        summary = drive.change("upgrade")
        assert summary["stored_bytes"] < summary["bytes"] / 4
        wait_for(lambda: mount.status()["generation"] == 2)
        cpirfs("gc", drive.file)
        assert file.read() == FILES["text"][1000:]
        assert os.path.samestat(os.fstat(file.fileno()), (mount / "text").stat())
    assert read_tree(mount.path) == FILES
    assert sum(map(len, read_tree(drive.stores[0]).values())) < summary["bytes"] / 4
    assert not cpirfs_json("upgrade", drive.file)["committed"]


def test_only_upgrade_leaves_format_1(drive, tmp_path):
    source = write_tree(tmp_path / "source", FILES)
    for flags in ["--xattrs"], ["--compression", 3]:
        assert "Run cpirfs upgrade first" in refused(drive, "publish", source, *flags)
    drive.publish(source, "--rewrite")
    cpirfs("upgrade", drive.file, "--dry-run")
    assert (drive.stores[0] / "head").read_bytes()[8] == 1


def test_a_drive_that_cannot_be_read_is_not_upgraded(drive):
    for segment in drive.home.glob("store*/segments/*"):
        flip_a_bit(segment)
    assert "Nothing was upgraded" in refused(drive, "upgrade")


@pytest.mark.plain
def test_the_first_release_says_to_upgrade_it(drive, first_release, small_tree, new_drive):
    """Both for an upgraded drive, whose readers keep their old drive file, and for a new one."""
    def refusal(*arguments):
        said = first_release.cpirfs(*arguments, ok=False).stderr
        assert "format version 2" in said and "upgrade it" in said, said

    first_release.cpirfs("ls", drive.start().file)
    drive.change("upgrade")
    for command in ["ls"], ["cat", "text"], ["verify"], ["gc"], ["publish", small_tree]:
        refusal(command[0], drive.file, *command[1:])
    refusal("ls", new_drive(2, 1).file)
    assert restored(drive.file) == FILES

    backend = first_release.adopt(drive).backends[0]
    backend.stop()
    backend.start(wait=False)
    backend.wait_for_log("upgrade it")
    assert backend.process.wait(60) > 0
