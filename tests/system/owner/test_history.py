"""Earlier generations: listing them, going back to them, and using their bytes again."""

import shutil
import time

import pytest

from harness import KIB, MIB, cpirfs, cpirfs_json, write_tree
from owning import read_tree, refused, restored, segments


def log(drive, *flags):
    return cpirfs_json("log", drive.file, *flags)["generations"]


def numbers(drive):
    return [entry["generation"] for entry in log(drive)]


def test_the_log(either_drive, small_tree):
    drive = either_drive
    drive.publish(write_tree(small_tree, {"note": b"second", "line\nbreak": b"x"}))
    cpirfs("rm", drive.file, "dir")
    entries = log(drive, "-v")
    assert [[entry[name] for name in ("generation", "files", "added", "changed", "removed")]
            for entry in entries] == [[3, 3, 0, 0, 2], [2, 5, 1, 1, 0], [1, 4, 4, 0, 0]]
    assert all(0 <= time.time() - entry["time"] < 600 for entry in entries)
    assert entries[1]["changes"] == [{"change": "added", "path": "line\nbreak"},
                                     {"change": "changed", "path": "note"}]
    assert log(drive, "-v", "-n", 2) == entries[:2]
    shutil.rmtree(drive.stores[0])
    lines = cpirfs("log", drive.file, "-vn2").stdout.splitlines()
    assert lines[0].startswith("generation 3 ") and lines[0].endswith("0 changed, 2 removed")
    assert lines[-2:] == ["  added   line\\x0abreak", "  changed note"]


def test_rollback_undoes_a_mistake_without_its_data(either_drive, small_tree, tmp_path):
    drive, tree = either_drive, read_tree(small_tree)
    assert "no generation before 1" in refused(drive, "rollback")
    shutil.rmtree(small_tree)
    drive.publish(write_tree(tmp_path / "one", {"one": b"1"}))
    before = segments(drive)
    assert "removed one\n" in cpirfs("rollback", drive.file, "-n").stdout
    summary = cpirfs_json("rollback", drive.file)
    assert [summary[name] for name in ("generation", "from_generation", "added", "removed")] \
        == [3, 1, 4, 1]
    assert restored(drive.file) == tree
    assert not cpirfs_json("rollback", drive.file, 1)["committed"]
    assert "that of generation 2" in cpirfs("rollback", drive.file).stdout
    assert restored(drive.file) == {"one": b"1"} and segments(drive) == before
    for word, cause in ("9", "do not hold generation 9"), ("0", "GENERATION"), ("x", "GENERATION"):
        assert cause in refused(drive, "rollback", word)


@pytest.mark.quick
def test_gc_keeps_as_many_as_it_is_told(either_drive, small_tree):
    drive, trees = either_drive, []
    for i in range(4):
        drive.publish(write_tree(small_tree, {"dir/deep/large": bytes([i]) * 9, "note": 999 + i}))
        trees.append(read_tree(small_tree))
    assert "--keep" in refused(drive, "gc", "--keep", 0)
    size = sum(segments(drive).values())
    assert cpirfs_json("gc", drive.file, "--keep", 3)["oldest_generation"] == 3
    assert numbers(drive) == [6, 4, 3] and cpirfs_json("verify", drive.file)["ok"]
    assert "cpirfs log" in refused(drive, "rollback", 2)
    for number in 3, 4:
        cpirfs("rollback", drive.file, number)
        assert restored(drive.file) == trees[number - 2]
    cpirfs("gc", drive.file)
    assert len(numbers(drive)) == 1 and sum(segments(drive).values()) < size / 4
    assert restored(drive.file) == trees[2]


def test_repair_mends_what_only_an_earlier_generation_needs(either_drive, small_tree):
    drive, tree = either_drive, read_tree(small_tree)
    first = set(segments(drive))
    cpirfs("rm", drive.file, "dir", "--rewrite")
    cpirfs("rm", drive.file, "note")
    min(first).unlink()
    assert "cpirfs repair" in refused(drive, "rollback", 1)
    cpirfs("repair", drive.file)
    cpirfs("rollback", drive.file, 1)
    assert restored(drive.file) == tree


def test_content_in_the_stores_is_not_uploaded_again(either_drive, small_tree):
    drive = either_drive
    drive.publish(write_tree(small_tree, {"text": b"words " * 60000, "many pages": 300 * KIB}))
    tree = read_tree(small_tree)
    for collects in False, True:
        cpirfs("rm", drive.file, "-f", "dir", "text", "many pages", "again")
        for i in range(3):
            cpirfs("add", drive.file, write_tree(small_tree.parent / "other", {"f": 50 + i}))
        if collects:
            cpirfs("gc", drive.file, "--keep", 5)
        before = segments(drive)
        summary = cpirfs_json("add", drive.file, f"{small_tree}/.", "--to", "again")
        assert summary["new_bytes"] == 0 and segments(drive) == before
        assert {f"again/{name}": tree[name] for name in tree}.items() \
            <= restored(drive.file).items()
    cpirfs("rm", drive.file, "again")
    cpirfs("gc", drive.file)
    assert cpirfs_json("add", drive.file, small_tree / "many pages")["new_bytes"] == 300 * KIB
    assert cpirfs_json("verify", drive.file)["ok"]


def test_what_the_first_release_published_comes_back(first_release, new_drive, small_tree):
    drive, tree = new_drive(2, 1, init_flags=["--format", 1]), read_tree(small_tree)
    first_release.cpirfs("publish", drive.file, small_tree)
    first_release.cpirfs("publish", drive.file, small_tree / "dir/deep")
    assert [(entry["files"], "time" in entry) for entry in log(drive)] == [(1, False), (4, False)]
    cpirfs("upgrade", drive.file)
    assert cpirfs_json("rollback", drive.file, 1)["new_bytes"] == 705
    assert restored(drive.file) == tree and log(drive)[0]["format"] == 2


def test_small_changes_upload_under_a_hundredth(new_drive, small_tree, tmp_path):
    drive = new_drive(2, 1)
    drive.publish(write_tree(small_tree, {f"part{i}": MIB for i in range(8)}))
    for command, *more in ["add", write_tree(tmp_path / "new", {"a": 99})], ["rollback"], ["rekey"]:
        before = {path for store in drive.stores for path in store.glob("*/*")}
        uploaded = cpirfs_json(command, drive.file, *more)["uploaded_bytes"]
        assert 0 < uploaded < 8 * MIB / 100
        assert uploaded == sum(path.stat().st_size for store in drive.stores
                               for path in store.glob("*/*") if path not in before)


def test_a_rollback_that_is_run_again_does_not_undo_itself(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    cpirfs("rm", drive.file, "dir")
    head = (drive.stores[1] / "head").read_bytes()
    cpirfs("rollback", drive.file)
    (drive.stores[1] / "head").write_bytes(head)  # as if it was killed between the two
    assert "cut short" in cpirfs("rollback", drive.file, ok=False).stderr
    assert numbers(drive) == [3, 2, 1] and restored(drive.file) == read_tree(small_tree)
