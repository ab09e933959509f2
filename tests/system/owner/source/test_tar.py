"""Tar streams as the source of publish and add."""

import bz2
import gzip
import lzma
import os
import tarfile

import pytest

from archives import archive, folder, hard_link, member, symlink
from disks import tmpfs
from harness import KIB, MIB, cpirfs, cpirfs_json, data, run, write_tree
from owning import read_tree, refused, restored
from trees import AS_PUBLISHED, describe, xattrs_of


@pytest.mark.quick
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
    packed.append(run("zstd", input=whole, text=False).stdout)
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
        (packed[-1] + bytes(9) + b"more", "more follows"),
        (archive(member("f", pax_headers={"SCHILY.xattr.user.a": "x" * MIB})), "limit of 1 MiB"),
        (b"<html>404</html>\n" * 100, "not a whole tar archive")]
    for number, (stream, cause) in enumerate(cases):
        error = refused(drive, ["add", "publish"][number % 2], "-", input=stream, text=False)
        assert cause in error.decode() and b"standard input" in error, number
    assert b"way" in refused(drive, "add", "-", input=archive(member("way/f")), text=False)
    for other_type in folder("note"), member("dir"):
        assert b"directory" in refused(drive, "add", "-", input=archive(other_type), text=False)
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


@pytest.fixture(scope="module")
def shared_drive(new_shared_drive):
    return new_shared_drive(2, 1)


@pytest.fixture
def disk(tmp_path):
    with tmpfs(tmp_path / "disk") as path:
        yield path


def unpacked(drive, stream, out, *flags):
    """Returns the warnings."""
    result = cpirfs("publish", drive.file, "-", "--xattrs", *flags, input=stream, text=False)
    cpirfs("restore", drive.file, out)
    return result.stderr.decode()


def facts(root, but=()):
    return {path: {**{key: value for key, value in entry.items() if key not in ("ctime_ns", *but)},
                   **xattrs_of(root / os.fsdecode(path))}
            for path, entry in describe(root).items()}


@pytest.mark.parametrize("writer", ["tar --acls", "tar --acls --xattrs", "tar --xattrs",
                                    "tar --acls --xattrs --sparse", "bsdtar --format=pax",
                                    "bsdtar --format=pax --options=xattrheader=LIBARCHIVE"])
def test_acls_and_attributes_come_out_as_they_went_in(shared_drive, disk, writer):
    source = write_tree(disk / "source", {"a": 200 * KIB, "dir/file": 1, "masked": 1, "plain": 1})
    run("setfacl", "-m", "u:4321:rw,u:nobody:r,g:daemon:x,g::-", source / "dir/file")
    run("setfacl", "-m", "g:99:rwx,m::r", source / "masked")
    run("setfacl", "-m", "d:u:bin:rx", source / "dir")
    run("setfacl", "-m", "d:o::-", source)
    os.link(source / "masked", source / "same")
    if writer != "tar --acls":
        for name in "a=b", "50%", "%41", "%3D", "é x":
            os.setxattr(source / "plain", f"user.{name}", f"{name}\n\0".encode())
    if writer.startswith("tar"):  # bsdtar writes such numbers and times wrongly
        run("setfacl", "-m", "u:4000000000:r", source / "dir/file")
        os.utime(source / "plain", ns=(0, -1_250_000_000))
        os.utime(source / "masked", ns=(0, -1))
    stream = run(*writer.split(), "-cf", "-", "-C", source, ".", text=False).stdout
    assert unpacked(shared_drive, stream, disk / "out") == ""
    assert facts(disk / "out") == facts(source)


def test_an_acl_that_cannot_be_kept_never_widens_access(shared_drive, disk):
    def closed_to(user):
        return member(user, mode=0o644, pax_headers={
            "SCHILY.acl.access": f"user::rw-,user:{user}:---,group::r--,mask::r--,other::r--"})

    stream = archive(closed_to("nobody"), closed_to("no-such-user"))
    assert "(first: no-such-user)" in unpacked(shared_drive, stream, disk / "kept")
    assert "of 2 files" in unpacked(shared_drive, stream, disk / "dropped", "--no-xattrs")
    assert {str(path.relative_to(disk)): path.stat().st_mode & 0o777
            for path in disk.glob("*/*")} == {
        "kept/nobody": 0o644, "kept/no-such-user": 0o600,
        "dropped/nobody": 0o600, "dropped/no-such-user": 0o600}


