"""cpirfs pin, and reading from cache_dir with nothing sent."""

import errno
import shutil

import pytest

from harness import KIB, MIB, assert_same_tree, cpirfs, cpirfs_json, run, write_tree

FILES = {"trip/map": 1100 * KIB, "trip/notes/day 1": b"rain\n" * 9000, "trip/empty": 0,
         "film": 5 * MIB}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("pinned"), FILES)


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(3, 2).serve(source)


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def pin(drive, cache, *words, options=""):
    pins = cpirfs_json("pin", drive.file, *words, "-o", f"cache_dir={cache},{options}")["pins"]
    return {item["path"]: item["state"] for item in pins}


def offline(drive, cache, command, *words, options="", **more):
    return cpirfs(command, drive.file, *words, "-o", f"cache_dir={cache},offline,{options}", **more)


def test_what_is_pinned_reads_offline_and_no_connection_is_made(drive, source, cache, tmp_path):
    assert pin(drive, cache, "/trip/") == {"trip": "complete"}
    assert not any(b"trip" in path.read_bytes() for path in cache.rglob("*") if path.is_file())
    mount = drive.mount(f"cache_dir={cache},offline,cover=0.01,refresh=0.01")
    assert_same_tree(source / "trip", mount / "trip")
    with pytest.raises(OSError) as failure:
        (mount / "film").read_bytes()
    assert failure.value.errno == errno.EIO
    assert "sock" not in run("ls", "-l", f"/proc/{mount.process.pid}/fd").stdout
    status = mount.status()
    assert (status["offline"], status["bytes_up"], status["backends"]) == (True, 0, [])
    assert "not in the cache" in offline(drive, cache, "cat", "film", ok=False).stderr
    for command in "status", "audit":
        assert "does not go with offline" in offline(drive, cache, command, ok=False).stderr


def test_a_pin_outlasts_eviction_until_it_is_removed(drive, source, cache):
    def read_the_film():
        drive.cat("film", options=f"cache_dir={cache},cache_size=1M")
        return pin(drive, cache, "--list")

    pin(drive, cache, "trip/map", "trip/notes", options="cache_size=1M")
    assert read_the_film() == {"trip/map": "complete", "trip/notes": "complete"}
    cpirfs("unpin", drive.file, "./trip/map", "-o", f"cache_dir={cache}")
    assert read_the_film() == {"trip/notes": "complete"}
    offline(drive, cache, "cat", "trip/map", ok=False, text=False)
    assert "not pinned" in offline(drive, cache, "unpin", "film", ok=False).stderr
    offline(drive, cache, "unpin", "--all")
    assert pin(drive, cache, "--list") == {}


def test_pinning_says_what_is_wrong(drive, cache):
    assert "cache_dir=DIR" in cpirfs("pin", drive.file, "trip", ok=False).stderr
    assert "while you are online" in offline(drive, cache, "ls", ok=False).stderr
    cache.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", cache)
    try:
        for path, message in ("nowhere", "No such file"), ("film", "did not take all the pages"):
            assert message in cpirfs("pin", drive.file, path, "-o", f"cache_dir={cache}",
                                     ok=False).stderr
        assert pin(drive, cache, "--list") == {"film": "incomplete"}
    finally:
        run("umount", cache)


def test_offline_checks_the_signature_and_the_lists_of_trust(drive, cache, tmp_path):
    pin(drive, cache, "trip/notes")
    trust = tmp_path / "trust"
    trust.write_text("")
    assert "not listed" in offline(drive, cache, "ls", options=f"trust={trust}", ok=False).stderr
    audited = f"audited,state_dir={tmp_path / 'state'}"
    assert "not passed an audit" in offline(drive, cache, "ls", options=audited, ok=False).stderr
    trust.write_text(cpirfs_json("audit", drive.file, "-o", audited)["fingerprint"])
    offline(drive, cache, "ls", options=f"{audited},trust={trust}")

    for path in [*cache.glob("*/head"), *cache.glob("*/catalog/*")]:
        sound = path.read_bytes()
        path.write_bytes(sound[:-1] + bytes([sound[-1] ^ 1]))
        assert "no whole catalog" in offline(drive, cache, "ls", ok=False).stderr
        path.write_bytes(sound)


def test_updates_forks_and_pins(new_drive, cache, tmp_path):
    tree = write_tree(tmp_path / "tree", {"a": 70 * KIB, "b": 70 * KIB, "c": 70 * KIB})
    drive = new_drive(3, 2).serve(tree)
    pin(drive, cache, "a", "b", "c")
    mount = drive.mount(f"cache_dir={cache},refresh=0.05")
    (tree / "c").unlink()
    drive.publish(write_tree(tree, {"b": 80 * KIB}))
    mount.wait_for_log("now reading generation 2")
    mount.stop()
    assert pin(drive, cache, "--list") == {"a": "complete", "b": "incomplete", "c": "gone"}
    assert pin(drive, cache) == {"a": "complete", "b": "complete", "c": "gone"}
    assert offline(drive, cache, "cat", "b", text=False).stdout == (tree / "b").read_bytes()

    drive.publish(write_tree(tree, {"d": 10}))
    cpirfs("ls", drive.file)
    assert "has signed generation 3" in offline(drive, cache, "ls").stderr

    state = tmp_path / "state"
    cpirfs("ls", drive.file, "-o", f"cache_dir={cache},state_dir={state}")
    [history] = [path for path in state.iterdir() if len(path.name) == 64]
    history.write_text(history.read_text()[:-65] + "0" * 64 + "\n")
    assert "forked" in offline(drive, cache, "ls", options=f"state_dir={state}", ok=False).stderr


def test_a_drive_without_backends_reads_offline(source, cache, tmp_path):
    file, store = tmp_path / "bare.drive", tmp_path / "stores"
    cpirfs("init", file, "-k", 1, "--store", store / "0", "--store", store / "1")
    cpirfs("publish", file, source / "trip")
    cpirfs("pin", file, "/", "-o", f"cache_dir={cache}")
    shutil.rmtree(store)
    cpirfs("get", file, "/", tmp_path / "copy", "-o", f"cache_dir={cache},offline")
    assert_same_tree(source / "trip", tmp_path / "copy")
