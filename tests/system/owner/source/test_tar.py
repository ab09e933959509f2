"""Tar streams as the source of publish and add."""

import bz2
import gzip
import io
import lzma
import os
import tarfile

import pytest

from harness import KIB, MIB, cpirfs, cpirfs_json, data, run, write_tree
from owning import read_tree, refused, restored
from trees import AS_PUBLISHED, describe


def member(name, content=b"", kind=tarfile.REGTYPE, **attributes):
    info = tarfile.TarInfo(name)
    info.type, info.size = kind, len(content)
    for attribute, value in attributes.items():
        setattr(info, attribute, value)
    return info, io.BytesIO(content)


def symlink(name, target):
    return member(name, kind=tarfile.SYMTYPE, linkname=str(target))


def hard_link(name, target):
    return member(name, kind=tarfile.LNKTYPE, linkname=str(target))


def archive(*members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as tar:
        for info, content in members:
            tar.addfile(info, content)
    return stream.getvalue()


def test_an_archive_gives_the_drive_that_its_tree_gives(either_drive, small_tree):
    write_tree(small_tree, {"n" * 200 + "/é\n\udcff": b"odd"})
    os.link(small_tree / "note", small_tree / "dir/linked")
    (small_tree / "link").symlink_to("../nowhere")
    os.chown(small_tree / "note", 70000, 34)
    (small_tree / "dir/small").chmod(0o4711)
    with open(small_tree / "sparse", "wb") as file:
        file.seek(300 * KIB)
        file.write(b"island")
        file.truncate(MIB)
    stream = run("tar", "c", "--format=pax", "--sparse", "-C", small_tree, ".", text=False).stdout
    summary = cpirfs_json("publish", either_drive.file, "-", input=stream, text=False)
    assert summary["new_bytes"] == MIB + len(b"odd")
    trees = describe(small_tree), describe(either_drive.start().mount(AS_PUBLISHED).path)
    for entry in (entry for tree in trees for entry in tree.values()):
        del entry["ctime_ns"], entry["nlink"]
    assert trees[0] == trees[1]
    assert not cpirfs_json("publish", either_drive.file, "-", input=stream, text=False)["committed"]


def test_compressed_archives_are_unpacked_only_on_request(either_drive, small_tree, tmp_path):
    drive, tree = either_drive, read_tree(small_tree)
    for mode in "gz", "bz2", "xz":
        with tarfile.open(tmp_path / mode, f"w:{mode}") as tar:
            tar.addfile(*member(f"from/{mode}", mode.encode()))
    cpirfs("add", drive.file, "--tar", "gz", "bz2", "--to", "dir", cwd=tmp_path)
    cpirfs("add", drive.file, tmp_path / "xz")
    assert restored(drive.file) == tree | {"dir/from/gz": b"gz", "dir/from/bz2": b"bz2",
                                           "xz": (tmp_path / "xz").read_bytes()}
    cpirfs("publish", drive.file, tmp_path / "xz")
    assert restored(drive.file) == {"from/xz": b"xz"}


@pytest.fixture
def drive(new_drive, small_tree):
    drive = new_drive(2, 1)
    (small_tree / "way").symlink_to("dir")
    drive.publish(small_tree)
    return drive


def test_nothing_in_an_archive_reaches_a_real_file(drive, small_tree, tmp_path):
    outside = write_tree(tmp_path / "outside", {"secret": b"secret"})
    stream = archive(member(f"{outside}/secret", b"mine"), symlink("out", outside),
                     member("twice", b"1"), member("./twice", b"2"),
                     member("disk", kind=tarfile.BLKTYPE), member("tty", kind=tarfile.CHRTYPE),
                     member("fifo", kind=tarfile.FIFOTYPE))
    result = cpirfs("add", drive.file, "-", "--to", "in", input=stream, text=False)
    assert b"3 skipped" in result.stdout and result.stderr.count(b"it is a device") == 2
    assert read_tree(outside) == {"secret": b"secret"}
    assert restored(drive.file) == read_tree(small_tree) | {f"in{outside}/secret": b"mine",
                                                            "in/twice": b"2"}
    assert os.readlink(drive.start().mount() / "in/out") == str(outside)


def test_bad_archives_are_refused_whole(drive, tmp_path):
    outside = write_tree(tmp_path / "outside", {"secret": b"secret"})
    whole = archive(member("a", data(2000)), member("b", data(2000, 1)))
    packed = [packer.compress(whole) for packer in (gzip, bz2, lzma)]
    cases = [
        (archive(member("good", b"1"), member("../up", b"1")), ".."),
        (archive(member("a/../../up", b"1")), ".."),
        (archive(symlink("out", outside), member("out/secret", b"1")), "out"),
        (archive(hard_link("stolen", outside / "secret")), "no earlier file"),
        (archive(hard_link("stolen", "../outside/secret")), ".."),
        (archive(hard_link("stolen", "note")), "no earlier file"),
        (archive(member("d/f"), hard_link("loop", "d")), "no earlier file"),
        (archive(member("d/f"), member("d")), "would replace a directory"),
        (archive(member("f"), member("f/g")), "f/g"),
        (archive(member(".")), "would replace a directory"),
        (archive(member("n" * 256)), "long"),
        (archive(member("d/" * 2048 + "f")), "longer than 4095"),
        (archive(symlink("nowhere", "")), "target is empty"),
        (archive(member("f", uid=1 << 32)), "out of range"),
        *((whole[:size], "not a whole tar archive") for size in (0, 100, 512, 1000, 2560, 5120)),
        (whole[:2560] + b"?" + whole[2561:], "not a whole tar archive"),
        (whole[:2560] + bytes(512) + whole[3072:], "more follows"),
        (whole + whole, "more follows"),
        *((stream[:-3], "not a whole tar archive") for stream in packed),
        *((stream[:999] + bytes([stream[999] ^ 1]) + stream[1000:], "not a whole tar archive")
          for stream in packed),
        (b"<html>404</html>\n" * 100, "not a whole tar archive")]
    for number, (stream, cause) in enumerate(cases):
        error = refused(drive, ["add", "publish"][number % 2], "-", input=stream, text=False)
        assert cause in error.decode() and b"standard input" in error, number
    assert b"way" in refused(drive, "add", "-", input=archive(member("way/f")), text=False)
    assert b"--allow-empty" in refused(drive, "publish", "-", input=archive(), text=False)
    assert b"TMPDIR" in refused(drive, "add", "-", input=whole, text=False,
                                env={**os.environ, "TMPDIR": str(tmp_path / "absent")})
    assert read_tree(outside) == {"secret": b"secret"}


def test_extended_attributes_come_along_and_outlast_other_changes(drive, small_tree):
    stream = archive(member("f", b"1", pax_headers={"SCHILY.xattr.user.colour": "red"}))
    assert b"extended attributes" in cpirfs("add", drive.file, "-", input=stream, text=False).stderr
    cpirfs("add", drive.file, "-", "--xattrs", input=stream, text=False)
    cpirfs("add", drive.file, small_tree / "note", "--to", "new/", "--rewrite")
    cpirfs("rm", drive.file, "f")
    cpirfs("rollback", drive.file)
    assert os.getxattr(drive.start().mount() / "f", "user.colour") == b"red"
