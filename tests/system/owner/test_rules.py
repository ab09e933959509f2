"""The rules that keep the data, each at a place where it once broke. See docs/format.md."""

import contextlib
import errno
import json
import os
import shutil

import pytest

import releases
from harness import KIB, cpirfs, cpirfs_json, data, run, write_tree
from owning import flip_a_bit, read_tree, refused, restored, segments
from s3_mock import refusal

SCAN = data(40 * KIB, "scan")


def numbers(drive):
    return [entry["generation"] for entry in cpirfs_json("log", drive.file)["generations"]]


def test_a_failed_publish_removes_no_segment(s3, new_drive, tmp_path):
    """Its first segment has the name of one that only generation 1 lists."""
    drive = new_drive(2, 1, stores=s3.locations(2))
    source = write_tree(tmp_path / "source", {"db": SCAN})
    drive.publish(source)
    drive.publish(write_tree(source, {"db": b"short"}), "--layout", "files")
    s3.hook = lambda request: refusal(403, "AccessDenied") if (
        request.operation == "PUT" and request.key.startswith("manifests/")) else None
    cpirfs("publish", drive.file, write_tree(source, {"db": SCAN}), "--layout", "packed", ok=False)
    s3.hook = None
    assert not [key for operation, _, key, _ in s3.log
                if operation == "DELETE" and not key.startswith("leases/")]
    cpirfs("rollback", drive.file, 1)
    assert restored(drive.file) == {"db": SCAN}


class Loss:
    """Generation 2 has added "scan", in a segment of its own."""

    def __init__(self, drive, source):
        self.drive, self.source = drive, source
        before = set(segments(drive))
        drive.publish(write_tree(source, {"scan": SCAN}))
        self.shares, self.tree = set(segments(drive)) - before, read_tree(source)

    def happen(self):
        for share in self.shares:
            flip_a_bit(share)
        cpirfs("repair", self.drive.file, ok=False)


@pytest.fixture
def loss(either_drive, small_tree):
    return Loss(either_drive, small_tree)


@pytest.mark.quick
@pytest.mark.parametrize("command, keep", [("publish", None), ("publish", 5), ("add", 5)])
def test_a_file_that_left_and_was_lost_is_stored_when_it_comes_back(loss, command, keep):
    drive = loss.drive
    cpirfs("rm", drive.file, "scan")
    loss.happen()
    if keep:
        cpirfs("gc", drive.file, "--keep", keep)
    os.rename(loss.source / "scan", loss.source / "again")
    operand = loss.source if command == "publish" else loss.source / "again"
    assert cpirfs_json(command, drive.file, operand)["new_bytes"] == len(SCAN)
    assert restored(drive.file) == read_tree(loss.source)
    assert 1 in numbers(drive)


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_file_does_not_come_back_to_a_loss_that_nobody_has_found(loss, is_listed):
    drive = loss.drive
    cpirfs("rm", drive.file, "scan")
    if not is_listed:  # gc, as it was in cpirfs 0.2, unlists what only kept generations need
        releases.build("0.2.0").cpirfs("gc", drive.file, "--keep", 9)
    for share in loss.shares:
        flip_a_bit(share)
    if is_listed:
        assert "Run cpirfs repair first" in refused(drive, "add", loss.source / "scan")
        cpirfs("repair", drive.file, ok=False)
    assert drive.publish(loss.source)["new_bytes"] == len(SCAN)
    assert restored(drive.file) == loss.tree


def test_a_loss_outlasts_gc_and_holds_up_what_would_hide_it(loss):
    drive = loss.drive
    loss.happen()
    assert "files are lost" in cpirfs("gc", drive.file).stderr
    assert numbers(drive) == [2] and list(drive.stores[0].glob("lost/*"))
    for line in "rekey", "upgrade", "backend 0 https://a.invalid":
        assert "have lost files" in refused(drive, *line.split())
    assert drive.publish(loss.source)["new_bytes"] == len(SCAN)
    assert restored(drive.file) == loss.tree and not list(drive.stores[0].glob("lost/*"))


