"""`cpirfs rekey`. Killing it at every store operation is in test_killed_changes.py."""

import configparser
import itertools
import json
import shutil

import pytest
from cryptography.exceptions import InvalidTag

from cluster import Asker
from gateway import Gateway
from harness import KIB, Mount, cpirfs, cpirfs_json, snapshot, wait_for, write_tree
from other_catalog import derive, read_document, unseal
from owning import copy_of_files, read_tree, repeated, restored
from s3_mock import refusal

REFUSAL = "the owner has replaced this drive file's key; ask for the new drive file"


def keep_copy(drive, name="old.drive"):
    return shutil.copy(drive.file, drive.home / name)


def read_key(path):
    settings = configparser.ConfigParser()
    settings.read(path)
    return bytes.fromhex(settings["drive"]["read_key"])


def rekey(drive):
    """Also waits until the running backends refuse the old key."""
    asker = Asker(drive)
    summary = cpirfs_json("rekey", drive.file)
    for backend in drive.backends:
        if backend.running:
            backend.catch_up(summary["generation"])
    if drive.backends[0].running:
        wait_for(lambda: asker.ask(drive.backends[0].url, "/v1/head")[0] == 403)
    return summary


def segments_of(drive):
    return [snapshot(store / "segments") for store in drive.stores]


def manifest_of(drive, generation):
    manifests = (json.loads(path.read_bytes()) for path in drive.stores[0].glob("manifests/*"))
    return next(manifest for manifest in manifests if manifest["generation"] == generation)


def test_backends_refuse_the_old_file_and_readers_go_on_with_the_new(new_drive, small_tree):
    drive = new_drive(2, 1).serve(small_tree)
    drive.file.write_text(drive.file.read_text() + "# a line of the owner's\n")
    old, kept = keep_copy(drive), keep_copy(drive, "kept.drive")
    options = "cache=none,refresh=50ms"
    own, gateway = drive.mount(options), Gateway(drive, "-o", options)
    stays = Mount(kept, drive.home / "stays", options)
    drive.mounts.append(stays)
    before, asker = segments_of(drive), Asker(drive)
    query = asker.query(drive.backends[0], 1)

    cpirfs("audit", drive.file)
    summary = rekey(drive)
    cpirfs("audit", drive.file)
    assert (summary["committed"], summary["generation"]) == (True, 2)
    assert segments_of(drive) == before and 0 < summary["uploaded_bytes"] < 16 * KIB
    assert drive.file.read_text() == old.read_text().replace(read_key(old).hex(),
                                                             read_key(drive.file).hex())
    assert read_key(old) != read_key(drive.file) and drive.file.stat().st_mode & 0o777 == 0o600
    assert asker.ask(drive.backends[0].url, "/v1/query", query) == (403, REFUSAL.encode() + b"\n")
    assert (own / "note").read_bytes() == gateway.ask("/note").body == b"first"

    drive.publish(write_tree(small_tree, {"later": b"later"}))
    for command in ["cat", old, "note"], ["status", old], ["accept", old], ["audit", old]:
        assert REFUSAL in cpirfs(*command, ok=False).stderr, command
    stays.wait_for_log("key has been replaced")
    assert not (stays / "later").exists()
    shutil.copy(drive.file, kept)
    for mount in own, stays:
        wait_for((mount / "later").exists)
        assert (mount / "later").read_bytes() == b"later"
    wait_for(lambda: gateway.ask("/later").body == b"later")


