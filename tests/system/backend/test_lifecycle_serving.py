"""Backends and mounts while the drive changes under them."""

import contextlib
import errno
import os
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MIB, cpirfs, cpirfs_json, data, wait_for, write_tree
from owning import flip_a_bit, only, read_tree

FOLLOW = "refresh=0.05,cache=none"
ON_SIGHUP_ONLY = ["--refresh", "1h"]


def follow(mount, generation):
    mount.wait_for_log(f"now reading generation {generation}")


def segments_read(s3):
    keys = [key for operation, bucket, key, _ in s3.log
            if (operation, bucket) == ("GET", "b0") and key.startswith("segments/")]
    s3.log.clear()
    return sorted(keys)


def segments_held(s3):
    return sorted(key for key in s3.buckets["b0"] if key.startswith("segments/"))


def test_a_backend_fetches_each_segment_once_and_nothing_for_a_query(s3, new_drive, small_tree):
    drive = new_drive(3, 2, stores=s3.locations(3), backend_flags=ON_SIGHUP_ONLY).serve(small_tree)
    first = segments_held(s3)
    assert segments_read(s3) == first
    assert read_tree(drive.mount().path) == read_tree(small_tree)
    assert all(drive.queries()) and not s3.log

    drive.publish(write_tree(small_tree, {"note": b"second"}))
    assert segments_read(s3) == [only(set(segments_held(s3)) - set(first))]
    s3.buckets.clear()
    drive.backends[0].signal(signal.SIGHUP)
    drive.backends[0].wait_for_log("NoSuchBucket")
    assert drive.cat("note") == b"second"


def test_a_cache_directory_survives_restarts_and_damage(s3, new_drive, small_tree):
    drive = new_drive(3, 2, stores=s3.locations(3))
    backend, cache = drive.backends[0], drive.home / "cache"
    backend.flags += ["--cache-dir", cache, "--linger", 0]
    drive.serve(small_tree)

    def fetched_at_restart():
        backend.kill()
        s3.log.clear()
        backend.start()
        assert drive.cat("dir/deep/large") == (small_tree / "dir/deep/large").read_bytes()
        return segments_read(s3)

    assert fetched_at_restart() == []
    backend.stop()
    flip_a_bit(only(cache.glob("shares/*")))
    assert fetched_at_restart() == segments_held(s3)

    drive.publish(write_tree(small_tree, {"note": b"second"}))
    backend.catch_up(cpirfs_json("gc", drive.file)["generation"])
    assert len(list(cache.glob("shares/*"))) == len(segments_held(s3))


def test_a_backend_never_serves_a_damaged_share(new_drive, small_tree):
    drive = new_drive(3, 1, backend_flags=ON_SIGHUP_ONLY).serve(small_tree)
    backend, old = drive.backends[0], set(drive.stores[0].glob("segments/*"))
    cpirfs("publish", drive.file, write_tree(small_tree, {"note": b"second"}))
    flip_a_bit(only(set(drive.stores[0].glob("segments/*")) - old))
    backend.signal(signal.SIGHUP)
    backend.wait_for_log("is damaged")
    assert cpirfs_json("status", drive.file)["backends"][0]["generation"] == 1

    backend.stop()
    backend.start(wait=False)
    assert backend.process.wait(60) > 0 and "is damaged" in backend.log
    cpirfs("repair", drive.file)
    backend.start()
    assert "generation 2" in backend.log


@pytest.mark.threads
def test_no_read_fails_while_generations_pass(new_drive, small_tree):
    drive = new_drive(3, 1, backend_flags=["--refresh", "0.05"]).serve(small_tree)
    mount, done = drive.mount(FOLLOW), threading.Event()

    def read_until_done():
        reads = 0
        while not done.is_set():
            assert (mount / "dir/deep/large").read_bytes() == expected
            reads += 1
        return reads

    expected = (small_tree / "dir/deep/large").read_bytes()
    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read_until_done) for _ in range(2)]
        try:
            for turn in range(2):
                write_tree(small_tree, {"note": b"turn %d" % turn})
                for command in ["publish", drive.file, small_tree], ["gc", drive.file]:
                    follow(mount, cpirfs_json(*command)["generation"])
        finally:
            done.set()
    assert all(reader.result() > 0 for reader in readers)
    wait_for(lambda: (mount / "note").read_bytes() == b"turn 1")


