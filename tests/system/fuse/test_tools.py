"""Ordinary tools behave as on a local read-only disk."""

import errno
import fcntl
import mmap
import os
import shutil

import pytest

from harness import MIB, ROOT, run, write_tree
from trees import AS_PUBLISHED, describe

GIT = "git", "-c", "user.name=test", "-c", "user.email=test@cpirfs.invalid"


@pytest.fixture(scope="module")
def trees(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("source"), {
        "large": 3 * MIB + 1, "empty": 0, "dir/small": 1, "script": b"#!/bin/sh\necho $1\n"})
    (source / "script").chmod(0o755)
    (source / "link").symlink_to("dir/small")
    os.link(source / "large", source / "dir/same")
    os.chown(source / "dir", 12, 34)
    shutil.copy("/usr/bin/sort", source)
    shutil.copytree(ROOT / "fuse", source / "project")
    for arguments in ["init"], ["add", "."], ["commit", "-m", "First"], ["gc"]:
        run(*GIT, "-C", source / "project", *arguments)
    run("sqlite3", source / "numbers.db", "create table t as select value, value * value as square "
        "from generate_series(1, 20000); create index i on t(square)")
    return source, new_shared_drive(3, 2).serve(source)


@pytest.fixture
def source(trees):
    return trees[0]


@pytest.fixture
def mounted(trees):
    """A new mount for each test, so that none finds the kernel's cache filled."""
    mount = trees[1].mount(AS_PUBLISHED)
    yield mount.path
    mount.stop()


@pytest.mark.parametrize("command", [
    'cp -a "$0/." "$1"', 'tar -C "$0" --format=posix -Sc . | tar -C "$1" -x',
    # Otherwise rsync leaves a directory's time alone if it is right to the second.
    'rsync -aHAXS --modify-window=-1 "$0/" "$1"'])
def test_copies_keep_everything(source, mounted, tmp_path, command):
    copy = write_tree(tmp_path / "copy", {})
    assert run("bash", "-o", "pipefail", "-c", command, mounted, copy).stderr == ""
    expected, found = describe(source), describe(copy)
    for entry in *expected.values(), *found.values():
        del entry["ctime_ns"]
    assert found == expected


@pytest.mark.parametrize("command", [
    "find . -printf '%p %y %m %U %T@ %l\\n' | sort",
    "find . -samefile large -o -empty | sort",
    "find . -type f -print0 | sort -z | du -cb --files0-from=-",
    "grep -rn fuse_reply_err . | sort",
    "git -C project log -p && git -C project fsck && git -C project status --short --branch",
    "sqlite3 numbers.db 'select value from t where square = 15129; pragma integrity_check'",
    "./script hello | ./sort",
    "tail -c 100 large | cksum",
])
@pytest.mark.plain
def test_the_same_output_as_on_disk(source, mounted, command):
    expected, found = (run("bash", "-o", "pipefail", "-c", command, cwd=root)
                       for root in (source, mounted))
    assert found.stdout == expected.stdout != ""
    assert found.stderr == expected.stderr


@pytest.mark.plain
def test_git_clones(source, mounted, tmp_path):
    run("git", "clone", mounted / "project", tmp_path / "clone")
    run("diff", "-r", "--exclude=.git", source / "project", tmp_path / "clone")


def test_no_file_looks_sparse(mounted):
    assert run("du", "-B512", "large", "dir/same", "dir/small", cwd=mounted).stdout.split() == \
        [str(3 * MIB // 512 + 1), "large", "1", "dir/small"]
    with open(mounted / "large", "rb") as file:
        assert os.lseek(file.fileno(), 0, os.SEEK_HOLE) == 3 * MIB + 1


@pytest.mark.parametrize("flags", [mmap.MAP_SHARED, mmap.MAP_PRIVATE])
@pytest.mark.quick
def test_mmap(source, mounted, flags):
    content = (source / "large").read_bytes()
    with open(mounted / "large", "rb") as file:
        view = mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ)
    with view:
        assert view[-5000:] == content[-5000:]
        assert view[:] == content


def test_locks(mounted):
    with open(mounted / "large", "rb") as file:
        fcntl.lockf(file, fcntl.LOCK_SH)
        fcntl.flock(file, fcntl.LOCK_EX)
        os.fsync(file.fileno())
        run("flock", "--nonblock", mounted / "large", "true", ok=False)


@pytest.mark.quick
def test_errors_are_those_of_a_read_only_disk(mounted):
    file, new = mounted / "large", mounted / "new"
    for number, action, *arguments in [
        (errno.EROFS, open, file, "r+"), (errno.EROFS, open, new, "w"),
        (errno.EROFS, os.open, file, os.O_RDONLY | os.O_TRUNC), (errno.EROFS, os.truncate, file, 0),
        (errno.EROFS, os.unlink, file), (errno.EROFS, os.rename, file, new),
        (errno.EROFS, os.link, file, new), (errno.EROFS, os.symlink, file, new),
        (errno.EROFS, os.mkdir, new), (errno.EROFS, os.rmdir, mounted / "dir"),
        (errno.EROFS, os.mkfifo, new), (errno.EROFS, os.chmod, file, 0),
        (errno.EROFS, os.chown, file, 1, 1), (errno.EROFS, os.utime, file),
        (errno.EROFS, os.setxattr, file, "user.a", b"b"),
        (errno.ENOENT, os.stat, new), (errno.ENOTDIR, os.stat, file / "x"),
        (errno.EISDIR, open, mounted / "dir"), (errno.EINVAL, os.readlink, file),
        (errno.ENAMETOOLONG, os.stat, mounted / ("x" * 256)),
    ]:
        with pytest.raises(OSError) as failure:
            action(*arguments)
        assert failure.value.errno == number, (action, arguments)
    assert not os.access(file, os.W_OK)
    assert os.statvfs(mounted).f_flag & os.ST_RDONLY