def test_the_later_member_counts_as_in_tar(shared_drive, disk):
    stream = archive(
        member("a", b"file"), hard_link("a2", "a"), folder("a"), member("a/b", b"folder now"),
        folder("b"), member("b", b"file now"), folder("c"), symlink("c", "a"),
        symlink("d", "a"), folder("d"), member("d/e"), member("e", b"1"), symlink("e", "a"),
        member("f", b"1"), hard_link("f", "f"), hard_link("f2", "f"), member("f", b"2"),
        folder("g"), hard_link("g", "f"), member("h/i"), folder("h", uid=7),
        member("j", b"1"), member("j", kind=tarfile.FIFOTYPE), hard_link("j2", "j"))
    assert unpacked(shared_drive, stream, disk / "ours").count("it is a FIFO") == 2
    run("tar", "x", "-C", write_tree(disk / "theirs", {}), input=stream, text=False)
    run("find", disk / "theirs", "-type", "p", "-delete")
    assert facts(disk / "ours", but=["mtime_ns"]) == facts(disk / "theirs", but=["mtime_ns"])


def test_an_exclude_costs_no_other_name_of_a_file(shared_drive, disk):
    content = data(300 * KIB)
    stream = archive(
        member("build/app", b"older"), hard_link("older", "build/app"),
        member("build/app", content, mode=0o750, pax_headers={"SCHILY.xattr.user.a": "b"}),
        member("build/secret", b"secret"), member("build/odd", uid=1 << 32),
        symlink("build/way", "app"), member("between", b"1"), hard_link("build/again", "build/app"),
        hard_link("app", "build/again"), hard_link("same", "build/app"),
        hard_link("way", "build/way"))
    assert unpacked(shared_drive, stream, disk / "out", "--exclude", "/build") == ""
    assert read_tree(disk / "out") == {"older": b"older", "between": b"1"} | \
        dict.fromkeys(["app", "same", "way"], content)
    app = facts(disk / "out")[b"app"]
    assert (app["nlink"], app["mode"] & 0o777, app["user.a"]) == (2, 0o750, b"b")


def test_what_is_excluded_needs_no_room(shared_drive, tmp_path):
    def publish(*members, ok=True):
        return cpirfs("publish", shared_drive.file, "-", "--exclude", "big", ok=ok, text=False,
                      input=archive(*members), env={**os.environ, "TMPDIR": str(small)}).stderr

    with tmpfs(tmp_path / "small", "size=1m") as small:
        for size in 900 * KIB, 2 * MIB:
            publish(member("big", data(size)), member("wanted", data(500 * KIB, size)))
            assert restored(shared_drive.file) == {"wanted": data(500 * KIB, size)}
        assert b"TMPDIR" in publish(member("big", data(2 * MIB)), hard_link("a", "big"), ok=False)


@pytest.mark.parametrize("command", [
    *(f"bsdtar -cf - --{kind} ." for kind in ("zstd", "gzip", "bzip2", "xz")),
    "tar c . | zstd --long=31", "tar c . | split -b 100000 --filter=zstd", "tar c . | pzstd"])
def test_compressed_streams_as_programs_write_them(shared_drive, tmp_path, command):
    source = write_tree(tmp_path / "source", {"noise": data(200 * KIB, command), "a": b"a" * MIB})
    stream = run("sh", "-c", command, cwd=source, text=False).stdout
    cpirfs("publish", shared_drive.file, "-", input=stream, text=False)
    assert restored(shared_drive.file) == read_tree(source)


def test_headers_may_lie_across_any_two_blocks_of_the_stream(shared_drive, disk):
    """Each zstd frame ends a block, and they are cut without regard to the members."""
    names = {str(i): f"user.{i}%" for i in range(60)}
    whole = archive(*(member(name, bytes(37 * int(name)), mode=0o644, pax_headers={
        "mtime": f"-0.{name:0>9}", f"SCHILY.xattr.{xattr}25": "v" * 20 * int(name)})
        for name, xattr in names.items()))
    pieces = write_tree(disk / "pieces", {f"{at:09}": whole[at:at + 701]
                                          for at in range(0, len(whole), 701)})
    unpacked(shared_drive, run("zstd", "-c", *sorted(pieces.iterdir()), text=False).stdout,
             disk / "out")
    for name, xattr in names.items():
        path = disk / "out" / name
        assert (path.stat().st_mtime_ns, os.listxattr(path)) == (-int(name), [xattr])
