"""Reading without FUSE: `cpirfs get`, `ls --json` and ranges of `cat`."""

import os
import stat

import pytest

from disks import tmpfs
from harness import KIB, MIB, assert_same_tree, cpirfs, cpirfs_json, run, snapshot, write_tree
from relay import Relay
from trees import describe

MODES = [0o1644, 0o2644, 0o4644, 0o7755]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("get"), {
        "dir/a": 300 * KIB, "dir/sub/empty": b"", "dir/\udcff": b"odd", "other/a": b"other",
        "program": b"#!/bin/sh", "big/large": 6 * MIB})
    os.link(source / "dir/a", source / "dir/sub/same")
    (source / "dir/out").symlink_to("/etc")
    (source / "shortcut").symlink_to("other/a")
    (source / "dir/sub").chmod(0o750)
    os.chown(source / "program", 5, 5)
    (source / "program").chmod(0o6755)
    for mode in MODES:
        (write_tree(source / "modes", {f"{mode:o}": 0}) / f"{mode:o}").chmod(mode)
    os.utime(source / "other/a", ns=(0, -1_999_999_993))
    return source


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(2, 1, front=Relay).serve(source)


def kept(root):
    return {path: {**entry, "ctime_ns": 0} for path, entry in describe(root).items()}


@pytest.mark.quick
def test_folders_and_files_with_their_attributes(drive, source, tmp_path):
    report = cpirfs_json("get", drive.file, "/dir/", "program", "shortcut", "dir", tmp_path / "to")
    assert report.pop("generation") > 0
    assert report == {"files": 5, "bytes": 300 * KIB + 17, "failures": 0}
    assert kept(tmp_path / "to/dir") == kept(source / "dir")
    assert sorted(os.listdir(tmp_path / "to")) == ["dir", "program", "shortcut"]
    assert (tmp_path / "to/shortcut").read_bytes() == b"other"
    program = (tmp_path / "to/program").stat()
    assert (program.st_uid, program.st_mode & 0o7777) == (os.geteuid(), 0o755)


def test_where_things_go(drive, tmp_path):
    tmp_path.chmod(0o701)
    for path, destination in [("other/a", "renamed"), ("other/a", "new/"), ("other/.", "."),
                              ("other", "new")]:
        cpirfs("get", drive.file, path, destination, cwd=tmp_path)
    assert {str(path.relative_to(tmp_path)) for path, content in snapshot(tmp_path).items()
            if content == b"other"} == {"renamed", "new/a", "a", "new/other/a"}
    assert tmp_path.stat().st_mode & 0o777 == 0o701