def test_rollback_takes_the_good_copy_of_a_lost_file_or_names_it(loss, tmp_path):
    drive = loss.drive
    cpirfs("rm", drive.file, "scan", "note")
    loss.happen()
    assert "scan: is lost" in refused(drive, "rollback", 2)
    cpirfs("add", drive.file, write_tree(tmp_path / "good", {"copy": SCAN}))
    cpirfs("rollback", drive.file, 2)
    assert restored(drive.file) == loss.tree


@pytest.mark.parametrize("harm, command", [(flip_a_bit, "publish"), (os.unlink, "gc")])
def test_a_healing_upload_that_was_cut_short_needs_no_second_repair(loss, harm, command):
    drive, last = loss.drive, max(loss.shares)
    for share in loss.shares:
        harm(share)
    cpirfs("repair", drive.file, ok=False)
    last.unlink(missing_ok=True)
    last.mkdir()  # in the way of the upload
    cpirfs("publish", drive.file, loss.source, ok=False)
    last.rmdir()
    operands, before = [loss.source] * (command == "publish"), list(map(read_tree, drive.stores))
    cpirfs(command, drive.file, *operands, "--dry-run")
    assert list(map(read_tree, drive.stores)) == before
    assert not cpirfs(command, drive.file, *operands).stderr
    cpirfs("verify", drive.file)
    assert restored(drive.file) == loss.tree


def test_a_healing_upload_to_buckets_is_completed_too(s3, new_drive, small_tree):
    drive = new_drive(3, 2, stores=s3.locations(3))
    drive.publish(small_tree)
    s3.load({bucket: {key: content for key, content in objects.items() if "segments/" not in key}
             for bucket, objects in s3.contents().items()})
    s3.hook = lambda request: refusal(403, "AccessDenied") if (
        request.operation == "PUT" and request.bucket == "b0" and "segments/" in request.key
    ) else None
    cpirfs("publish", drive.file, small_tree, ok=False)
    s3.hook = None
    assert not drive.publish(small_tree)["committed"]
    cpirfs("verify", drive.file)


def test_only_damaged_generations_leave_the_log(loss):
    loss.happen()
    result = cpirfs("rm", loss.drive.file, "scan")
    assert "generation 2 is damaged" in result.stderr and numbers(loss.drive) == [3, 1]
    cpirfs("verify", loss.drive.file)


@pytest.mark.quick
@pytest.mark.parametrize("first_format, lines", [
    (2, ["rekey", "gc --keep 9", "backend 0 https://a.invalid", "rm -f none --rewrite"]),
    (1, ["backend 0 https://a.invalid", "rm -f none --layout files", "upgrade", "rekey"])])
def test_rollback_passes_over_the_same_tree(new_drive, small_tree, first_format, lines):
    drive, good = new_drive(2, 1, init_flags=["--format", first_format]), read_tree(small_tree)
    drive.publish(small_tree)
    drive.publish(write_tree(small_tree, {"note": b"bad"}))
    for command, *more in map(str.split, lines):
        cpirfs(command, drive.file, *more)
    assert cpirfs_json("rollback", drive.file)["from_generation"] == 1
    assert restored(drive.file) == good


@contextlib.contextmanager
def disk(path, options):
    path.mkdir()
    run("mount", "-t", "tmpfs", "-o", options, "disk", path)
    try:
        yield path
    finally:
        run("umount", path)


def fill(path, leave=0):
    (path / "filler").write_bytes(bytes(shutil.disk_usage(path).free - leave))


def use_up_inodes(path):
    for i in range(os.statvfs(path).f_ffree):
        (path / f"filler{i}").touch()


@pytest.mark.quick
@pytest.mark.parametrize("first_format, shared, exhaust", [
    (2, False, fill), (2, True, fill), (1, True, fill), (1, True, use_up_inodes)])