@pytest.mark.threads
def test_an_open_file_keeps_its_bytes_until_they_are_collected(new_drive, tmp_path):
    old, kept = data(3 * MIB, 1), data(3 * MIB, 2)
    source = write_tree(tmp_path / "source", {"changed": old, "deleted": old[::-1], "kept": kept})
    drive = new_drive(2, 1).serve(source)
    mount = drive.mount(FOLLOW)
    with contextlib.ExitStack() as stack:
        files = {name: stack.enter_context(open(mount / name, "rb")).fileno()
                 for name in ("changed", "deleted", "kept")}
        (source / "deleted").unlink()
        drive.publish(write_tree(source, {"changed": b"new", "added": b"+"}))
        follow(mount, 2)
        wait_for(lambda: (mount / "changed").read_bytes() == b"new", "the new tree")
        assert read_tree(mount.path) == read_tree(source)
        assert os.pread(files["changed"], 99, 0) == old[:99]
        assert os.pread(files["deleted"], 99, 0) == old[::-1][:99]
        assert os.fstat(files["changed"]).st_size == len(old)

        cpirfs("gc", drive.file)
        for backend in drive.backends:
            backend.catch_up(3)
        follow(mount, 3)
        assert os.pread(files["kept"], 99, 2 * MIB) == kept[2 * MIB:][:99]
        for name in "changed", "deleted":
            with pytest.raises(OSError) as caught:
                os.pread(files[name], 99, 2 * MIB)
            assert caught.value.errno == errno.ESTALE


@pytest.mark.parametrize("collected", [False, True])
def test_readers_work_while_backends_are_a_generation_apart(new_drive, small_tree, collected):
    drive = new_drive(backend_flags=ON_SIGHUP_ONLY).serve(small_tree)
    mount = drive.mount(FOLLOW)
    newest = cpirfs_json("publish", drive.file, write_tree(small_tree, {"note": b"second"}))
    if collected:
        newest = cpirfs_json("gc", drive.file)
    for ahead, backend in enumerate(drive.backends, 1):
        backend.catch_up(newest["generation"])
        status = cpirfs_json("status", drive.file)
        assert [backend["generation"] for backend in status["backends"]] == \
            [newest["generation"]] * ahead + [1] * (5 - ahead)
        assert drive.cat("note") == (b"second" if ahead >= 4 else b"first")
        assert (mount / "dir/small").read_bytes() == (small_tree / "dir/small").read_bytes()
    wait_for(lambda: (mount / "note").read_bytes() == b"second")


@pytest.mark.parametrize("swapped", [1, 3])
def test_a_half_finished_publish_locks_nobody_out(new_drive, small_tree, swapped):
    drive = new_drive()
    drive.publish(small_tree)
    heads = {store / "head": (store / "head").read_bytes() for store in drive.stores[swapped:]}
    drive.publish(write_tree(small_tree, {"note": b"second"}))
    for path, head in heads.items():
        path.write_bytes(head)
    assert drive.start().cat("note") == b"first"
    drive.backends[0].stop()
    assert drive.cat("note") == b"first"

    drive.start().publish(write_tree(small_tree, {"note": b"third"}))
    assert drive.cat("note") == b"third"


def test_a_reader_refuses_to_go_back(new_drive, small_tree, tmp_path):
    drive = new_drive(3, 2).serve(small_tree)
    for store in drive.stores:
        shutil.copytree(store, tmp_path / store.name)
    drive.publish(write_tree(small_tree, {"note": b"second"}))
    assert drive.cat("note") == b"second"

    for backend in drive.backends:
        backend.stop()
        backend.store = tmp_path / backend.store.name
    drive.start()
    assert "older than generation 2" in cpirfs("cat", drive.file, "note", ok=False).stderr
    assert drive.cat("note", options=f"state_dir={tmp_path}/newcomer") == b"first"


def test_status_shows_each_backend(new_drive, small_tree):
    drive = new_drive().serve(small_tree)
    drive.backends[1].stop()
    status = cpirfs_json("status", drive.file)
    assert status["readable"]
    assert [backend["up"] for backend in status["backends"]] == [True, False, True, True, True]
    assert status["backends"][0]["latency_ms"] > 0 and "refused" in status["backends"][1]["problem"]
    drive.backends[2].stop()
    lines = cpirfs("status", drive.file, ok=False).stdout.splitlines()
    assert [line.split()[1] for line in lines[1:]] == ["up", "down", "down", "up", "up"]
