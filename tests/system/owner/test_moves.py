"""Backends that move: `cpirfs backend` and `cpirfs accept`."""

import shutil
import time
from pathlib import Path

import pytest

from certificates import Certificate
from gateway import Gateway
from harness import (Backend, Mount, cpirfs, cpirfs_json, free_port, run, snapshot, wait_for,
                     write_tree)
from owning import copy_of_files, start_cpirfs

PIN = "sha256//" + "A" * 43 + "="


def owners_copy(drive):
    return Path(copy_of_files(drive, drive.home / "owner"))


def announce(drive, owners_file, *arguments):
    summary = cpirfs_json("backend", owners_file, *arguments)
    for backend in drive.backends:
        if backend.running:
            backend.catch_up(summary["generation"])
    return summary


def move(drive, owners_file, share, stays=False):
    """The drive's own file is the reader's, and is left as it was."""
    old = drive.backends[share]
    new = Backend(old.store, drive.home / f"moved{len(drive.backends)}.log")
    drive.backends.append(new)
    if not stays:
        old.stop()
    new.start()
    assert announce(drive, owners_file, share, new.url)["committed"]
    return new


def requests_to(backend):
    return sum(count for name, count in backend.metrics().items() if name.startswith("replies"))


def accept(drive, *arguments):
    report = cpirfs_json("accept", drive.file, *arguments)
    return report["backends"], report["changed"]


def announced(status):
    return [backend["announced"] for backend in status["backends"]]


@pytest.mark.quick
def test_readers_go_on_with_the_rest_are_told_and_accept(new_drive, small_tree):
    drive = new_drive(3, 1).serve(small_tree)
    owners, before = owners_copy(drive), drive.file.read_text()
    options = "cache=none,refresh=50ms"
    mount, gateway = drive.mount(options), Gateway(drive, "-o", options)
    old_url, new = drive.backends[1].url, move(drive, owners, 1)
    news = [None, {"url": new.url, "pin": None}, None]

    for reader in mount, gateway:
        reader.wait_for_log(f"the owner says that backend 1 is now {new.url}")
        assert f"cpirfs accept {drive.file}" in reader.log
    assert announced(mount.status()) == announced(cpirfs_json("status", drive.file)) == news
    assert f"backend 1 is now {new.url}" in cpirfs("status", mount.path).stdout
    assert (mount / "note").read_bytes() == gateway.ask("/note").body == drive.cat("note")
    assert not cpirfs_json("accept", drive.file, "--dry-run")["changed"]
    assert accept(drive, 0, 2) == ([], False)
    assert requests_to(new) == 0 and drive.file.read_text() == before
    assert not any(new.url.encode() in content
                   for content in snapshot(drive.stores[0]).values() if content)

    assert accept(drive) == (
        [{"share": 1, "old_url": old_url, "old_pin": None, "url": new.url, "pin": None}], True)
    assert drive.file.read_text() == before.replace(old_url, new.url) == owners.read_text()
    drive.backends[2].stop()
    for reader in mount, gateway:
        reader.wait_for_log(f"backend 1 is now {new.url}\n")
    assert (mount / "note").read_bytes() == gateway.ask("/note").body == b"first"
    assert requests_to(new) > 0 and announced(mount.status()) == [None] * 3
    assert mount.status()["backends"][1]["url"] == new.url
    assert mount.log.count("the owner says") == 1
    assert "no other address" in cpirfs("accept", drive.file).stdout
    assert not cpirfs_json("backend", owners, 1, new.url)["committed"]


def test_with_too_few_left_the_error_tells_and_the_news_outlives_changes(new_drive, small_tree):
    drive = new_drive(2, 1).serve(small_tree)
    owners = owners_copy(drive)
    mount = drive.mount("cache=none,refresh=50ms")
    new = move(drive, owners, 0)
    mount.wait_for_log(f"the owner says that backend 0 is now {new.url}")

    # A reader who was away meets it generations later, and under another key.
    old_key = drive.file.read_text().split("read_key = ")[1][:64]
    cpirfs("publish", owners, write_tree(small_tree, {"note": b"second"}))
    cpirfs("gc", owners)
    generation = cpirfs_json("rekey", owners)["generation"]
    new_key = owners.read_text().split("read_key = ")[1][:64]
    drive.file.write_text(drive.file.read_text().replace(old_key, new_key))
    for backend in drive.backends[1:]:
        backend.catch_up(generation)
    for command in ["cat", drive.file, "note"], ["status", drive.file]:
        error = cpirfs(*command, ok=False).stderr
        assert "1 of 2 backends answer" in error and f"backend 0 is now {new.url}" in error
    assert requests_to(new) == 0
    cpirfs("accept", drive.file)
    mount.wait_for_log(f"now reading generation {generation}")
    assert (mount / "note").read_bytes() == b"second"