def test_gc_runs_on_a_full_disk(new_drive, tmp_path, first_format, shared, exhaust):
    source = write_tree(tmp_path / "source", {"big": 300 * KIB})
    with disk(tmp_path / "disk", "size=2m,nr_inodes=60") as small:
        drive = new_drive(2, 1, stores=[(small if shared else tmp_path) / "a", small / "b"],
                          init_flags=["--format", first_format])
        drive.publish(source)
        (source / "big").unlink()
        drive.publish(write_tree(source, {"stays": 900}))
        if exhaust == use_up_inodes:  # a generation whose inodes will do for the leases
            drive.publish(write_tree(source, {"empty": b""}))
        exhaust(small)
        before = shutil.disk_usage(small).free
        cpirfs("gc", drive.file)
        assert shutil.disk_usage(small).free - before >= 280 * KIB * (1 + shared)
        cpirfs("verify", drive.file)
        assert restored(drive.file) == read_tree(source)


def test_gc_leaves_the_drive_whole_if_no_removal_would_make_room(new_drive, tmp_path):
    with disk(tmp_path / "disk", "size=2m,nr_inodes=60") as small:
        drive = new_drive(2, 1, stores=[small / "a", small / "b"])
        drive.publish(write_tree(tmp_path / "source", {"big": 300 * KIB, "stays": 900}))
        cpirfs("rm", drive.file, "big")
        use_up_inodes(small)
        assert "has no room" in cpirfs("gc", drive.file, ok=False).stderr
        cpirfs("verify", drive.file)


def publish_half_dead(drive, source):
    """Four segments, each of 160 KiB that stay and 80 KiB that go."""
    for i in range(4):
        drive.publish(write_tree(source, {f"stays{i}": 160 * KIB, f"goes/{i}": 80 * KIB}))
    shutil.rmtree(source / "goes")
    drive.publish(source)
    return drive


def assert_compacted_in_steps(drive, source):
    report = cpirfs_json("gc", drive.file)
    assert report["dead_bytes"] == 320 * KIB and report["generation"] > 6
    cpirfs("verify", drive.file)
    assert restored(drive.file) == read_tree(source)


def test_gc_compacts_in_the_room_that_a_disk_has(new_drive, tmp_path):
    source = tmp_path / "source"
    with disk(tmp_path / "disk", "size=2m") as small:
        drive = publish_half_dead(new_drive(2, 1, stores=[tmp_path / "a", small / "b"]), source)
        fill(small)
        assert "has no room to rewrite" in cpirfs("gc", drive.file, ok=False).stderr
        assert shutil.disk_usage(small).free > 0 and numbers(drive) == [5]
        assert not any(store["orphans"] for store in cpirfs_json("verify", drive.file)["stores"])
        (small / "filler").unlink()
        fill(small, leave=200 * KIB)
        assert_compacted_in_steps(drive, source)


def test_gc_finds_out_the_room_that_a_bucket_has(s3, new_drive, tmp_path):
    drive = publish_half_dead(new_drive(2, 1, stores=s3.locations(2)), tmp_path / "source")
    s3.quotas["b1"] = sum(map(len, s3.contents()["b1"].values())) + 200 * KIB
    assert_compacted_in_steps(drive, tmp_path / "source")


def test_gc_finishes_a_swap_of_heads_on_a_full_disk(new_drive, small_tree, tmp_path):
    with disk(tmp_path / "disk", "size=1m") as small:
        drive = new_drive(2, 1, stores=[tmp_path / "a", small / "b"])
        drive.publish(small_tree)
        head = (small / "b/head").read_bytes()
        drive.publish(write_tree(small_tree, {"more": 9}))
        (small / "b/head").write_bytes(head)
        fill(small)
        cpirfs("gc", drive.file)
        assert not any(store["behind"] for store in cpirfs_json("verify", drive.file)["stores"])


