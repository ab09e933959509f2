"""Changing a drive without its tree at hand, and what keeps an owner from a mistake."""

import os
import pty
import shutil
import subprocess

import pytest

from harness import CPIRFS, cpirfs, cpirfs_json, run, write_tree
from owning import read_tree, refused, restored, segments
from trees import AS_PUBLISHED, assert_faithful


@pytest.fixture
def drive(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    return drive


def test_add_keeps_the_rest_and_uploads_only_what_is_new(either_drive, small_tree, tmp_path):
    drive, tree = either_drive, read_tree(small_tree)
    shutil.rmtree(small_tree)
    new = write_tree(tmp_path / "new", {"one": b"1", "dir/small": b"22", "dir/deep/more": b"333",
                                        "copy": tree["dir/deep/large"]})
    sources = sorted(new.iterdir())
    planned = cpirfs_json("add", drive.file, *sources, "--dry-run")
    assert not planned["committed"] and restored(drive.file) == tree
    summary = cpirfs_json("add", drive.file, *sources, "-v")
    for report in planned, summary:
        assert [report[name] for name in ("added", "changed", "removed", "files", "new_bytes")] \
            == [3, 1, 0, 7, 6]
        assert {"change": "changed", "path": "dir/small"} in report["changes"]
    assert summary["generation"] == 2 and restored(drive.file) == tree | read_tree(new)
    assert cpirfs("add", drive.file, *sources).stdout.startswith("Nothing has changed")


def test_where_add_puts_things(drive, small_tree, tmp_path):
    write_tree(tmp_path, {"a.txt": b"a", "b.txt": b"b", "box/c": b"c"})
    tree = read_tree(small_tree)
    for line, added in [("a.txt", {"a.txt": b"a"}),
                        ("a.txt --to dir", {"dir/a.txt": b"a"}),
                        ("a.txt --to /x//y/", {"x/y/a.txt": b"a"}),
                        ("a.txt --to texts", {"texts/a.txt": b"a"}),
                        ("a.txt --to dir/named.txt", {"dir/named.txt": b"a"}),
                        ("b.txt --to note", {"note": b"b"}),
                        ("a.txt b.txt --to 2.txt", {"2.txt/a.txt": b"a", "2.txt/b.txt": b"b"}),
                        ("box/ --to in", {"in/box/c": b"c"}),
                        ("box/. --to dir", {"dir/c": b"c"})]:
        cpirfs("add", drive.file, *line.split(), cwd=tmp_path)
        tree |= added
        assert restored(drive.file) == tree, line


def test_add_starts_a_drive_and_keeps_all_attributes(new_drive, small_tree):
    os.link(small_tree / "note", small_tree / "dir/linked")
    (small_tree / "outside").symlink_to("/etc")
    os.chown(small_tree / "note", 12, 34)
    (small_tree / "dir").chmod(0o2750)
    drive = new_drive(2, 1)
    cpirfs("add", drive.file, small_tree)
    assert_faithful(small_tree, drive.start().mount(AS_PUBLISHED) / "source")


@pytest.mark.quick
def test_rm(either_drive, small_tree):
    drive, tree = either_drive, read_tree(small_tree)
    assert cpirfs("rm", drive.file, "dir/deep", "-n").stdout.startswith("removed dir/deep/")
    summary = cpirfs_json("rm", drive.file, "-r", "/dir/", "dir/small", "empty")
    assert (summary["removed"], summary["new_bytes"], summary["generation"]) == (3, 0, 2)
    assert restored(drive.file) == {"note": tree["note"]}
    assert not cpirfs_json("rm", drive.file, "-f", "absent")["committed"]
    assert cpirfs_json("rm", drive.file, "/", "--allow-empty")["files"] == 0
    cpirfs("add", drive.file, small_tree / ".." / "source/dir")
    assert set(restored(drive.file)) == {"dir/small", "dir/deep/large"}


def test_edits_that_write_everything_take_the_rest_from_the_stores(either_drive, small_tree):
    drive, tree = either_drive, read_tree(small_tree)
    shutil.rmtree(small_tree)
    write_tree(small_tree, {"a": b"a", "b": bytes(300)})
    cpirfs("add", drive.file, small_tree / "a", "--layout", "files")
    assert cpirfs_json("add", drive.file, small_tree / "b")["pages"] >= 5
    assert restored(drive.file) == tree | read_tree(small_tree)
    cpirfs("rm", drive.file, "a", "b", "--layout", "packed")
    assert restored(drive.file) == tree


def test_mistakes_change_nothing(drive, tmp_path):
    write_tree(tmp_path, {"a": 1, "other/dir": 1, "other/note/b": 1})
    (tmp_path / "link").symlink_to("dir")
    cpirfs("add", drive.file, tmp_path / "link")
    for line, cause in [("add", "expected DRIVE SOURCE..."),
                        ("add a absent", "absent: No such file"),
                        ("add a --to ../up", ".."),
                        ("add a --to note/", "note"),
                        ("add a --to link/", "link"),
                        (f"add a --to {'n' * 256}/", "long"),
                        ("add other/dir", "dir is a directory in the drive"),
                        ("add other/note", "note is no directory in the drive"),
                        ("add other/. a", "on its own"),
                        ("add a --tar", "not a whole tar archive"),
                        ("rm note absent", "'absent' is not in the drive; nothing was removed"),
                        ("rm link/small", "not in the drive"),
                        ("rm dir/..", ".."),
                        ("rm .", "--allow-empty"),
                        ("rm note --to dir", "unknown flag"),
                        ("publish a", "use cpirfs add")]:
        assert cause in refused(drive, *line.split(), cwd=tmp_path), line
    assert "not in the drive" in refused(drive, "rm", "")
    assert cpirfs_json("add", drive.file, drive.stores[0], drive.owner_file)["skipped"] == 2


def test_files_that_the_stores_have_lost_must_all_be_removed(drive, small_tree, tmp_path):
    first = segments(drive)
    cpirfs("add", drive.file, write_tree(tmp_path / "new", {"a": b"a"}))
    for path in first:
        path.unlink()
    assert "is lost in the stores" in refused(drive, "rm", "note")
    cpirfs("rm", drive.file, "note", "dir")
    assert restored(drive.file) == {"empty": b"", "new/a": b"a"}
    assert cpirfs_json("add", drive.file, small_tree / "note")["new_bytes"] == 5
    assert restored(drive.file)["note"] == b"first" and cpirfs_json("verify", drive.file)["ok"]


def test_saved_excludes(drive, small_tree, tmp_path):
    tree = read_tree(small_tree)
    saved = cpirfs_json("publish", drive.file, small_tree, "--exclude", "*.key", "--save-excludes")
    assert saved["committed"] and saved["saved_excludes"] == ["*.key"]
    write_tree(small_tree, {"dir/a.key": 1, "b.tmp": 1})
    assert "saved excludes: *.key\n" in cpirfs("publish", drive.file, small_tree, "--exclude",
                                               "*.tmp").stdout
    assert "excluded" in cpirfs("add", drive.file, small_tree / "dir/a.key").stderr
    archive = run("tar", "c", "-C", small_tree, "dir", text=False).stdout
    for command, *more in (["add", "-"], ["add", small_tree / "dir"], ["rm", "note"], ["rekey"],
                           ["rollback", 1], ["gc"], ["add", small_tree / "dir", "--rewrite"]):
        cpirfs(command, drive.file, *more, input=archive, text=False)
    assert restored(drive.file) == tree

    def saved_after(*flags):
        return drive.publish(small_tree, *flags)["saved_excludes"]

    assert saved_after("--exclude", "*.tmp", "--save-excludes") == ["*.key", "*.tmp"]
    assert restored(drive.file) == tree
    assert saved_after("--forget-excludes", "--exclude", "b.*", "--save-excludes") == ["b.*"]
    assert saved_after("--forget-excludes") == []
    assert restored(drive.file) == read_tree(small_tree)


def test_format_1_has_no_place_for_excludes(new_drive, small_tree):
    drive = new_drive(2, 1, init_flags=["--format", 1])
    assert "cpirfs upgrade" in refused(drive, "publish", small_tree, "--exclude", "a",
                                       "--save-excludes")


def test_no_copy_of_the_owners_file_is_published(either_drive, small_tree):
    drive, tree, text = either_drive, read_tree(small_tree), either_drive.owner_file.read_text()
    copies = {"backup.txt": text.encode(), "dir/mail": f"Dear me,\n{text}".encode(),
              "windows": text.replace("\n", "\r\n").encode("utf-16")}
    write_tree(small_tree, copies)
    os.link(small_tree / "backup.txt", small_tree / "dir/linked")
    archive = run("tar", "c", "-C", small_tree, ".", text=False).stdout
    for command, *more in (["publish", small_tree], ["publish", small_tree, "--rewrite"],
                           ["add", f"{small_tree}/."], ["publish", "-"], ["add", "-"]):
        warnings = cpirfs(command, drive.file, *more, input=archive, text=False).stderr.decode()
        assert warnings.count("copy of the owner's file") == 4, warnings
        assert all(name in warnings for name in copies) and restored(drive.file) == tree
    assert "owner's file" in refused(drive, "add", small_tree / "windows", "--to", "note")


def at_a_terminal(typed, *command):
    """Returns the exit status, and all that the terminal has shown."""
    ours, theirs = pty.openpty()
    with open(ours, "r+b", buffering=0) as terminal, open(theirs, "r+b", buffering=0) as other:
        terminal.write(typed)
        status = subprocess.run(["setsid", "--ctty", "--wait", *command], stdin=other,
                                stdout=other, stderr=other, timeout=60).returncode
        other.write(b"THE END")
        shown = b""
        while not shown.endswith(b"THE END"):
            shown += terminal.read(4096)
        return status, shown.decode()


@pytest.mark.plain
def test_only_a_person_is_asked_before_most_of_a_drive_goes(drive, small_tree, tmp_path):
    one = write_tree(tmp_path / "one", {"one": 1})
    publish = [CPIRFS, "publish", drive.file, one]
    piped = ["sh", "-c", 'tar c -C "$3" . | "$0" "$1" "$2" -', *publish]
    for typed, command in (b"\n", publish), (b"\x04", publish), (b"yak\n", piped):
        status, shown = at_a_terminal(typed, *command)
        assert status == 1 and "removes 4 of the drive's 4 files" in shown and "cpirfs add" in shown
    assert restored(drive.file) == read_tree(small_tree)

    for command, is_asked in [(publish, True), (piped, True), ([*publish, "--yes"], False),
                              ([*publish, "--json"], False),
                              (["sh", "-c", '"$0" "$@" </dev/null', *publish], False),
                              (["sh", "-c", '"$0" "$@" 2>&1 | cat', *publish], False),
                              (["sh", "-mc", '"$0" "$@" & wait $!', *publish], False)]:
        status, shown = at_a_terminal(b"y\n" if is_asked else b"n\n", *command)
        assert (status, "[y/N]" in shown) == (0, is_asked), shown
        assert set(restored(drive.file)) == {"one"}
        cpirfs("rollback", drive.file)

    (small_tree / "dir/small").unlink()
    (small_tree / "note").unlink()
    assert at_a_terminal(b"n\n", *publish[:3], small_tree)[0] == 0  # half is not most
