"""A backend's --cache-dir under faults, and a share that is larger than its --memory."""

import os
import shutil
import signal
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from disks import tmpfs
from harness import BACKEND, KIB, MIB, Mount, cpirfs, data, run, wait_for, write_tree
from relay import QUERY_HEADER, Relay, read_message
from visitor import CONTENT, Visitor

MODES = {"mapped": [], "on disk": ["--memory", 0], "resident": ["--memory", "1G"]}


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {"file": CONTENT})


@pytest.fixture
def serve(new_drive, source, cache):
    """A drive whose reads all need backend 0, which has the cache."""
    def start(*flags):
        drive = new_drive(2, 1, front=Relay, init_flags=["--format", 2])
        drive.backends[0].flags += ["--cache-dir", cache, *flags]
        return Visitor(drive.serve(source))
    return start


def contents(folder):
    try:
        return sorted(path.read_bytes() for path in folder.iterdir())
    except FileNotFoundError:
        return None


def is_whole(cache, drive):
    return contents(cache / "shares") == contents(drive.stores[0] / "segments")


def overwrite(path):
    with open(path, "r+b") as file:
        file.write(data(path.stat().st_size, "other"))


@pytest.mark.parametrize("mode", ["mapped", "on disk"])
def test_a_removed_cache_is_made_again_and_updates_go_on(serve, source, cache, mode):
    visitor = serve(*MODES[mode])
    drive = visitor.drive
    shutil.rmtree(cache.rename(cache.with_name("removed")))
    drive.publish(write_tree(source, {"new": b"second"}))
    wait_for(lambda: is_whole(cache, drive))
    assert drive.cat("file", "new") == CONTENT + b"second"
    assert "the cache of another running backend" in run(
        BACKEND, "--store", drive.stores[0], "--listen", "127.0.0.1:0", "--cache-dir", cache,
        ok=False).stderr


@pytest.mark.parametrize("mode, fault, cure, cause", [
    ("mapped", "ro", "rw", "Read-only"), ("on disk", "size=1100k", "size=9m", "No space")])
def test_a_cache_that_cannot_be_written_stops_no_update(serve, source, cache, mode, fault, cure,
                                                        cause):
    with tmpfs(cache, "size=9m"):
        visitor = serve(*MODES[mode])
        drive = visitor.drive
        run("mount", "-o", f"remount,{fault}", cache)
        drive.publish(write_tree(source, {"new": 200 * KIB}))
        assert drive.cat("file", "new") == CONTENT + (source / "new").read_bytes()
        assert cause in visitor.backend.log and not is_whole(cache, drive)
        assert visitor.backend.metrics()["cache_faults_total"] > 0

        run("mount", "-o", f"remount,{cure}", cache)
        wait_for(lambda: is_whole(cache, drive))
        if mode == "on disk":
            wait_for(lambda: visitor.backend.metrics()["resident_bytes"] == 0)


@pytest.mark.plain
def test_a_full_cache_does_not_lift_the_limit_on_memory(serve, source, cache):
    with tmpfs(cache, "size=9m"):
        visitor = serve("--memory", "1M", "--refresh", "1h")
        backend = visitor.backend
        cpirfs("publish", visitor.drive.file, write_tree(source, {"new": 76 * MIB}))
        backend.signal(signal.SIGHUP)
        backend.wait_for_log("no room within --memory")
        assert visitor.ask(visitor.request())[0] == 200 and backend.metrics()["generation"] == 1
        run("mount", "-o", "remount,size=100m", cache)
        backend.catch_up(2)


@pytest.mark.parametrize("mode, damage", [
    ("mapped", lambda path: os.truncate(path, 0)), ("mapped", overwrite), ("on disk", overwrite),
    ("on disk", os.remove), ("resident", overwrite)])
