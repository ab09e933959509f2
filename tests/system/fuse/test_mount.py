"""The main job: publish, serve, mount, read."""

import hashlib
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB, PAGE, assert_same_tree, cpirfs, run, write_tree


@pytest.mark.plain
@pytest.mark.quick
def test_the_kernels_headers_are_the_same_through_five_backends(new_drive):
    drive = new_drive().serve("/usr/include/linux")
    assert_same_tree("/usr/include/linux", drive.mount().path)
    assert all(count > 0 for count in drive.queries())


@pytest.mark.parametrize("options, size", [
    pytest.param("", 48 * MIB, marks=pytest.mark.plain),
    pytest.param("cache=2M", 10 * MIB, marks=pytest.mark.threads)])
def test_eight_readers_of_one_large_file(new_drive, tmp_path, options, size):
    source = write_tree(tmp_path / "source", {"large": size})
    mount = new_drive().serve(source).mount(options)

    def compare(reader):
        # Half go from the start, and half from places of their own.
        skip = reader * size // 8 if reader % 2 else 0
        run("cmp", "-i", skip, source / "large", mount / "large")
        run("cmp", "-n", skip, source / "large", mount / "large")

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(compare, range(8)))


@pytest.mark.parametrize("n, k", [
    (2, 1), (4, 2), (7, 1), (12, 9), pytest.param(32, 16, marks=pytest.mark.plain), (32, 31)])
def test_other_codes(new_drive, tmp_path, n, k):
    source = write_tree(tmp_path / "source", {"a": 1, "b": MIB + 1, "c/d": 70 * KIB})
    drive = new_drive(n, k, backend_flags=["--threads", 1]).serve(source)
    mount = drive.mount()
    assert_same_tree(source, mount.path)
    assert mount.settle()["rate"] == pytest.approx(1 - k / n)


@pytest.fixture(scope="module")
def served(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("source"), {
        "empty": 0, "one": 1, "page": PAGE, "more": PAGE + 1, "dir/file": 5000, "long": 5 * MIB})
    (source / "link").symlink_to("dir/file")
    os.link(source / "one", source / "dir/same")
    (source / "page").chmod(0o751)
    os.utime(source / "more", ns=(0, 1234567890123456789))
    return source, new_shared_drive().serve(source)


@pytest.mark.quick
def test_attributes(served):
    source, drive = served
    mount = drive.mount()
    assert os.readlink(mount / "link") == "dir/file"
    assert (mount / "one").samefile(mount / "dir/same")
    assert (mount / "one").stat().st_nlink == 2
    assert stat.S_IMODE((mount / "page").stat().st_mode) == 0o751
    assert (mount / "more").stat().st_mtime_ns == 1234567890123456789
    assert run("findmnt", "-no", "FSTYPE", mount.path).stdout == "fuse.cpirfs\n"


@pytest.mark.quick
def test_looking_around_causes_no_query(served):
    _, drive = served
    before = drive.queries_at_rest()
    mount = drive.mount()
    run("ls", "-lR", mount.path)
    run("stat", mount / "long")
    run("find", mount.path, "-ls")
    run("df", mount.path)
    cpirfs("ls", "-lR", drive.file)
    assert drive.queries() == before
    (mount / "one").read_bytes()
    assert drive.queries_at_rest() == [count + 4 for count in before]


@pytest.mark.quick
def test_without_a_cache_each_read_is_a_retrieval(served):
    source, drive = served
    mount = drive.mount("cache=none")
    with open(mount / "long", "rb", buffering=0) as file:
        for _ in range(3):
            assert os.pread(file.fileno(), 100, 7) == (source / "long").read_bytes()[7:107]
    assert mount.settle()["retrievals"] == 3
    assert_same_tree(source, mount.path)


@pytest.mark.quick
@pytest.mark.threads
def test_the_cache_is_used_and_bounded(served):
    source, drive = served
    mount = drive.mount("cache=2M")
    (mount / "dir/file").read_bytes()
    assert mount.settle()["retrievals"] == 4
    (mount / "one").read_bytes()
    assert mount.settle()["retrievals"] == 4
    assert_same_tree(source, mount.path)
    assert 0 < mount.settle()["cache_bytes"] <= 2 * MIB


@pytest.mark.parametrize("options, count", [("", 4), ("pad=class", 1)])
def test_reading_a_header_fetches_little(served, options, count):
    _, drive = served
    mount = drive.mount(options)
    run("head", "-c", "4096", mount / "long")
    status = mount.settle()
    assert (status["retrievals"], status["page_bytes"]) == (count, count * 6 * PAGE)


@pytest.mark.quick
def test_ls_and_cat_need_no_mount(served):
    source, drive = served
    assert cpirfs("ls", drive.file).stdout.split() == sorted(os.listdir(source))
    assert cpirfs("ls", drive.file, "/dir/").stdout.split() == ["file", "same"]
    assert "link -> dir/file" in cpirfs("ls", "-l", drive.file).stdout
    assert "dir/file\0" in cpirfs("ls", "-R0", drive.file).stdout
    names = ["link", "empty", "long", "one"]
    expected = b"".join((source / name).read_bytes() for name in names)
    assert hashlib.sha256(drive.cat(*names)).digest() == hashlib.sha256(expected).digest()


def test_without_a_cache_cat_takes_a_page_in_one_retrieval(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"a": 900 * KIB, "b": 1})
    drive = new_drive(2, 1).serve(source, "--layout", "files")
    assert drive.cat("a", options="cache=none") == (source / "a").read_bytes()
    assert drive.queries() == [1, 1]


@pytest.mark.parametrize("path, cause", [
    ("absent", "No such file"), ("dir", "Is a directory"), ("one/x", "Not a directory"),
    ("../x", "leads out of the drive")])
def test_cat_checks_every_path_first(served, path, cause):
    result = cpirfs("cat", served[1].file, "one", path, ok=False)
    assert f"{path}: {cause}" in result.stderr
    assert result.stdout == ""
