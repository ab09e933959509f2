"""A store that is meant to be on another machine never becomes a local folder."""

import os

from harness import BACKEND, cpirfs, free_port, run, snapshot
from owning import read_tree, restored

ACCEPTED = "A store is a directory, s3://bucket/prefix or an https:// URL"
REMOTE = "keeper:secret@a.example:/srv/share"


def test_what_looks_remote_is_refused_wherever_a_store_is_named(new_drive, small_tree, tmp_path):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    before = snapshot(tmp_path)
    for words in (["init", "new.drive", "--store", "local", "--store", REMOTE],
                  ["repair", drive.file, "--replace", f"1={REMOTE}"],
                  ["restore", drive.file, "out", "--store", REMOTE]):
        error = cpirfs(*words, cwd=tmp_path, ok=False).stderr
        assert ACCEPTED in error and "secret" not in error
    assert ACCEPTED in run(BACKEND, "--store", REMOTE, "--listen", f"127.0.0.1:{free_port()}",
                           cwd=tmp_path, ok=False).stderr
    assert snapshot(tmp_path) == before


def test_the_owners_file_may_name_such_a_folder_only_if_it_exists(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    text = drive.owner_file.read_text()
    drive.owner_file.write_text(text.replace(str(drive.stores[1]), "host:a"))
    assert ACCEPTED in cpirfs("repair", drive.file, ok=False).stderr
    assert "host:a" not in os.listdir(drive.home)
    drive.stores[1].rename(drive.home / "host:a")
    drive.publish(small_tree, "--rewrite")
    assert restored(drive.file, "--store", drive.home / "host:a") == read_tree(small_tree)
