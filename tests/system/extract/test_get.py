"""Reading without FUSE: `cpirfs get`, `ls --json` and ranges of `cat`."""

import os

import pytest

from harness import KIB, MIB, assert_same_tree, cpirfs, cpirfs_json, snapshot, write_tree
from relay import Relay
from trees import describe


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
    os.utime(source / "other/a", ns=(0, -1_999_999_993))
    return source


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(2, 1, front=Relay).serve(source)


def kept(root):
    return {path: {**entry, "ctime_ns": 0} for path, entry in describe(root).items()}


def test_folders_and_files_with_their_attributes(drive, source, tmp_path):
    report = cpirfs_json("get", drive.file, "/dir/", "program", "shortcut", "dir", tmp_path / "to")
    assert report == {"generation": 1, "files": 5, "bytes": 300 * KIB + 17, "failures": 0}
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


@pytest.mark.clocked
def test_it_goes_on_where_it_stopped(drive, source, tmp_path):
    relay, to, options = drive.relays[0], tmp_path / "to", ("-o", "pad=none,cache=1M,timeout=2")

    def downloaded():
        return sum(query.reply_size for query in relay.queries)

    relay.exchanges.clear()
    relay.deliver = lambda client, _, head, body: \
        client.sendall(head + body) if downloaded() < 4 * MIB else client.close()
    assert "Run the same command" in cpirfs("get", drive.file, "big", to, *options, ok=False).stderr
    del relay.deliver
    assert os.listdir(to / "big") == []
    relay.exchanges.clear()
    cpirfs("get", drive.file, "big", to, *options)
    assert downloaded() < 5 * MIB
    assert_same_tree(source / "big", to / "big")
    assert os.listdir(to) == ["big"]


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
