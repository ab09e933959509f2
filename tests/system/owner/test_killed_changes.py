"""Each small change to a drive, killed, leaves the old or the new generation whole."""

import itertools

import pytest

from harness import cpirfs, cpirfs_json, write_tree
from killing import run_and_kill
from owning import read_tree, restored


@pytest.mark.plain
@pytest.mark.parametrize("first_format, line", [
    (2, "add added --to new"), (2, "rm note"), (2, "rollback 1"), (2, "rekey"),
    (2, "backend 1 https://moved.example"), (1, "upgrade")])
def test_a_change_is_killed_at_each_store_operation(s3, new_drive, tmp_path, monkeypatch,
                                                    first_format, line):
    monkeypatch.chdir(write_tree(tmp_path / "source", {"note": b"first", "stays": 700}))
    drive = new_drive(2, 1, stores=s3.locations(2), init_flags=["--format", first_format])
    drive.publish(".")
    first = read_tree(".")
    drive.publish(write_tree(tmp_path / "source", {"note": b"second"}))
    old = read_tree(".")
    write_tree(tmp_path / "source", {"added": b"third"})
    name, *arguments = line.split()
    command = [name, drive.file, *arguments]
    new = {"add": old | {"new/added": b"third"}, "rm": {"stays": old["stays"]},
           "rollback": first}.get(name, old)
    objects, files = s3.contents(), {file: file.read_text() for file in drive.home.glob("test.*")}

    def check_then_finish():
        report = cpirfs_json("verify", drive.file)
        is_new = {2: False, 3: True}[report["generation"]]
        assert restored(drive.file) == (new if is_new else old)
        cpirfs(*command, *["-f"] * (name == "rm"))
        report = cpirfs_json("verify", drive.file)
        assert report["generation"] == 3 or (name, is_new) == ("rekey", True)
        assert not any(store["behind"] for store in report["stores"])
        assert not any("leases/" in key for keys in s3.buckets.values() for key in keys)
        assert (drive.file.read_text() != files[drive.file]) == (name in ("rekey", "backend"))
        # As a reader, who has no owner's file to derive a key from.
        drive.owner_file.unlink()
        assert restored(drive.file, "--store", drive.stores[1]) == new
        return is_new

    outcomes = {}
    for number in itertools.count():
        s3.load(objects)
        s3.writes = 0
        for file, text in files.items():
            file.write_text(text)
            file.chmod(0o600)
        if not run_and_kill(s3, command, number):
            break
        s3.hook = None
        state = s3.writes, drive.file.read_text() == files[drive.file]
        if state not in outcomes:
            outcomes[state] = check_then_finish()
    is_new = list(outcomes.values())
    assert number > 15 and len(is_new) > 8 and is_new == sorted(is_new)
    assert (is_new[0], is_new[-1]) == (False, True)