def test_a_mistake_writes_nothing(drive, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for words, cause in [(["dir/a", "other/a", "to"], "both be named a"),
                         (["dir", "absent", "to"], "absent: No such file"),
                         (["../x", "to"], "leads out of the drive"),
                         (["dir/out", "to"], "leads out of the drive"),
                         (["program", "pipe", "--overwrite"], "no regular file")]:
        assert cause in cpirfs("get", drive.file, *words, cwd=tmp_path, ok=False).stderr
    assert os.listdir(tmp_path) == ["pipe"]


def test_it_stays_inside_and_overwrites_only_on_demand(drive, source, tmp_path):
    outside = write_tree(tmp_path / "outside", {"a": b"mine"})
    to = write_tree(tmp_path / "to", {"dir/extra": b"mine", "dir/\udcff": b"ODD"})
    (to / "dir/sub").symlink_to(outside)
    (to / "dir/a").symlink_to(outside / "a")
    assert "is not overwritten" in cpirfs("get", drive.file, "dir", to, ok=False).stderr
    assert (to / "dir/\udcff").read_bytes() == b"ODD"
    cpirfs("get", drive.file, "dir", to, "--overwrite")
    assert snapshot(outside) == {outside / "a": b"mine"}
    (to / "dir/extra").unlink()
    assert_same_tree(source / "dir", to / "dir")


def test_it_goes_on_after_a_full_disk_and_a_chmod(drive, source, tmp_path):
    relay, options = drive.relays[0], ("-o", "pad=none,cache=1M")
    with tmpfs(tmp_path / "to", "size=4500k") as to:
        error = cpirfs("get", drive.file, "big", to, *options, ok=False).stderr
        assert "Run the same command" in error and os.listdir(to / "big") == []
        run("mount", "-o", "remount,size=8m", to)
        (source / "big/large").chmod(0o700)
        drive.publish(source)
        relay.exchanges.clear()
        cpirfs("get", drive.file, "big", to, *options)
        assert sum(query.reply_size for query in relay.queries) < 4 * MIB
        assert kept(to / "big") == kept(source / "big") and os.listdir(to) == ["big"]


def test_a_hole_takes_no_time(new_drive, tmp_path):
    """Going through an exbibyte would take years."""
    size = 1 << 60
    with tmpfs(tmp_path / "disk") as disk:
        with open(write_tree(disk / "source", {}) / "image", "wb") as file:
            file.truncate(size)
            os.pwrite(file.fileno(), b"island", size // 2)
        drive = new_drive(2, 1).serve(disk / "source")
        cpirfs("restore", drive.file, disk / "restored")
        for _ in range(2):  # the second compares
            cpirfs("get", drive.file, "image", f"{disk}/got/")
        for name in "restored", "got":
            with open(disk / name / "image", "r+b") as file:
                assert os.pread(file.fileno(), 8, size // 2 - 1) == b"\0island\0"
                assert file.seek(0, os.SEEK_END) == size
                os.pwrite(file.fileno(), b"!", size - 1)
        error = cpirfs("get", drive.file, "image", disk / "got", ok=False).stderr
        assert "not overwritten" in error


def test_ls_shows_modes_as_ls_does(drive):
    listed = cpirfs("ls", "-l", drive.file, "modes").stdout.splitlines()
    assert [line.split()[0] for line in listed] == \
        [stat.filemode(stat.S_IFREG | mode) for mode in MODES]


def test_ls_as_json(drive, source):
    def entries(*words):
        return cpirfs_json("ls", drive.file, *words)["entries"]

    assert entries("other") == entries("other/a") == [
        {"name": "a", "path": "other/a", "type": "file", "size": 5, "mtime": -2, "mtime_nsec": 7,
         "mode": (source / "other/a").stat().st_mode & 0o777}]
    found = {bytes.fromhex(entry.get("path_hex", "")) or entry["path"].encode(): entry
             for entry in entries("-R")}
    assert {b".", *found} == set(describe(source))
    assert (found[b"dir/out"]["type"], found[b"dir/out"]["target"]) == ("symlink", "/etc")
    assert cpirfs("ls", drive.file, "absent", "--json", ok=False).stdout == ""


def test_ranges_of_cat(drive, source):
    whole = (source / "dir/a").read_bytes()
    for flags, wanted in [("--offset 100K --length 150001", whole[100 * KIB:][:150001]),
                          ("--offset -7 --length 3", whole[-7:-4]), ("--offset=-1G", whole),
                          ("--offset 1G", b""), ("--length 0", b"")]:
        assert cpirfs("cat", drive.file, "dir/a", *flags.split(), text=False).stdout == wanted
    assert cpirfs("cat", drive.file, "other/a", "program", "--length", 2).stdout == "ot#!"
    assert "--length: " in cpirfs("cat", drive.file, "program", "--length=-1", ok=False).stderr


def written(root):
    return {os.fsdecode(path) for path in describe(root)} - {"."}


@pytest.mark.parametrize("text, flags, paths", [
    (b"other/a\n/dir/sub/same\n./program\nother//a",
     [], {"other", "other/a", "dir", "dir/sub", "dir/sub/same", "program"}),
    (b"\xef\xbb\xbfprogram\r\n\r\n# no\r\n; no\r\n  \r\ndir/\xff\r\n",
     [], {"program", "dir", "dir/\udcff"}),
    ("program\r\n".encode("utf-16"), [], {"program"}),
    (b"dir/sub/same\0dir/sub/\0dir/out\0", ["-0"],
     {"dir", "dir/sub", "dir/sub/same", "dir/sub/empty", "dir/out"}),
    (b"a\nsub/./same\n", ["dir"], {"a", "same"}),
    (b".\n./a\n", ["other"], {"a"}),
    (b"", [], set())])
def test_listed_paths_keep_their_places(drive, source, tmp_path, text, flags, paths):
    cpirfs("get", drive.file, "--files-from=-", *flags, tmp_path, input=text, text=False)
    assert written(tmp_path) == paths
    for path in paths if flags[:1] in ([], ["-0"]) else ():
        copy, original = (tmp_path / path).lstat(), (source / path).lstat()
        assert (copy.st_mode & ~0o6000, copy.st_mtime_ns) == \
            (original.st_mode & ~0o6000, original.st_mtime_ns)
        if (source / path).is_file():
            assert (tmp_path / path).read_bytes() == (source / path).read_bytes()


def test_a_mistake_in_a_list_writes_nothing(drive, tmp_path):
    for text, words, cause in [("program\nabsent\n", [], "absent: No such file"),
                               ("program \n", [], "part of the name"),
                               ("dir/../program\n", [], "no place in the destination"),
                               ("dir/./a\nother/./a\n", [], "both be named a"),
                               ("a\0", [], "add --from0"),
                               ("program\ndir\n", ["--from0"], "leave out --from0"),
                               ("a\n", ["program"], "no folder")]:
        (tmp_path / "list").write_text(text)
        assert cause in cpirfs("get", drive.file, "--files-from", "list", *words, "to",
                               cwd=tmp_path, ok=False).stderr
    assert "larger than 64" in cpirfs("get", drive.file, "--files-from=/dev/zero", tmp_path,
                                      ok=False).stderr
    assert os.listdir(tmp_path) == ["list"]