def test_the_old_key_opens_nothing_later_in_the_stores(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    old, store = keep_copy(drive), drive.stores[0]
    rekey(drive)
    drive.publish(write_tree(small_tree, {"later": 30 * KIB}))
    stores = repeated("--store", drive.stores)
    assert REFUSAL in cpirfs("restore", old, drive.home / "out", *stores, ok=False).stderr
    assert restored(drive.file, *stores) == read_tree(small_tree)

    # A reader that ignores the refusal, and tries each key that it has or can work out.
    def fetch(name):
        return (store / "catalogs" / name).read_bytes()

    def part_key(part, secret):
        mask = derive(secret, bytes.fromhex(part["hash"]), "cpirfs 2 part")
        return bytes(a ^ b for a, b in zip(mask, bytes.fromhex(part["key"])))

    first, last = (manifest_of(drive, number)["catalog"] for number in (1, 3))
    assert b"later" in read_document(last, read_key(drive.file), fetch)
    assert b"note" in read_document(first, read_key(old), fetch)
    newest = last.get("patch") or last["base"]
    for key in part_key(newest, read_key(old)), part_key(first["base"], read_key(old)):
        with pytest.raises(InvalidTag):
            unseal(key, fetch(newest["hash"]))
    public = b"".join(content for content in snapshot(store).values() if content)
    new_key = read_key(drive.file)
    link = bytes(a ^ b for a, b in zip(new_key, read_key(old)))
    for secret in new_key, link:
        assert secret not in public and secret.hex().encode() not in public


def test_the_owners_commands_work_across_an_upgrade_and_two_keys(new_drive, small_tree):
    drive = new_drive(3, 2, init_flags=["--format", 1])
    drive.publish(small_tree)
    trees, before = {2: read_tree(small_tree)}, snapshot(drive.home)
    assert "Run cpirfs upgrade" in cpirfs("rekey", drive.file, ok=False).stderr
    assert {path: content for path, content in snapshot(drive.home).items() if content} == \
        {path: content for path, content in before.items() if content}
    cpirfs("upgrade", drive.file)
    backup = copy_of_files(drive, drive.home / "backup")
    for content in b"second", b"third":
        rekey(drive)
        number = drive.publish(write_tree(small_tree, {"note": content}))["generation"]
        trees[number] = read_tree(small_tree)

    log = cpirfs_json("log", drive.file, "-v")["generations"]
    assert [entry["generation"] for entry in log] == [6, 5, 4, 3, 2]
    for number in 4, 2:
        cpirfs("rollback", drive.file, number)
        assert restored(drive.file) == trees[number]
    shutil.rmtree(drive.stores[1] / "segments")
    cpirfs("repair", drive.file)
    cpirfs("gc", drive.file)
    cpirfs("verify", drive.file)

    # The owner's backup has missed both keys, and the generations that had its own are gone.
    assert restored(backup) == trees[2]
    assert "had missed a rekey" in cpirfs("publish", backup, small_tree).stderr
    assert read_key(backup) == read_key(drive.file)
    assert drive.start().cat("note") == b"third"


def test_a_lost_catalog_does_not_bring_an_old_key_back(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    old, backup = keep_copy(drive), copy_of_files(drive, drive.home / "backup")
    rekey(drive)
    for store in drive.stores:
        shutil.rmtree(store / "catalogs")
    assert "is lost in every store" in cpirfs("publish", backup, small_tree).stderr
    assert drive.start().cat("note") == b"first"
    assert REFUSAL in cpirfs("cat", old, "note", ok=False).stderr


def refuse_heads(s3, after):
    puts = itertools.count()
    s3.hook = lambda request: refusal(403, "AccessDenied") if (
        request.operation == "PUT" and request.key == "head" and next(puts) >= after) else None


@pytest.mark.parametrize("heads", [1, 2])
def test_an_unfinished_rekey_shuts_nobody_out_until_the_next_change(s3, new_drive, small_tree,
                                                                    heads):
    drive = new_drive(2, 1, stores=s3.locations(2))
    drive.publish(small_tree)
    old = keep_copy(drive)
    refuse_heads(s3, after=heads)
    assert "again" in cpirfs("rekey", drive.file, ok=False).stderr
    s3.hook = None
    assert (read_key(drive.file) == read_key(old)) == (heads == 1)
    drive.start()
    for file in old, drive.file:
        assert cpirfs("cat", file, "note").stdout == "first"
    assert restored(old, *repeated("--store", drive.stores)) == read_tree(small_tree)

    drive.publish(write_tree(small_tree, {"note": b"second"}))
    assert drive.cat("note") == b"second"
    assert REFUSAL in cpirfs("cat", old, "note", ok=False).stderr


def test_a_drive_without_backends(s3, tmp_path, small_tree):
    file, old = tmp_path / "bare.drive", tmp_path / "old.drive"
    cpirfs("init", file, *repeated("--store", s3.locations(2)))
    cpirfs("publish", file, small_tree)
    shutil.copy(file, old)
    mount = Mount(file, tmp_path / "mount", "refresh=50ms")
    try:
        refuse_heads(s3, after=2)
        cpirfs("rekey", file, ok=False)
        s3.hook = None
        state = f"state_dir={tmp_path}/other-reader"
        assert cpirfs("cat", old, "note", "-o", state).stdout == "first"
        cpirfs("rekey", file)
        assert REFUSAL in cpirfs("cat", old, "note", "-o", state, ok=False).stderr
        cpirfs("publish", file, write_tree(small_tree, {"later": b"later"}))
        wait_for((mount / "later").exists)
        assert (mount / "later").read_bytes() == b"later"
    finally:
        mount.stop()


def test_the_key_stays_when_the_stores_look_empty(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    key = read_key(drive.file)
    for store in drive.stores:  # like disks that are not mounted
        store.rename(store.with_suffix(".away"))
        store.mkdir()
    assert "no store holds a published generation" in cpirfs("rekey", drive.file, ok=False).stderr
    assert read_key(drive.file) == key
