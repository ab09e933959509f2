"""Any real tree publishes and reads back."""

import os
import socket
import stat

import pytest

from harness import MIB, cpirfs, data, run, wait_for, write_tree
from trees import AS_PUBLISHED, assert_faithful

GIB = 1 << 30


def test_odd_names_links_times_and_depth(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"empty": 0, "past": 5, "future": 5, "epoch": 5})
    (source / "hollow").mkdir()
    names = [b"n" + bytes([byte]) for byte in range(1, 256) if byte != ord("/")]
    names += [b"\xff" * 255, b" ", b"-rf", b"...", "\u00e9".encode(), "e\u0301".encode()]
    for name in names:
        (source / os.fsdecode(name)).write_bytes(name)
    for name, target in {"dangling": "absent", "loop": "loop", "outside": "/etc/passwd",
                         "longest": "x/" * 2047 + "x", "bytes": b"\xfe\n\x01"}.items():
        os.symlink(target, source / name)
    os.link(source / "dangling", source / "same link", follow_symlinks=False)
    for name, time in {"past": -10**18 - 1, "future": 2**33 * 10**9 + 999999999, "epoch": 0,
                       "dangling": -1, "hollow": -10**9}.items():
        os.utime(source / name, ns=(0, time), follow_symlinks=False)
    # Three times PATH_MAX.
    run("sh", "-c", 'for _ in $(seq 120); do mkdir "$0" && cd -P "$0"; done 2>/dev/null; echo >end',
        "d" * 100, cwd=source)
    assert run("find", source, "-name", "end", "-printf", "%d").stdout == "121"

    drive = new_drive(3, 2).serve(source)
    assert_faithful(source, drive.mount(AS_PUBLISHED).path)
    listed = cpirfs("ls", "-0", drive.file, text=False).stdout.split(b"\0")[:-1]
    assert listed == sorted(os.listdir(bytes(source)))
    run("rm", "-r", source)


def test_an_empty_drive(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {})
    drive = new_drive(3, 2).serve(source)
    mount = drive.mount(AS_PUBLISHED + ",refresh=0.05")
    assert_faithful(source, mount.path)
    # Given no path, df hides a filesystem of no blocks. Its status also speaks of other mounts.
    assert str(mount.path) in run("df", "-t", "fuse.cpirfs", ok=None).stdout
    assert os.listdir(drive.mount("scheme=whole").path) == []
    drive.publish(write_tree(source, {"first": b"at last"}))
    assert wait_for(lambda: os.listdir(mount.path)) == ["first"]
    assert (mount / "first").read_bytes() == b"at last"


def test_special_files_are_skipped_with_a_warning(new_drive, tmp_path, monkeypatch):
    source = write_tree(tmp_path / "source", {"file": 1})
    os.mkfifo(source / "pipe")
    os.mknod(source / "null", stat.S_IFCHR, os.makedev(1, 3))
    monkeypatch.chdir(source)
    with socket.socket(socket.AF_UNIX) as plug:
        plug.bind("plug")
    drive = new_drive(2, 1)
    warnings = cpirfs("publish", drive.file, source).stderr
    for name, kind in ("pipe", "FIFO"), ("null", "device"), ("plug", "socket"):
        assert f"skipping {source / name}: it is a {kind}" in warnings
    assert os.listdir(drive.start().mount().path) == ["file"]


def test_stores_and_the_owners_key_are_never_published(new_drive):
    drive = new_drive(2, 1)
    os.link(drive.owner_file, drive.home / "another name")
    for _ in range(2):
        warnings = cpirfs("publish", drive.file, drive.home).stderr
        assert warnings.count("never published") == 4
    assert cpirfs("ls", "-R", drive.start().file).stdout.split() == [drive.file.name]


def test_inode_numbers_last(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"dir/kept": 9, "dir/changed": 9, "gone": 9, "z": 9})
    drive = new_drive(2, 1).serve(source)

    def numbers(mount):
        return {name: (mount / name).stat().st_ino
                for name in (".", "dir", "dir/kept", "dir/changed", "z")}

    mount = drive.mount("refresh=0.05")
    first = numbers(mount)
    assert len(set(first.values())) == len(first)
    assert {entry.name: entry.inode() for entry in os.scandir(mount / "dir")} == \
        {"kept": first["dir/kept"], "changed": first["dir/changed"]}
    (source / "gone").unlink()
    drive.publish(write_tree(source, {"dir/changed": 20, "dir/added": 1, "a/new": 1}), "--rewrite")
    wait_for(lambda: (mount / "dir/changed").stat().st_size == 20, "the new generation")
    second = numbers(mount)
    assert second == numbers(drive.mount())
    assert [name for name in first if first[name] != second[name]] == ["dir/changed"]


def test_a_rewound_directory_shows_the_newest_generation(new_drive, tmp_path):
    drive = new_drive(2, 1).serve(write_tree(tmp_path / "source", {"old": 1}))
    mount = drive.mount("refresh=0.05")
    directory = os.open(mount.path, os.O_RDONLY)
    try:
        assert os.listdir(directory) == ["old"]
        drive.publish(write_tree(tmp_path / "source", {"new": 1}))
        mount.wait_for_log("generation 2")
        assert os.listdir(directory) == ["new", "old"]
    finally:
        os.close(directory)


@pytest.mark.plain
def test_a_directory_of_100000_entries(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {f"seed{i}": b"%d" % i for i in range(4)})
    for i in range(4, 100000):  # links are much cheaper to make than files
        os.link(f"{source}/seed{i % 4}", f"{source}/{i:x}{'-' * (i % 40)}")
    mount = new_drive(2, 1).serve(source).mount()
    assert os.listdir(mount.path) == sorted(os.listdir(source))
    assert (mount / f"{99999:x}{'-' * 39}").read_bytes() == b"3"
    assert (mount / "seed0").stat().st_nlink == 25000


@pytest.mark.plain
def test_a_file_over_4_gib(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"huge": 0, "later": 1000})
    marks = [0, 2 * GIB - 500, 4 * GIB - 500, 4 * GIB + MIB]
    with open(source / "huge", "r+b") as file:
        for offset in marks:
            os.pwrite(file.fileno(), data(1000, offset), offset)
    mount = new_drive(9, 8, backend_flags=["--threads", 1]).serve(source).mount("timeout=10m")
    assert (mount / "huge").stat().st_size == 4 * GIB + MIB + 1000
    with open(mount / "huge", "rb") as file:
        for offset in marks:
            assert os.pread(file.fileno(), 1000, offset) == data(1000, offset)
    assert (mount / "later").read_bytes() == (source / "later").read_bytes()