def test_damage_under_a_running_backend_is_repaired(serve, cache, mode, damage):
    visitor = serve(*MODES[mode])
    right = visitor.ask(visitor.request())
    assert right[0] == 200
    damage(next(cache.glob("shares/*")))
    at_once = visitor.ask(visitor.request())
    if (mode, damage) != ("mapped", overwrite):
        assert at_once == right or (at_once[0] == 503 and mode != "resident")
    wait_for(lambda: is_whole(cache, visitor.drive) and visitor.ask(visitor.request()) == right)
    assert "it will be replaced" in visitor.backend.log


def test_a_restart_reads_nothing_first_and_serves_no_damage(serve, cache):
    visitor = serve("--memory", 0)
    backend, segments = visitor.backend, visitor.drive.stores[0] / "segments"
    right = visitor.ask(visitor.request())
    backend.stop()
    overwrite(next(cache.glob("shares/*")))
    away = segments.rename(segments.with_name("away"))
    backend.start()
    status, text = visitor.ask(visitor.request())
    assert status == 503 and "damaged" in text
    away.rename(segments)
    wait_for(lambda: visitor.ask(visitor.request()) == right)


@pytest.mark.quick
@pytest.mark.parametrize("mode, lost", [("mapped", "."), ("on disk", "head"),
                                        ("resident", "manifests")])
def test_a_restart_needs_no_store_and_catches_up_later(serve, source, cache, mode, lost):
    drive = serve(*MODES[mode]).drive
    backend, store = drive.backends[0], drive.stores[0]
    for turn in range(2):
        drive.publish(write_tree(source, {"note": b"%d" % turn}))
    assert len(contents(cache / "index/manifests")) == 2
    backend.kill()
    away = (store / lost).rename(cache.with_name("away"))
    backend.start()
    assert drive.cat("file", "note", options="keep_catalog=no") == CONTENT + b"1"
    wait_for(lambda: backend.metrics()["store_failures_total"] > 0)
    away.rename(store / lost)
    drive.publish(write_tree(source, {"note": b"later"}))
    assert drive.cat("note") == b"later"


@pytest.mark.threads
def test_a_restart_does_not_wait_for_a_silent_store(serve):
    drive = serve().drive
    backend = drive.backends[0]
    backend.stop()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        backend.store = f"http://127.0.0.1:{silent.getsockname()[1]}"
        backend.start()
        assert drive.cat("file") == CONTENT
        backend.stop()


def test_without_its_store_a_backend_serves_only_what_verifies(serve, cache):
    drive = serve().drive
    backend, store = drive.backends[0], drive.stores[0]
    backend.stop()
    backend.store = cache.with_name("nowhere")

    def refuses(*flags):
        return "serving" not in run(BACKEND, "--store", backend.store, "--listen", "127.0.0.1:0",
                                    *backend.flags, *flags, ok=False, timeout=60).stderr

    assert refuses("--public-key", "1" * 64)
    files = [path for path in cache.rglob("*") if path.is_file()]
    assert {path.parent.name for path in files} == {"shares", "index", "manifests", "catalogs"}
    for path in files:
        sound = path.read_bytes()
        overwrite(path)
        assert refuses(), path
        path.write_bytes(sound)

    for path in files:
        overwrite(path)
    for place in store, backend.store:  # with the store it heals them all
        backend.store = place
        backend.start()
        backend.stop()


@pytest.mark.threads
@pytest.mark.parametrize("pending", ["192M", "6M"])
def test_answers_from_disk_are_those_from_memory(serve, source, pending):
    """With little room for answers, a wide one comes from the disk in slices."""
    write_tree(source, {"more": 15 * MIB})
    visitor = serve()
    backend = visitor.backend
    requests = [visitor.changed(8, struct.pack("<I", width)) for width in (1, 7, 300, 1000)]
    right = [visitor.ask(request) for request in requests]
    assert {status for status, _ in right} == {200}
    backend.stop()
    backend.flags += ["--memory", "13M", "--max-pending", pending]
    backend.start()
    resident = backend.metrics()["resident_bytes"]
    assert 0 < resident <= 13 * MIB
    assert [visitor.ask(request) for request in requests] == right
    metrics = backend.metrics()
    assert metrics["disk_scan_bytes_total"] == len(requests) * (metrics["share_bytes"] - resident)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(visitor.ask, requests[:3] * 2)) == right[:3] * 2
    assert visitor.drive.cat("file", options="scheme=whole") == CONTENT
    assert backend.metrics()["resident_bytes"] == resident