@pytest.mark.parametrize("first_format, lines", [
    (2, ["publish .", "gc --keep 9", "publish . --rewrite", "gc --keep 9", "rekey"]),
    (2, ["publish . --layout files", "gc --keep 9", "rm small", "publish . --layout packed"]),
    (1, ["publish . --rewrite", "publish . --layout files", "upgrade", "gc --keep 9"]),
    (2, ["rollback 1", "publish . --layout files", "rollback 1"])])
def test_an_open_file_reads_while_its_generation_is_kept(new_drive, tmp_path, first_format, lines):
    drive = new_drive(2, 1, init_flags=["--format", first_format])
    source = write_tree(tmp_path / "source", {"small": 10})
    drive.publish(source)
    old = {"db": data(300 * KIB, 1), "text": b"words " * 9000}
    mount = drive.serve(write_tree(source, old)).mount("cache=none,refresh=0.02")

    def change(command, *more):
        generation = cpirfs_json(command, drive.file, *more, cwd=source)["generation"]
        for backend in drive.backends:
            backend.catch_up(generation)
        mount.wait_for_log(f"now reading generation {generation}")

    with open(mount / "db", "rb", 0) as db, open(mount / "text", "rb", 0) as text:
        write_tree(source, {"db": data(300 * KIB, 2), "text": b"other"})
        for line in lines:
            change(*line.split())
            for file, content in (db, old["db"]), (text, old["text"]):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                assert os.pread(file.fileno(), 99, len(content) - 99) == content[-99:], line
        cpirfs("verify", drive.file)
        change("gc")
        with pytest.raises(OSError) as raised:
            os.pread(db.fileno(), 99, 150 * KIB)
        assert raised.value.errno == errno.ESTALE


def lose_catalogs(drive, but):
    for lost in set(drive.stores[0].glob("catalogs/*")) - but:
        for store in drive.stores:
            (store / "catalogs" / lost.name).unlink()


@pytest.mark.parametrize("first_format, layout, way_out", [
    (1, "packed", "publish ."), (2, "files", "publish ."), (2, "packed", "rollback 1")])
def test_an_open_file_outlasts_the_loss_of_a_later_catalog(new_drive, tmp_path, first_format,
                                                           layout, way_out):
    drive = new_drive(2, 1, init_flags=["--format", first_format])
    source = write_tree(tmp_path / "source", {"long": 50 * KIB})
    drive.publish(source)
    if first_format > 1:
        cpirfs("rekey", drive.file)
    mount = drive.serve(write_tree(source, {"db": SCAN})).mount("cache=none,refresh=0.02")
    with open(mount / "db", "rb", 0) as db:
        (source / "db").unlink()
        cpirfs("rm", drive.file, "db", "--layout", layout)
        catalogs = set(drive.stores[0].glob("catalogs/*"))
        drive.publish(write_tree(source, {"new": 10}))
        lose_catalogs(drive, but=catalogs)
        assert "publish the whole tree" in refused(drive, "gc")
        command, *more = way_out.split()
        generation = cpirfs_json(command, drive.file, *more, cwd=source)["generation"]
        for backend in drive.backends:
            backend.catch_up(generation)
        mount.wait_for_log(f"now reading generation {generation}")
        assert db.read() == SCAN
    cpirfs("verify", drive.file)


def test_a_lost_catalog_does_not_make_backends_hold_the_files_twice(either_drive, small_tree):
    drive, catalogs = either_drive, set(either_drive.stores[0].glob("catalogs/*"))
    pages = drive.publish(write_tree(small_tree, {"new": 10}))["pages"]
    lose_catalogs(drive, but=catalogs)
    assert drive.publish(small_tree)["pages"] <= pages


def test_a_file_that_no_page_can_carry_is_not_dropped_in_silence(new_drive, tmp_path):
    drive = new_drive(2, 1)
    drive.publish(write_tree(tmp_path / "source", {"long": SCAN, "short": 10}))
    result = cpirfs("rm", drive.file, "long", "--layout", "files", "--json")
    assert "no place for 1 replaced or removed file" in result.stderr
    assert json.loads(result.stdout)["pages"] == 1
