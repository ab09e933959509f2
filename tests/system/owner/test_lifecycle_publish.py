"""Publishing, and publishing again."""

import os
import pty
import shutil
import subprocess

import pytest

from harness import CPIRFS, KIB, MIB, PAGE, cpirfs, cpirfs_json, run, snapshot, write_tree
from owning import only, read_tree, restored


def stored_sizes(drive):
    return {path: path.stat().st_size for store in drive.stores for path in store.glob("*/*")}


@pytest.mark.plain
def test_a_small_change_to_a_large_drive_uploads_under_a_hundredth(new_drive, small_tree):
    for i in range(16):
        with open(small_tree / f"part{i}", "wb") as file:
            file.write(bytes([i]))
            file.truncate(64 * MIB)
    drive = new_drive()
    assert drive.publish(small_tree)["bytes"] > 1024 * MIB
    before = stored_sizes(drive)
    summary = drive.publish(write_tree(small_tree, {"note": b"second"}))
    new = {path: size for path, size in stored_sizes(drive).items() if path not in before}
    assert summary["uploaded_bytes"] == sum(new.values()) < 1024 * MIB / 100
    assert sum(size for path, size in new.items() if "segments" in path.parts) == PAGE * 5 // 3


@pytest.mark.quick
def test_only_new_bytes_are_uploaded(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    before = stored_sizes(drive)
    assert not drive.publish(small_tree)["committed"] and stored_sizes(drive) == before

    (small_tree / "dir").rename(small_tree / "moved")
    shutil.copy(small_tree / "moved/deep/large", small_tree / "copy")
    os.utime(small_tree / "note", (1, 1))
    summary = drive.publish(small_tree)
    assert summary["committed"] and summary["new_bytes"] == 0

    # The same size and the same modification time do not hide a change.
    (small_tree / "note").write_bytes(b"other")
    os.utime(small_tree / "note", (1, 1))
    assert drive.publish(small_tree)["new_bytes"] == 5
    assert restored(drive.file) == read_tree(small_tree)


def test_a_dry_run_lists_the_changes_and_writes_nothing(s3, new_drive, small_tree):
    drive = new_drive(3, 2, stores=s3.locations(3))
    drive.publish(small_tree)
    (small_tree / "dir/small").unlink()
    write_tree(small_tree, {"note": b"second", "new/line\nbreak": b"x"})
    s3.writes = 0
    assert cpirfs("publish", drive.file, small_tree, "--dry-run").stdout.splitlines()[:4] == [
        "removed dir/small", "added   new/", "added   new/line\\x0abreak", "changed note"]
    planned = cpirfs_json("publish", drive.file, small_tree, "-n")
    assert s3.writes == 0 and not planned["committed"]
    assert {"change": "added", "path": "new/line\nbreak"} in planned["changes"]
    done = drive.publish(small_tree, "-v")
    for key in "changes", "added", "changed", "removed", "new_bytes":
        assert done[key] == planned[key]


NAMES = ["a.tmp", "b.txt", ".hidden", "cache/x", "src/cache", "src/a.tmp", "src/lib/cache/y",
         "src/lib/z.c", "src/lib/deep/z.c", "build/out/a1", "odd[1]", "odd1", "star*", "a b", "a+b",
         "a/b"]
PATTERNS = ["*.tmp", "/a.tmp", "cache", "cache/", "/cache/", "src/*.tmp", "lib/*.c", "src/**/z.c",
            "**/lib", "lib/**", "build/***", "a?", "[ab].*", "[!a]*.t*", "*[[:digit:]]", "odd\\[1]",
            "star\\*", ".*", "a b", "a+b", "- *.txt", "/*/*/", "out/a1", "a[!x]b", "a[+-0]b",
            "a[[:punct:]]b", "odd[\\[]1[]]"]


@pytest.mark.plain
def test_exclude_leaves_out_what_rsync_does(new_drive, tmp_path):
    drive, source = new_drive(2, 1), write_tree(tmp_path / "source", dict.fromkeys(NAMES, b"x"))
    for pattern in PATTERNS:
        listed = run("rsync", "-rn", "--out-format=%n", "--exclude", pattern, f"{source}/",
                     tmp_path / "copy").stdout.splitlines()
        summary = cpirfs_json("publish", drive.file, source, "-n", "--exclude", pattern)
        assert {change["path"] for change in summary["changes"]} == set(listed) - {"./"}, pattern
        assert summary["files"] < len(NAMES), pattern


def test_patterns_from_a_file(new_drive, small_tree, tmp_path):
    drive = new_drive(2, 1)
    (tmp_path / "list").write_bytes(b"# no pattern\r\n\r\ndeep/\r\n- /note\r\n")
    drive.publish(small_tree, "--exclude-from", tmp_path / "list")
    assert set(restored(drive.file)) == {"empty", "dir/small"}
    assert "not an exclusion" in cpirfs("publish", drive.file, small_tree, "--exclude", "+ note",
                                        ok=False).stderr


def test_spaces_around_a_pattern_publish_nothing_by_mistake(new_drive, tmp_path):
    drive = new_drive(2, 1)
    source = write_tree(tmp_path / "source", dict.fromkeys(["a b", "a b ", "c", "d.key", "#"], 1))
    (tmp_path / "list").write_text("a b \n\t*.key\u00a0\n  #\n \n")
    said = cpirfs("publish", drive.file, source, "--exclude-from", tmp_path / "list").stderr
    assert said.count("has spaces around it") == 2 and set(restored(drive.file)) == {"c", "#"}


def test_emptying_a_drive_needs_a_flag(new_drive, small_tree, tmp_path):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    empty, before = write_tree(tmp_path / "empty", {}), snapshot(drive.home)
    for source in [empty], [small_tree, "--exclude", "*"]:
        assert "--allow-empty" in cpirfs("publish", drive.file, *source, ok=False).stderr
    assert snapshot(drive.home) == before
    drive.publish(empty, "--allow-empty")
    cpirfs("gc", drive.file)
    assert restored(drive.file) == {} and not list(drive.stores[0].glob("segments/*"))


def test_a_damaged_or_unreachable_store_is_named(new_drive, small_tree):
    drive = new_drive(3, 2)
    drive.publish(small_tree)
    write_tree(small_tree, {"note": b"second"})
    store = drive.stores[1]
    for harm in (lambda: only(store.glob("segments/*")).unlink(),
                 lambda: os.truncate(min(store.glob("catalogs/*")), 9),
                 lambda: (store / "head").write_bytes(bytes(10 * KIB)),
                 lambda: shutil.rmtree(store)):
        harm()
        before = read_tree(drive.home)
        error = cpirfs("publish", drive.file, small_tree, ok=False).stderr
        assert str(store) in error and "cpirfs repair" in error
        assert read_tree(drive.home) == before
        cpirfs("repair", drive.file)
    assert drive.publish(small_tree)["generation"] == 2


def test_long_commands_show_progress_on_a_terminal(s3, new_drive, small_tree, tmp_path):
    def shown(*command):
        ours, theirs = pty.openpty()
        with open(ours, "rb", buffering=0) as terminal, open(theirs, "wb") as stderr:
            subprocess.run([CPIRFS, *command], stdout=subprocess.DEVNULL, stderr=stderr, check=True)
            stderr.write(b"\n")
            stderr.flush()
            return terminal.readline().decode()

    drive = new_drive(3, 2, stores=s3.locations(3))
    assert "publishing" in shown("publish", drive.file, small_tree)
    drive.publish(write_tree(small_tree, {"note": b"second"}))
    assert "compacting" in shown("gc", drive.file)
    assert "checking" in shown("verify", drive.file)
    assert "checking" in shown("repair", drive.file)
    assert "restoring" in shown("restore", drive.file, tmp_path / "out")
    assert cpirfs("verify", drive.file).stderr == ""
