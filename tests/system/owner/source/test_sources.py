"""Sources that mislead: files that look unchanged, new disks, mounts, files that go, ACLs."""

import contextlib
import mmap
import os
import shutil

import pytest

from disks import tmpfs
from harness import CPIRFS, KIB, cpirfs, cpirfs_json, run, write_tree
from meddling import before_each_read
from owning import read_tree, restored
from trees import acl


@pytest.fixture
def drive(new_drive):
    return new_drive(2, 1)


def stamps(path):
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def write_lookalikes(a, b):
    """Two files that differ only in their bytes."""
    for path in a, b:
        path.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(1000):
        a.unlink(missing_ok=True)
        b.unlink(missing_ok=True)
        # Not with open(), whose fstat() makes Linux give the next change a time of its own.
        for path, content in (a, b"old"), (b, b"new"):
            file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.write(file, content)
            os.close(file)
        if stamps(a) == stamps(b):
            return
    pytest.fail("no two files got the same times")


@pytest.mark.parametrize("how", ["rename", "symlink", "bind mount"])
def test_another_file_with_the_same_size_and_times_is_published(drive, tmp_path, how):
    live, other, source = tmp_path / "live", tmp_path / "next", tmp_path / "current"
    write_lookalikes(live / "site/conf", other / "site/conf")
    source.symlink_to(live)
    drive.publish(source)
    with contextlib.ExitStack() as undo:
        if how == "rename":
            (live / "site").rename(tmp_path / "retired")
            (other / "site").rename(live / "site")
        elif how == "symlink":
            source.unlink()
            source.symlink_to(other)
        else:
            run("mount", "--bind", other / "site/conf", live / "site/conf")
            undo.callback(run, "umount", "--lazy", live / "site/conf")
        assert drive.publish(source)["changed"] == 1
    assert restored(drive.file) == {"site/conf": b"new"}


def test_a_filesystem_without_lasting_identities_is_read(drive, new_drive, tmp_path):
    """Two cpirfs mounts agree in inode numbers, sizes and times, as two images may."""
    write_lookalikes(tmp_path / "a/conf", tmp_path / "b/conf")
    for name, content in ("a", b"old"), ("b", b"new"):
        mount = new_drive(2, 1).serve(tmp_path / name).mount()
        drive.publish(mount.path)
        mount.stop()
        assert restored(drive.file) == {"conf": content}


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_write_through_a_mapping_is_published(drive, tmp_path, in_memory):
    with tmpfs(tmp_path / "source") if in_memory else contextlib.nullcontext():
        source = write_tree(tmp_path / "source", {"db": b"..."})
        with open(source / "db", "r+b") as file:
            mapping = mmap.mmap(file.fileno(), 0)
        for content in b"one", b"two":
            mapping[:] = content
            drive.publish(source)
            assert restored(drive.file) == {"db": content}
        mapping.close()


@pytest.mark.plain
def test_an_unchanged_file_is_not_read(drive, small_tree, tmp_path):
    drive.publish(small_tree)
    write_tree(small_tree, {"note": b"other"})
    run("strace", "-f", "-e", "openat", "-o", tmp_path / "trace", CPIRFS, "publish", drive.file,
        small_tree)
    opened = [line for line in (tmp_path / "trace").read_text().splitlines()
              if "O_PATH" not in line]
    assert any('"note"' in line for line in opened)
    assert not any('"large"' in line or '"small"' in line for line in opened)


def test_a_new_disk_does_not_empty_the_drive(drive, small_tree, tmp_path):
    drive.publish(small_tree)
    disk = write_tree(tmp_path / "disk", {".Trash-1000/files/old": 1})
    assert "--allow-empty" in cpirfs("publish", drive.file, disk, ok=False).stderr
    assert drive.publish(disk, "--allow-empty")["removed"] == 4


def test_a_disk_that_is_missing_inside_the_source_is_noticed(drive, small_tree):
    with tmpfs(small_tree / "dir/disk") as disk:
        write_tree(disk, {"film": 100})
        assert drive.publish(small_tree)["files"] == 5
    error = cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert f"{disk} has no files" in error and "--allow-empty" in error
    assert drive.publish(small_tree, "--allow-empty")["removed"] == 1


