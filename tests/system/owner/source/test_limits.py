"""Trees that are very deep or very large."""

import gzip
import os

import pytest

from archives import archive, member
from disks import tmpfs
from harness import CPIRFS, MIB, cpirfs, run
from owning import refused

DEEPEST = 2048


@pytest.fixture
def disk(tmp_path):
    """Python cannot remove what is this deep."""
    with tmpfs(tmp_path / "disk") as path:
        yield path


def make_chain(top, name, depth):
    """Directories of one name, and the file "end" at that depth."""
    top.mkdir()
    directory = os.open(top, os.O_RDONLY)
    for _ in range(depth - 1):
        os.mkdir(name, dir_fd=directory)
        above, directory = directory, os.open(name, os.O_RDONLY, dir_fd=directory)
        os.close(above)
    with open(os.open("end", os.O_WRONLY | os.O_CREAT, dir_fd=directory), "w") as file:
        file.write("deep")
    os.close(directory)
    return top


def depth_of_end(top):
    return int(run("find", top, "-name", "end", "-size", "4c", "-printf", "%d").stdout)


def test_every_source_has_the_same_limit_on_depth(new_drive, disk):
    drive, source = new_drive(2, 1), make_chain(disk / "n", "n", DEEPEST)
    longest = archive(member("n/" * (DEEPEST - 1) + "f"))
    drive.publish(source)
    cpirfs("add", drive.file, f"{source}/.")
    cpirfs("add", drive.file, "-", input=longest, text=False)
    for words, stream in [(["publish", disk], None), (["add", source], None),
                          (["add", drive.file, "--to", "n/" * DEEPEST], None),
                          (["add", "-", "--to", "n"], longest)]:
        assert b"limit of 2048 levels" in refused(drive, *words, input=stream, text=False)
    assert "limit of 2048 levels" in cpirfs("plan", disk, ok=False).stderr
    assert drive.publish(disk, "--exclude", "end", "--allow-empty")["files"] == 0


@pytest.mark.plain
def test_the_deepest_tree_of_the_longest_names_takes_little(new_drive, disk):
    """A copy of the path for each level would take 500 MB, and opening each directory from the top
    two million calls."""
    drive, source = new_drive(2, 1), make_chain(disk / "source", "n" * 255, DEEPEST)
    for words in (["publish", source, "--exclude", "*.tmp"], ["add", f"{source}/.", "--rewrite"],
                  ["restore", disk / "restored"], ["get", "/", disk / "got"]):
        if words[0] == "get":
            drive.start()
        run("prlimit", f"--data={300 * MIB}", "strace", "-f", "-o", disk / "trace", "-e", "openat",
            "--seccomp-bpf", CPIRFS, words[0], drive.file, *words[1:])
        assert (disk / "trace").read_text().count("openat(") < 6 * DEEPEST
    assert depth_of_end(disk / "restored") == depth_of_end(disk / "got") == DEEPEST


@pytest.mark.plain
def test_a_deeper_tree_of_an_earlier_release_stays_whole(new_drive, first_release, disk):
    """With a stack and descriptors that are far from one for each level."""
    def frugally(command, *words):
        return run("prlimit", "--stack=262144", "--nofile=256", CPIRFS, command, drive.file, *words)

    drive, depth = first_release.init(new_drive(2, 1)), 2 * DEEPEST
    first_release.cpirfs("publish", drive.file, make_chain(disk / "source", "n", depth))
    frugally("upgrade")
    frugally("add", drive.file, "--rewrite")
    frugally("rm", "n/" * (DEEPEST + 1))
    frugally("rollback")
    frugally("verify")
    frugally("restore", disk / "restored")
    drive.start()
    frugally("get", "/", disk / "got")
    assert depth_of_end(disk / "restored") == depth_of_end(disk / "got") == depth
    assert frugally("ls", "-R").stdout.splitlines()[-2] == "n/" * (depth - 1) + "end"


def repeated_archive(members):
    return b"".join(gzip.compress(info.tobuf(), 1) for info, _ in members)


@pytest.mark.plain
@pytest.mark.parametrize("members, said", [
    ((member(f"{i}/" + "n/" * 2000 + "f") for i in range(1000)), b"files and folders"),
    ((member(str(i), pax_headers={f"SCHILY.xattr.user.{n}": "x" * 60000 for n in range(16)})
      for i in range(50)), b"of extended attributes")], ids=["implied folders", "xattrs"])
def test_an_archive_that_would_exhaust_memory_is_told_the_limit(new_drive, members, said):
    error = run("prlimit", f"--data={100 * MIB}", CPIRFS, "publish", new_drive(2, 1).file, "-",
                "--xattrs", input=repeated_archive(members), text=False, ok=False).stderr
    assert said + b" exceed the limit of 100" in error