def test_a_stalled_disk_delays_no_resident_section_and_its_queries_share_a_pass(new_drive, source,
                                                                                cache):
    """The disk is a mount of another drive, so that it can be stopped."""
    drive, disk = new_drive(2, 1, front=Relay), new_drive(2, 1)
    for i in range(8):
        drive.publish(write_tree(source, {"tiny": 100, f"segment{i}": 300 * KIB}))
    backend = drive.backends[0]
    backend.flags += ["--cache-dir", cache, "--memory", 100 * KIB]
    visitor = Visitor(drive.start())
    tiny = visitor.request(b"CPQ\2" + visitor.query[4:8] + struct.pack("<I", 1)
                           + visitor.query[12:QUERY_HEADER] + bytes(3))
    right, right_tiny = visitor.ask(visitor.request()), visitor.ask(tiny)
    assert right[0] == right_tiny[0] == 200
    backend.stop()
    disk.serve((cache / "shares").rename(cache.with_name("shares")))
    disk.mounts.append(mount := Mount(disk.file, cache / "shares", "scheme=whole"))
    backend.start()

    with ThreadPoolExecutor(3) as pool:
        mount.signal(signal.SIGSTOP)
        try:
            answers = pool.map(visitor.ask, [visitor.request()] * 3)
            wait_for(lambda: backend.metrics()["waiting_queries"] == 3)
            assert visitor.ask(tiny) == right_tiny
            assert backend.metrics()["waiting_queries"] == 3
        finally:
            mount.signal(signal.SIGCONT)
        assert list(answers) == [right] * 3
    metrics = backend.metrics()
    on_disk = metrics["share_bytes"] - metrics["resident_bytes"]
    assert on_disk <= metrics["disk_scan_bytes_total"] < 2 * on_disk


def test_memory_needs_a_cache(tmp_path):
    result = run(BACKEND, "--store", tmp_path, "--listen", "127.0.0.1:0", "--memory", "1G",
                 ok=False)
    assert "--memory needs --cache-dir" in result.stderr


def test_the_smallest_classes_stay_resident_whatever_is_read(serve, source):
    """The small file is published last, and takes the place of a larger one."""
    write_tree(source, {"large": 5 * MIB})
    visitor = serve("--memory", 1200 * KIB)
    drive, backend = visitor.drive, visitor.backend

    def bytes_from_disk(size_class, pages):
        with visitor.connect() as connection, connection.makefile("rb") as stream:
            connection.sendall(visitor.request(b"", "GET /v1/head"))
            head = read_message(stream)[1]
        newest = head[len((drive.stores[0] / "head").read_bytes()):][:32]
        query = b"CPQ\2" + visitor.query[4:8] + struct.pack("<I", 1) + newest \
            + bytes([size_class] * 2) + bytes(-(-pages // 8))
        before = backend.metrics()["disk_scan_bytes_total"]
        status, text = visitor.ask(visitor.request(query))
        assert status == 200, text
        return backend.metrics()["disk_scan_bytes_total"] - before

    assert [bytes_from_disk(3, 320), bytes_from_disk(3, 320)] == [5 * MIB] * 2
    assert bytes_from_disk(1, 64) == 0
    drive.publish(write_tree(source, {"small": 256 * KIB}))
    assert [bytes_from_disk(1, 64), bytes_from_disk(0, 16)] == [MIB, 0]
    assert backend.metrics()["resident_bytes"] == 256 * KIB
    assert drive.cat("large") == (source / "large").read_bytes()