def test_one_file_system_keeps_mount_points_and_not_their_files(drive, small_tree):
    expected = read_tree(small_tree)
    with tmpfs(small_tree / "dir/disk") as disk:
        write_tree(disk, {"film": 100})
        changes = drive.publish(small_tree, "--one-file-system", "-v")["changes"]
    assert {"change": "added", "path": "dir/disk/"} in changes
    assert restored(drive.file) == expected


def test_the_drives_own_mounts_are_left_out_and_others_are_not(drive, new_drive, small_tree,
                                                               tmp_path):
    own = drive.serve(small_tree).mount()
    other = new_drive(2, 1).serve(write_tree(tmp_path / "other", {"guest": b"hello"})).mount()
    expected = read_tree(small_tree) | {"others/guest": b"hello"}
    with contextlib.ExitStack() as undo:
        for name, path in ("a view", own.path), ("part", own / "dir"), ("others", other.path):
            (small_tree / name).mkdir()
            run("mount", "--bind", path, small_tree / name)
            undo.callback(run, "umount", "--lazy", small_tree / name)
        assert cpirfs("publish", drive.file, small_tree).stderr.count("drive itself") == 2
        assert restored(drive.file) == expected
        own.kill()
        assert drive.publish(small_tree)["skipped"] == 2


def replace_by_directory(path):
    path.unlink()
    path.mkdir()


def replace_by_symlink(path):
    path.unlink()
    path.symlink_to("../note")


@pytest.mark.parametrize("moment", [1, 2], ids=["comparing", "packing"])
@pytest.mark.parametrize("victim, harm", [
    ("new/file", os.unlink), ("new", shutil.rmtree), ("new/file", replace_by_directory),
    ("new/file", replace_by_symlink), ("dir/small", os.unlink), ("a-link", os.unlink)])
def test_what_vanishes_meanwhile_is_left_out(drive, small_tree, victim, harm, moment):
    """The file "0" comes first. It is read once while files are compared, and then to be packed."""
    drive.publish(small_tree)
    before = read_tree(small_tree)
    write_tree(small_tree, {"0": 500, "new/file": 700, "dir/small": b"changed", "z": 80 * KIB})
    os.link(small_tree / "z", small_tree / "a-link")
    expected = {path: content for path, content in read_tree(small_tree).items()
                if not f"{path}/".startswith(victim + "/")}
    with before_each_read(small_tree / "0",
                          lambda number: number == moment and harm(small_tree / victim)):
        summary = drive.publish(small_tree, "-v")
    assert restored(drive.file) == expected and summary["skipped"] == 1
    for change, paths in ("added", expected.keys() - before), ("removed", before - expected.keys()):
        assert summary[change] == len(paths)
        assert paths == {item["path"] for item in summary["changes"]
                         if item["change"] == change and item["path"][-1] != "/"}


def test_dropping_an_acl_never_widens_access(drive, tmp_path):
    cases = {"shared with one user": (acl(0, 6, 0, user=6), 0o700),
             "closed to one user": (acl(4, 4, 4, user=0), 0o700),
             "closed to one group": (acl(4, 4, 4, named_group=0), 0o740),
             "one user may only read": (acl(6, 6, 6, user=4), 0o744),
             "masked": (acl(6, 4, 6, user=6), 0o744),
             "harmless": (acl(4, 6, 4, user=6), 0o744),
             "folder": (acl(0, 5, 0, user=5), 0o700), ".": (acl(1, 7, 1, user=7), 0o711)}
    source = write_tree(tmp_path / "source", {"folder/inner": 1, "tagged": 1})
    for name, (entries, _) in cases.items():
        (source / name).touch()
        os.setxattr(source / name, "system.posix_acl_access", entries)
    os.setxattr(source / "tagged", "user.colour", b"red")
    assert "attributes of 9 files are not published" in cpirfs("publish", drive.file, source).stderr
    assert not cpirfs_json("publish", drive.file, source)["committed"]
    cpirfs("restore", drive.file, tmp_path / "out")
    assert {name: (tmp_path / "out" / name).stat().st_mode & 0o777 for name in cases} == \
        {name: mode for name, (_, mode) in cases.items()}
