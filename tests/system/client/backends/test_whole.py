"""scheme=whole: drives that are read straight from their stores."""

import contextlib
import functools
import http.server
import shutil

import pytest

from harness import MOUNT, Mount, cpirfs, run, wait_for, write_tree
from owning import certify_loopback, flip_a_bit, only, read_tree, repeated
from s3_mock import QuietServer


class StaticFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.paths.append(self.path)
        if not self.server.refusals:
            return super().do_GET()
        self.send_response(self.server.refusals.pop())
        self.send_header("Location", "/moved?signature=hunter2")
        self.end_headers()


@contextlib.contextmanager
def web_server(directory, tls=None):
    handler = functools.partial(StaticFiles, directory=directory)
    with contextlib.closing(QuietServer(handler, tls)) as server:
        server.paths, server.refusals = [], []
        yield server


@pytest.fixture
def file(tmp_path):
    return tmp_path / "bare.drive"


@pytest.fixture
def stores(tmp_path):
    return [tmp_path / f"www/{i}" for i in range(5)]


@contextlib.contextmanager
def mounted(file, options=""):
    mount = Mount(file, file.with_name("mount"), f"scheme=whole,{options}")
    try:
        yield mount
    finally:
        mount.stop()


@pytest.mark.threads
def test_from_k_buckets_and_on_to_the_next_generation(s3, file, small_tree):
    cpirfs("init", file, *repeated("--store", s3.locations(5)))
    cpirfs("publish", file, small_tree)
    with mounted(file, "refresh=0.05") as mount:
        assert "downloading the whole drive, 240.0 KiB" in mount.log
        s3.log.clear()
        assert read_tree(mount.path) == read_tree(small_tree)
        assert {key for _, _, key, _ in s3.log} <= {"head"}
        status = mount.status()
        assert 1 < status["bytes_down"] / (status["pages"] * status["page_size"]) < 1.5

        cpirfs("publish", file, write_tree(small_tree, {"note": b"second"}))
        wait_for(lambda: (mount / "note").read_bytes() == b"second")
        fetched = [key for operation, _, key, _ in s3.log
                   if operation == "GET" and key.startswith("segments/")]
        assert len(fetched) == 3 and len(set(fetched)) == 1
    del s3.buckets["b0"], s3.buckets["b2"]
    assert cpirfs("cat", file, "note").stdout == "second"
    del s3.buckets["b4"]
    assert "sound in 2 of 5 stores" in cpirfs("cat", file, "note", ok=False).stderr


def test_from_a_static_web_server(file, stores, small_tree, tmp_path):
    context, certificate, _ = certify_loopback(tmp_path)
    with web_server(tmp_path / "www", context) as server:
        cpirfs("init", file, *repeated("--store", stores), *repeated(
            "--mirror", [f"{server.url}/{i}/?ca_file={certificate}" for i in range(5)]))
        cpirfs("publish", file, small_tree)
        shutil.rmtree(stores[0])
        flip_a_bit(only(stores[2].glob("segments/*")))
        server.refusals += [503, 429, 502]
        with mounted(file) as mount:
            assert read_tree(mount.path) == read_tree(small_tree)

        def requests_for(name):
            server.paths.clear()
            cpirfs("cat", file, name, text=False)
            return sorted(server.paths)

        assert requests_for("note") == requests_for("dir/deep/large")
        server.refusals += [302] * 5
        error = cpirfs("cat", file, "note", ok=False).stderr
        assert "redirects to /moved," in error and not any("moved" in path for path in server.paths)


def test_the_limit_is_checked_before_any_share_is_fetched(s3, file, small_tree, tmp_path):
    cpirfs("init", file, *repeated("--store", s3.locations(3)))
    cpirfs("publish", file, small_tree)
    s3.log.clear()
    error = run(MOUNT, file, write_tree(tmp_path / "mount", {}), "-o", "whole_limit=64K",
                ok=False).stderr
    assert "would download 224.0 KiB" in error and "whole_limit=" in error
    assert not any(key.startswith("segments/") for _, _, key, _ in s3.log)


@pytest.mark.quick
def test_from_just_k_backends(new_drive, small_tree):
    drive = new_drive().serve(small_tree)
    drive.backends[0].stop()
    drive.backends[3].stop()
    assert "scheme=whole" in cpirfs("cat", drive.file, "note", ok=False).stderr
    assert read_tree(drive.mount("scheme=whole").path) == read_tree(small_tree)


def test_a_half_finished_publish_locks_nobody_out_but_a_rollback_does(file, stores, small_tree):
    def set_back(stores):
        for store in stores:
            (store / "head").write_bytes(old_heads[store])

    cpirfs("init", file, *repeated("--store", stores))
    cpirfs("publish", file, small_tree)
    old_heads = {store: (store / "head").read_bytes() for store in stores}
    cpirfs("publish", file, write_tree(small_tree, {"note": b"second"}))
    set_back(stores[2:])
    assert cpirfs("cat", file, "note").stdout == "second"
    for store in stores[:2]:
        store.rename(f"{store}-away")
    assert cpirfs("cat", file, "note").stdout == "first"

    for store in stores[:2]:
        store.with_name(f"{store.name}-away").rename(store)
    cpirfs("publish", file, small_tree)
    assert cpirfs("cat", file, "note").stdout == "second"
    set_back(stores)
    assert "older than generation 2" in cpirfs("cat", file, "note", ok=False).stderr
