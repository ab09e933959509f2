"""Drives after a setback: objects lost for good, publishes that died, years of small updates."""

import os
import time

import pytest

from harness import KIB, MIB, cpirfs, cpirfs_json, write_tree
from owning import flip_a_bit, only, read_tree, restored
from s3_mock import refusal


def objects(drive, folder):
    return {path.name for path in (drive.stores[0] / folder).iterdir()}


@pytest.mark.parametrize("harm", [os.unlink, flip_a_bit])
def test_a_lost_segment_is_named_and_uploaded_again(new_drive, small_tree, harm):
    drive = new_drive(3, 2)
    drive.publish(small_tree)
    before = objects(drive, "segments")
    drive.publish(write_tree(small_tree, {"late": 100, "dir/later\n": 50 * KIB}))
    lost = only(objects(drive, "segments") - before)
    drive.publish(write_tree(small_tree, {"last": 70 * KIB}))
    for store in drive.stores[:2]:
        harm(store / "segments" / lost)
    (drive.stores[2] / "segments" / only(before)).unlink()
    (drive.stores[1] / "head").write_bytes(b"damaged")

    result = cpirfs("repair", drive.file, ok=False)
    assert "lost: late\n" in result.stdout and "cpirfs publish" in result.stderr
    assert cpirfs_json("verify", drive.file, ok=False)["lost_files"] == ["dir/later\n", "late"]
    assert drive.publish(small_tree)["new_bytes"] == 100 + 50 * KIB
    cpirfs("verify", drive.file)
    assert not drive.publish(small_tree)["committed"]
    assert drive.start().cat("late", "last") == (small_tree / "late").read_bytes() + \
        (small_tree / "last").read_bytes()
    cpirfs("gc", drive.file)
    assert restored(drive.file) == read_tree(small_tree)
    assert not list(drive.home.glob("store*/lost/*"))


@pytest.mark.parametrize("harm", [os.unlink, flip_a_bit])
@pytest.mark.parametrize("folder", ["catalogs", "manifests"])
def test_a_drive_outlives_its_catalog_and_its_manifest(new_drive, small_tree, folder, harm):
    drive = new_drive(3, 2)
    drive.publish(small_tree)
    for path in drive.home.glob(f"store*/{folder}/*"):
        harm(path)
    assert "publish" in cpirfs("repair", drive.file, ok=False).stderr
    assert drive.publish(small_tree)["generation"] == 2
    cpirfs("verify", drive.file)
    assert restored(drive.file) == read_tree(small_tree)


def test_a_store_that_fails_is_not_taken_for_a_loss(s3, new_drive, small_tree):
    drive = new_drive(2, 1, stores=s3.locations(2))
    drive.publish(small_tree)
    before = s3.contents()
    s3.hook = lambda request: refusal(403, "Locked") if "catalogs/" in request.key else None
    assert "Locked" in cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert s3.contents() == before


@pytest.mark.plain
@pytest.mark.parametrize("files, meanwhile", [(1, "an early file"), (30, "an early file"),
                                              (30, "damage")])
def test_a_publish_that_died_goes_on(new_drive, tmp_path, files, meanwhile):
    """With twelve stores, a segment holds 2 MiB."""
    drive = new_drive(12, 1)
    source = write_tree(tmp_path / "source", {f"f{i}": 7 * MIB // files for i in range(files)})
    (drive.stores[0] / "catalogs").touch()  # in the way of the last step
    cpirfs("publish", drive.file, source, ok=False)
    (drive.stores[0] / "catalogs").unlink()
    if meanwhile == "an early file":
        write_tree(source, {"a": 100 * KIB})
    else:
        flip_a_bit(drive.stores[3] / "segments" / min(objects(drive, "segments")))
    assert drive.publish(source)["uploaded_bytes"] < 3 * MIB
    cpirfs("verify", drive.file)
    assert restored(drive.file) == read_tree(source)


def test_gc_removes_what_a_first_publish_left_but_not_a_drive_without_heads(new_drive, small_tree):
    drive = new_drive(2, 1)
    for store in drive.stores:
        (store / "catalogs").touch()
    cpirfs("publish", drive.file, small_tree, ok=False)
    for store in drive.stores:
        (store / "catalogs").unlink()
    assert objects(drive, "segments")
    cpirfs("gc", drive.file)
    assert not objects(drive, "segments")
    drive.publish(small_tree)
    for store in drive.stores:
        (store / "head").unlink()
    cpirfs("gc", drive.file, ok=False)
    assert objects(drive, "segments")


@pytest.mark.plain
@pytest.mark.parametrize("sizes", [[100] * 12, [100, 2 * MIB, 40 * KIB, 100, 2 * MIB, 100, 100]],
                         ids=["notes", "between large files"])
def test_gc_merges_small_segments_once(new_drive, tmp_path, sizes):
    drive = new_drive(6, 1)
    for i, size in enumerate(sizes):
        drive.publish(write_tree(tmp_path / "source", {f"f{i}": size}))
    large = {path.name for path in (drive.stores[0] / "segments").iterdir()
             if path.stat().st_size > MIB}
    generation = cpirfs_json("gc", drive.file)["generation"]
    assert len(objects(drive, "segments") - large) == 1 and large <= objects(drive, "segments")
    assert cpirfs_json("gc", drive.file)["generation"] == generation
    assert restored(drive.file) == read_tree(tmp_path / "source")


@pytest.mark.parametrize("ahead", [600, 365 * 86400])
def test_a_lease_from_the_future_runs_out_in_five_minutes(new_drive, small_tree, ahead):
    drive = new_drive(3, 2)
    leases = [store / f"leases/{'ab' * 32}.{i}" for i, store in enumerate(drive.stores)]
    for lease in leases:
        write_tree(lease.parent, {lease.name: b""})
        os.utime(lease, (time.time() + ahead,) * 2)
    assert "runs out in 300 seconds" in cpirfs("publish", drive.file, small_tree, ok=False).stderr
    for lease in leases:
        os.utime(lease, (lease.stat().st_mtime - 301,) * 2)
    assert drive.publish(small_tree)["committed"]