def test_a_new_pin(new_drive, small_tree, tmp_path):
    keys = [Certificate(tmp_path / f"{i}.pem") for i in range(3)]
    drive = new_drive(2, 1, scheme="https")
    for share, backend in enumerate(drive.backends):
        backend.flags = keys[share].flags
        assert cpirfs_json("backend", drive.file, share, backend.url, "--pin",
                           keys[share].pin)["generation"] == 0
    mount = drive.serve(small_tree).mount("cache=none,refresh=50ms")
    owners, changed = owners_copy(drive), drive.backends[1]
    changed.stop()
    changed.flags = keys[2].flags
    changed.start()
    announce(drive, owners, 1, changed.url, "--pin", keys[2].pin)
    error = cpirfs("cat", drive.file, "note", ok=False).stderr
    assert "not the one pinned" in error and f"with the pin {keys[2].pin}" in error
    cpirfs("accept", drive.file)
    wait_for(lambda: mount.status()["generation"] == 2)
    assert (mount / "note").read_bytes() == b"first"


def test_signs_of_one_party_are_shown_to_the_reader(new_drive, small_tree):
    drive = new_drive(3, 1).serve(small_tree)
    owners = owners_copy(drive)
    for share in 0, 1:  # which nobody connects to
        announce(drive, owners, share, f"https://{share}.one.invalid", "--pin", PIN)
    warnings = cpirfs("accept", drive.file, "--dry-run").stderr
    assert "backends 0 and 1 have the same pin" in warnings
    assert "2 backends change at once" in warnings
    assert "both under one.invalid" in \
        cpirfs("backend", owners, 1, "https://1.one.invalid", "--pin", "none").stderr
    assert "several backends are on 0.one.invalid" in \
        cpirfs("backend", owners, 1, "https://0.one.invalid:8443").stderr


def test_what_is_refused_changes_nothing(new_drive, small_tree):
    drive = new_drive(2, 1)
    drive.publish(small_tree)
    before = snapshot(drive.home)
    for arguments, cause in [
            ([2, "https://a.invalid"], "SHARE"),
            ([0, drive.backends[1].url], "each share needs its own"),
            ([0, "http://a.invalid"], "plain HTTP"),
            ([0, "ftp://a.invalid"], "ftp://a.invalid"),
            ([0, "https://a.invalid/\nread_key = 0"], "a.invalid"),
            ([0, "https://a.invalid/" + "x" * 300], "longer than"),
            ([0, "https://a.invalid", "--pin", "/etc/passwd"], "a pin is"),
            ([0, "http://127.0.0.1:1", "--pin", PIN], "needs https://")]:
        assert cause in cpirfs("backend", drive.file, *arguments, ok=False).stderr
    assert "cannot learn" in cpirfs("accept", drive.file, ok=False).stderr
    assert snapshot(drive.home) == before


@pytest.mark.plain
def test_changes_to_one_drive_file_at_once_are_all_kept(new_drive, small_tree):
    drive = new_drive(4, 1).serve(small_tree)
    owners = owners_copy(drive)
    for share in 1, 2, 3:
        announce(drive, owners, share, f"http://127.0.0.1:{free_port()}")
    link = drive.home / "link.drive"
    link.symlink_to(drive.file)
    drive.file.chmod(0o640)
    for command in [start_cpirfs("accept", link, str(share)) for share in (1, 2, 3)]:
        _, error = command.communicate(timeout=60)
        assert command.returncode == 0, error
    assert drive.file.read_text() == owners.read_text()
    assert link.is_symlink() and drive.file.stat().st_mode & 0o777 == 0o640


@pytest.mark.plain
def test_a_stale_backend_cannot_lead_a_reader_back(new_drive, small_tree):
    drive = new_drive(2, 1).serve(small_tree)
    owners, stale = owners_copy(drive), drive.backends[0]
    first = move(drive, owners, 1)
    kept = shutil.copytree(stale.store, drive.home / "kept")
    first.stop()
    second = move(drive, owners, 1)
    cpirfs("accept", drive.file)
    assert drive.cat("note") == b"first"
    for backend in stale, second:
        backend.stop()
    stale.store = kept
    stale.start()
    assert "generation 2" in cpirfs("accept", drive.file, ok=False).stderr
    assert second.url in drive.file.read_text()


@pytest.mark.plain
def test_a_mount_does_not_obey_a_drive_file_that_the_owner_published(new_drive, small_tree):
    drive = new_drive(2, 1)
    other = Backend(drive.stores[1], drive.home / "other.log")
    drive.backends.append(other)
    text = drive.file.read_text()
    drive.serve(write_tree(small_tree, {"a.drive": text.replace(drive.backends[1].url,
                                                                other.url).encode()}))
    folder = write_tree(drive.home / "folder", {"a.drive": text.encode()})
    mount = Mount(folder / "a.drive", drive.home / "mount", "refresh=50ms")
    drive.mounts.append(mount)
    run("mount", "--bind", mount.path, folder)
    try:
        time.sleep(1.2)  # two looks at the drive file
        assert (folder / "note").read_bytes() == b"first" and requests_to(other) == 0
    finally:
        run("umount", "--lazy", folder)


@pytest.mark.plain
def test_the_first_release_reads_on_in_format_1(new_drive, first_release, small_tree):
    drive = first_release.adopt(first_release.init(new_drive(3, 1))).serve(small_tree)
    owners = owners_copy(drive)
    new = move(drive, owners, 2)
    assert first_release.cpirfs("cat", drive.file, "note").stdout == "first"
    cpirfs("accept", drive.file)
    assert first_release.cpirfs("cat", drive.file, "note").stdout == "first"
    assert requests_to(new) > 0
