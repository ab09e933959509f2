"""restore when stores, the target or the process itself fail."""

import contextlib
import os
import shutil
import signal
import subprocess

import pytest

from disks import tmpfs
from harness import (CPIRFS, KIB, MIB, assert_same_tree, cpirfs, cpirfs_json, data, run,
                     write_tree)
from owning import attributes, flip_a_bit, only, read_tree

UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


@pytest.fixture
def new_disk(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *options: stack.enter_context(tmpfs(tmp_path / "disk", *options))


def assert_exact(source, out):
    assert_same_tree(source, out)
    assert attributes(out) == attributes(source)


def visible(root):
    return {name: content for name, content in read_tree(root).items()
            if not name.startswith(".cpirfs-restore-")}


def segments(drive):
    return set(os.listdir(drive.stores[0] / "segments"))


def publish_late(drive, source, files):
    """Adds the files in a segment of their own, and returns its objects."""
    before = segments(drive)
    drive.publish(write_tree(source, files))
    return [store / "segments" / only(segments(drive) - before) for store in drive.stores]


@contextlib.contextmanager
def damaged(objects, harm=os.unlink):
    kept = {path: path.read_bytes() for path in objects}
    for path in objects:
        harm(path)
    yield
    for path, content in kept.items():
        path.unlink(missing_ok=True)
        path.write_bytes(content)


@pytest.mark.parametrize("harm", [os.unlink, flip_a_bit])
def test_damage_costs_only_the_files_in_it(new_drive, small_tree, new_disk, harm):
    drive, out = new_drive(3, 2), new_disk() / "out"
    drive.publish(small_tree)
    early = [store / "segments" / name for name in segments(drive) for store in drive.stores]
    late = publish_late(drive, small_tree, {"dir/late": 900, "line\nbreak": 800})
    early += publish_late(drive, small_tree, {"later": 700})
    with damaged(late[:2], harm):
        result = cpirfs("restore", drive.file, out, ok=False)
        assert result.returncode == 1 and result.stderr.count("sound in 1 of 3") == 1
        assert f"{out}/dir/late: " in result.stderr and f"{out}/line\\" in result.stderr
        expected = read_tree(small_tree)
        del expected["dir/late"], expected["line\nbreak"]
        assert visible(out) == expected
        report = cpirfs_json("restore", drive.file, out, ok=False)
        assert (report["files"], report["failures"]) == (len(expected), 2)
    with damaged(early):  # what is there is not read again
        assert cpirfs_json("restore", drive.file, out)["files"] == len(expected) + 2
    assert_exact(small_tree, out)
    assert "not empty" in cpirfs("restore", drive.file, out, ok=False).stderr


@pytest.mark.parametrize("limit", ["full disk", "no inodes", "file size"])
def test_a_failing_target_gets_all_that_fits(new_drive, tmp_path, new_disk, limit):
    """In format 1 the small files come after the one that has filled the disk."""
    source = write_tree(tmp_path / "source", {"a": 100, "big": 3 * MIB, "c/d": 200 * KIB, "z": 1})
    drive = new_drive(2, 1, init_flags=["--format", 1])
    drive.publish(source)
    disk = new_disk({"full disk": "size=2064k", "no inodes": "nr_inodes=8"}.get(limit, "size=8m"))
    size = 2 * MIB if limit == "file size" else "unlimited"
    error = run("prlimit", f"--fsize={size}", CPIRFS, "restore", drive.file, disk / "out",
                ok=False).stderr
    found, expected = visible(disk / "out"), read_tree(source)
    assert len(found) == 3 and found.items() < expected.items()
    assert f"out/{only(expected.keys() - found.keys())}: cannot write" in error
    run("mount", "-o", "remount,size=8m,nr_inodes=100", disk)
    cpirfs("restore", drive.file, disk / "out")
    assert_exact(source, disk / "out")


def test_the_part_of_a_file_that_has_changed_makes_room(new_drive, tmp_path, new_disk):
    source = write_tree(tmp_path / "source", {"big": 3 * MIB})
    drive, out = new_drive(2, 1), new_disk("size=2500k") / "out"
    drive.publish(source)
    cpirfs("restore", drive.file, out, ok=False)
    assert max(map(len, read_tree(out).values())) == 2 * MIB
    drive.publish(write_tree(source, {"big": data(2 * MIB, "other")}))
    cpirfs("restore", drive.file, out)
    assert_exact(source, out)


def test_new_attributes_cost_no_bytes_from_the_stores(new_drive, small_tree, new_disk):
    drive, out = new_drive(2, 1), new_disk() / "out"
    os.setxattr(small_tree / "note", "user.gone", b"soon")
    os.link(small_tree / "note", small_tree / "same")
    drive.publish(small_tree, "--xattrs")
    early = [store / "segments" / name for name in segments(drive) for store in drive.stores]
    with damaged(publish_late(drive, small_tree, {"late": 900})):
        cpirfs("restore", drive.file, out, ok=False)
    os.removexattr(small_tree / "note", "user.gone")
    os.utime(small_tree / "dir/small", (1, 1))
    run("chmod", "-R", "go-r", small_tree)
    drive.publish(small_tree)
    with damaged(early):
        cpirfs("restore", drive.file, out)
    assert_exact(small_tree, out)
    assert os.listxattr(out / "note") == []


@pytest.mark.plain
def test_a_whole_file_that_cannot_get_its_name_is_kept(new_drive, tmp_path, new_disk):
    source = write_tree(tmp_path / "source", {"dir/big": 2 * MIB})
    drive, out = new_drive(2, 1), new_disk() / "out"
    drive.publish(source)
    error = run("strace", "-o", "/dev/null", "-e", "inject=renameat2:error=EDQUOT", CPIRFS,
                "restore", drive.file, out, ok=False).stderr
    assert "big: cannot create" in error
    with damaged(list(drive.home.glob("store*/segments/*"))):
        cpirfs("restore", drive.file, out)
    assert_exact(source, out)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_restore_is_finished_by_the_same_command(new_drive, small_tree, new_disk,
                                                           number):
    drive, out = new_drive(2, 1), new_disk() / "out"
    os.link(small_tree / "note", small_tree / "dir/same")
    drive.publish(small_tree)
    job = subprocess.Popen(
        ["strace", "-o", "/dev/null", "-e", f"inject=renameat2:signal={int(number)}:when=3",
         CPIRFS, "restore", drive.file, out])
    assert job.wait() == -number
    assert visible(out) and visible(out).items() < read_tree(small_tree).items()
    cpirfs("restore", drive.file, out)
    assert_exact(small_tree, out)


@pytest.mark.plain
def test_a_large_file_goes_on_from_where_it_stopped(new_drive, tmp_path, new_disk):
    source = write_tree(tmp_path / "source", {"large": 40 * MIB})
    drive, out = new_drive(2, 1), new_disk() / "out"
    drive.publish(source)
    objects = sorted(segments(drive),
                     key=lambda name: (drive.stores[0] / "segments" / name).stat().st_size)
    with damaged([store / "segments" / objects[0] for store in drive.stores]):
        cpirfs("restore", drive.file, out, ok=False)
    assert visible(out) == {}
    with damaged([store / "segments" / name for store in drive.stores
                  for name in objects[1:]]):
        cpirfs("restore", drive.file, out)
    assert_exact(source, out)


@pytest.mark.quick
def test_a_second_run_follows_the_drive_and_spares_edits(new_drive, small_tree, new_disk):
    drive, out = new_drive(2, 1), new_disk() / "out"
    write_tree(small_tree, {"gone/file": 10, "turns/file": 20, "edited": b"draft"})
    (small_tree / "dir").chmod(0o500)
    drive.publish(small_tree)
    with damaged(publish_late(drive, small_tree, {"late": 900})):
        run(*UNPRIVILEGED, CPIRFS, "restore", drive.file, out, ok=False)
    shutil.rmtree(small_tree / "gone")
    shutil.rmtree(small_tree / "turns")
    (small_tree / "empty").unlink()
    times = (small_tree / "note").stat()
    write_tree(small_tree, {"turns": b"file", "empty/now": 5, "dir/new": 6, "note": b"other"})
    os.utime(small_tree / "note", ns=(times.st_atime_ns, times.st_mtime_ns))
    drive.publish(small_tree)
    (out / "edited").write_bytes(b"mine!")

    error = run(*UNPRIVILEGED, CPIRFS, "restore", drive.file, out, ok=False).stderr
    assert f"{out}/edited: something else is there" in error and "1 path failed" in error
    assert visible(out) == {**read_tree(small_tree), "edited": b"mine!"}
    (out / "edited").unlink()
    run(*UNPRIVILEGED, CPIRFS, "restore", drive.file, out)
    assert_exact(small_tree, out)


def test_a_second_run_follows_no_link_and_links_to_the_first(new_drive, small_tree, new_disk):
    disk = new_disk()
    drive, out = new_drive(2, 1), disk / "out"
    outside = write_tree(disk / "outside", {"late": b"mine"})
    os.link(small_tree / "note", small_tree / "dir/same")
    drive.publish(small_tree)
    with damaged(publish_late(drive, small_tree, {"late": 4})):
        cpirfs("restore", drive.file, out, ok=False)
    shutil.rmtree(out / "dir")
    (out / "dir").symlink_to(outside)
    (out / "late").symlink_to(outside / "late")
    before = attributes(outside), read_tree(outside)
    error = cpirfs("restore", drive.file, out, ok=False).stderr
    assert all(f"{out}/{name}: " in error for name in ("dir", "dir/deep/large", "late"))
    assert (attributes(outside), read_tree(outside)) == before
    (out / "dir").unlink()
    (out / "late").unlink()
    cpirfs("restore", drive.file, out)
    assert_exact(small_tree, out)


def test_targets_that_count_as_empty(new_drive, small_tree, new_disk):
    drive, disk = new_drive(2, 1), new_disk()
    (small_tree / "lost+found").mkdir()
    drive.publish(small_tree)
    for i, litter in enumerate(["lost+found/#12", ".Trash-1000/info/x", ".DS_Store",
                                "System Volume Information/x",
                                ".cpirfs-restore-0123456789abcdef/7"]):
        out = write_tree(disk / str(i), {litter: b"kept"})
        cpirfs("restore", drive.file, out)
        assert read_tree(out) == {**read_tree(small_tree), litter: b"kept"}

    (disk / "link").symlink_to(write_tree(disk / "linked", {}))
    cpirfs("restore", drive.file, disk / "link")
    assert_exact(small_tree, disk / "linked")

    shared = disk / "shared"
    (shared / "lost+found").mkdir(0o700, parents=True)
    shared.chmod(0o1777)
    run("chown", "-R", "64001", shared)
    run(*UNPRIVILEGED, CPIRFS, "restore", drive.file, shared)
    assert_same_tree(small_tree, shared)

    out = write_tree(disk / "used", {".profile": b"mine"})
    assert "(it has .profile)" in cpirfs("restore", drive.file, out, ok=False).stderr


def test_holes_stay_holes(new_drive, new_disk):
    disk = new_disk("size=2m")
    source = write_tree(disk / "tree", {})
    shapes = {"middle": [0, 5 * MIB - 3], "end": [0], "start": [5 * MIB - 3], "none": [],
              "scattered": range(100, 5 * MIB, 60 * KIB)}
    for name, offsets in shapes.items():
        with open(source / name, "wb") as file:
            file.truncate(5 * MIB)
            for offset in offsets:
                file.seek(offset)
                file.write(b"abc")
    expected = read_tree(source)
    blocks = {name: (source / name).stat().st_blocks for name in shapes}
    drive = new_drive(2, 1)
    drive.publish(source)
    shutil.rmtree(source)
    cpirfs("restore", drive.file, source)
    assert read_tree(source) == expected
    assert {name: (source / name).stat().st_blocks for name in shapes} == blocks
