"""verify, repair, restore and gc."""

import itertools
import os
import shutil

import pytest

from harness import KIB, MIB, PAGE, assert_same_tree, cpirfs, cpirfs_json, snapshot, write_tree
from owning import attributes, flip_a_bit, read_tree, repeated, restored


@pytest.fixture
def drive(new_drive, small_tree):
    """A (5,3) drive in its second generation."""
    drive = new_drive()
    drive.publish(small_tree)
    drive.publish(write_tree(small_tree, {"note": b"second", "added": 2 * PAGE}))
    return drive


def contents(drive):
    return [read_tree(store) for store in drive.stores]


@pytest.mark.plain
@pytest.mark.parametrize("lost", list(itertools.combinations(range(5), 2)), ids=str)
def test_any_two_of_five_stores_can_be_lost(drive, small_tree, lost):
    before = contents(drive)
    for i in lost:
        shutil.rmtree(drive.stores[i])
    assert restored(drive.file) == read_tree(small_tree)
    report = cpirfs_json("verify", drive.file, ok=False)
    assert tuple(store["share"] for store in report["stores"] if not store["reachable"]) == lost

    drive.stores[lost[1]] = drive.home / "spare/store"
    cpirfs("repair", drive.file, "--replace", f"{lost[1]}={drive.stores[lost[1]]}")
    assert contents(drive) == before
    assert drive.publish(write_tree(small_tree, {"note": b"third"}))["generation"] == 3


def test_three_lost_stores_are_too_many(drive, tmp_path):
    for store in drive.stores[:3]:
        shutil.rmtree(store)
    error = cpirfs("restore", drive.file, tmp_path / "out", ok=False).stderr
    assert "sound in 2 of 5 stores" in error and "out/dir/deep/large: " in error
    assert not (tmp_path / "out/dir/deep/large").exists()
    before = contents(drive)[3:]
    assert cpirfs_json("repair", drive.file, ok=False)["lost"] == 2
    assert contents(drive)[3:] == before and not (drive.stores[0] / "head").exists()


@pytest.mark.parametrize("harm", [flip_a_bit, os.unlink, lambda path: os.truncate(path, 0),
                                  lambda path: os.truncate(path, MIB)],
                         ids=["flipped", "missing", "emptied", "grown"])
def test_damage_to_any_object_is_found_and_repaired(drive, harm):
    before = contents(drive)
    assert len(before[0]) == 9  # the head, and twice a manifest, catalog, notes and segment
    # Every store is damaged, but each object in two of them only.
    damaged = {(share % 5, name) for i, name in enumerate(before[0]) for share in (i, i + 2)}
    for share, name in damaged:
        harm(drive.stores[share] / name)
    report = cpirfs_json("verify", drive.file, ok=False)
    assert {(problem["share"], problem["object"]) for problem in report["problems"]} == damaged
    assert not report["ok"] and report["lost"] == 0
    text = cpirfs("verify", drive.file, ok=False).stdout
    assert all(f"{drive.stores[share]}: " in text and name in text for share, name in damaged)

    report = cpirfs_json("repair", drive.file)
    assert sum(store["repaired"] for store in report["stores"]) == len(damaged)
    assert contents(drive) == before


def test_a_store_of_another_drive_is_named_and_left_alone(drive, new_drive, small_tree):
    other = new_drive()
    other.publish(small_tree)
    shutil.rmtree(drive.stores[0])
    shutil.copytree(other.stores[0], drive.stores[0])
    assert restored(drive.file) == read_tree(small_tree)
    owner_text = drive.owner_file.read_text()
    for command in (["verify"], ["repair"], ["gc"], ["publish", small_tree],
                    ["repair", "--replace", f"0={other.stores[0]}"]):
        result = cpirfs(command[0], drive.file, *command[1:], ok=False)
        assert "store0: holds another drive" in result.stdout + result.stderr
    assert contents(drive)[0] == contents(other)[0] and drive.owner_file.read_text() == owner_text


def test_a_store_from_an_old_backup_is_brought_forward(drive, small_tree, tmp_path):
    shutil.copytree(drive.stores[0], tmp_path / "backup")
    drive.publish(write_tree(small_tree, {"note": b"third"}))
    cpirfs("gc", drive.file)
    before = contents(drive)
    shutil.rmtree(drive.stores[0])
    shutil.copytree(tmp_path / "backup", drive.stores[0])
    assert restored(drive.file) == read_tree(small_tree)
    for command, ok in ("verify", False), ("repair", True), ("gc", True):
        cpirfs(command, drive.file, ok=ok)
    assert contents(drive) == before


def test_restore_needs_only_the_drive_file_and_k_stores(drive, small_tree, tmp_path):
    drive.owner_file.unlink()
    assert "--store" in cpirfs("restore", drive.file, tmp_path / "out", ok=False).stderr
    stores = [drive.stores[4], tmp_path / "gone", drive.stores[0], drive.stores[3]]
    assert restored(drive.file, *repeated("--store", stores)) == read_tree(small_tree)


def test_restore_keeps_attributes_and_follows_no_link(new_drive, small_tree, tmp_path):
    outside = write_tree(tmp_path / "outside", {"victim": b"mine"})
    write_tree(small_tree, {os.fsdecode(b"odd \xff\n.."): b"x", "locked/inside": b"y"})
    for name, target in ("up", "../outside"), ("absolute", outside / "victim"), ("loop", "loop"):
        (small_tree / name).symlink_to(target)
        os.utime(small_tree / name, (7, 7), follow_symlinks=False)
    os.link(small_tree / "note", small_tree / "locked/same")
    (small_tree / "note").chmod(0o751)
    (small_tree / "locked").chmod(0o500)
    drive = new_drive()
    drive.publish(small_tree)
    before = attributes(outside), snapshot(outside)

    report = cpirfs_json("restore", drive.file, tmp_path / "out")
    assert (report["generation"], report["files"]) == (1, 6)
    assert_same_tree(small_tree, tmp_path / "out")
    assert attributes(tmp_path / "out") == attributes(small_tree)

    (write_tree(tmp_path / "trap", {}) / "dir").symlink_to(outside)
    assert "not empty" in cpirfs("restore", drive.file, tmp_path / "trap", ok=False).stderr
    assert (attributes(outside), snapshot(outside)) == before


def test_gc_gives_space_back(drive, small_tree):
    (small_tree / "dir/deep/large").unlink()
    drive.publish(small_tree)
    write_tree(drive.stores[1], {f"partial/{'1' * 64}": 9, f"segments/{'2' * 64}": 9, "README": 9})
    before = contents(drive)
    planned = cpirfs_json("gc", drive.file, "--dry-run")
    assert planned["dead_bytes"] == 200 * KIB + len(b"first")
    assert planned["objects_removed"] == 2 + 5 * 6  # two old manifests, catalogs and notes each
    assert contents(drive) == before

    report = cpirfs_json("gc", drive.file)
    sizes = [sum(len(data) for store in state for data in store.values())
             for state in (before, contents(drive))]
    assert sizes[0] + report["uploaded_bytes"] - report["bytes_removed"] == sizes[1] < sizes[0] / 2
    assert set(contents(drive)[1]) - set(contents(drive)[0]) == {"README"}
    assert restored(drive.file) == read_tree(small_tree)
    assert cpirfs_json("gc", drive.file)["objects_removed"] == 0


def test_gc_removes_nothing_if_it_cannot_tell_what_is_needed(drive):
    for store in drive.stores:
        (store / "head").unlink()
    before = contents(drive)
    assert "no store holds" in cpirfs("gc", drive.file, ok=False).stderr
    assert contents(drive) == before
