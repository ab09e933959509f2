"""cache_dir: what is kept, what that saves, and that nothing about it can fail a read.
Also pins, and reading offline."""

import errno
import fcntl
import os
import random
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from disks import tmpfs
from gateway import Gateway
from harness import (BUILD, CPIRFS, KIB, MIB, MOUNT, PAGE, assert_same_tree, cpirfs, cpirfs_json,
                     data, run, wait_for, write_tree)

SECRET = b"a line that must never reach the disk\n"
HEADERS = {f"include/h{i}.h": f"// {data(20 * KIB, i).hex()}\nint f{i}(void) {{ return {i}; }}\n"
           .encode() for i in range(12)}
FILES = {**HEADERS, "secret": data(100 * KIB) + SECRET + data(100 * KIB, 1), "one": 1500 * KIB,
         "two": 3 * MIB, "trip/map": 1100 * KIB,
         "trip/notes/day 1": b"rain\n" * 9000, "trip/empty": 0}
READ_BY_LIBRARY = """
import ctypes as c, os, sys
library = c.CDLL(sys.argv[1])
library.cpirfs_open_drive.restype = library.cpirfs_open.restype = c.c_void_p
drive_file, options, path = map(os.fsencode, sys.argv[2:])
drive = c.c_void_p(library.cpirfs_open_drive(drive_file, options))
file = c.c_void_p(library.cpirfs_open(drive, path, None))
room = c.create_string_buffer(1 << 20)
size = library.cpirfs_pread(file, room, c.c_size_t(len(room)), c.c_uint64(0))
sys.stdout.buffer.write(room.raw[:size])
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("kept"), FILES)


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(3, 2).serve(source)


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def page_files(cache):
    return sorted(cache.glob("*/pages/" + "?" * 32))


def room(cache):
    return sum(path.stat().st_size for path in cache.glob("*/pages/*"))


def has_sockets(pid):
    return "socket:" in run("ls", "-l", f"/proc/{pid}/fd", ok=None).stdout


def cost(drive, source, name, options):
    """The retrievals of a cat, which must give the right bytes."""
    before = drive.queries_at_rest()[0]
    assert drive.cat(name, options=options) == (source / name).read_bytes()
    return drive.queries()[0] - before


def cold_cost_through_a_mount(drive, name):
    """What a reader also pays who finds its pages gone, and so has no batch for them."""
    mount = drive.mount()
    (mount / name).read_bytes()
    return mount.settle()["retrievals"]


def test_a_second_mount_repeats_a_job_for_nothing_also_after_an_update(new_drive, tmp_path, cache):
    tree = write_tree(tmp_path / "tree", {**HEADERS, "other": 400 * KIB})
    drive = new_drive(3, 2).serve(tree)
    program = "".join(f"#include <h{i}.h>\n" for i in (1, 5, 11))

    def job():
        before = drive.queries()
        mount = drive.mount(f"cache_dir={cache}")
        output = run("cc", "-xc", "-S", "-o-", "-I", mount / "include", "-", input=program).stdout
        status = mount.settle()
        mount.stop()
        assert "f11:" in output and (drive.queries() == before) == (status["retrievals"] == 0)
        return status["generation"], status["retrievals"] > 0, status["disk_hits"] > 0

    assert job()[:2] == (1, True)
    assert job() == (1, False, True)
    drive.publish(write_tree(tree, {"other": 500 * KIB, "include/a-new.h": 9000}))
    assert job() == (2, False, True)


def test_what_one_program_brings_serves_a_mount_that_is_running(drive, source, cache, tmp_path):
    mount = drive.mount(f"cache_dir={cache}")
    cpirfs("get", drive.file, "secret", "two", tmp_path / "copy", "-o", f"cache_dir={cache}")
    for name in "secret", "two":
        assert (mount / name).read_bytes() == (source / name).read_bytes()
    assert mount.settle()["retrievals"] == 0
    for path in cache.rglob("*"):
        assert path.stat().st_mode & 0o077 == 0
        assert path.is_dir() or SECRET not in path.read_bytes()


def test_a_dummy_writes_as_much_as_a_real_retrieval(drive, cache):
    mount = drive.mount(f"cache_dir={cache},pad=max,cache=2M")
    for _ in range(2):  # in the end nothing is left to bring
        for name in "secret", "one", "two":
            (mount / name).read_bytes()
    status = mount.settle()
    assert status["dummies"] > 0 and list(cache.glob("*/pages/*.partial"))
    assert room(cache) == status["page_bytes"]


def test_under_pad_max_silence_does_not_show_what_is_on_disk(drive, source, cache):
    whole_run = cost(drive, source, "include/h1.h", f"cache_dir={cache},pad=max")
    assert cost(drive, source, "include/h2.h", f"cache_dir={cache}") == 0
    assert cost(drive, source, "include/h2.h", f"cache_dir={cache},pad=max") == whole_run


@pytest.mark.plain
def test_the_gateway_and_the_library_use_it_too(drive, source, cache):
    gateway = Gateway(drive, "-o", f"cache_dir={cache}")
    assert gateway.ask("/secret").body == FILES["secret"]
    before = drive.queries_at_rest()
    read = run(sys.executable, "-c", READ_BY_LIBRARY, BUILD / "lib/libcpirfs.so", drive.file,
               f"cache_dir={cache}", "secret", text=False)
    assert (read.stdout, drive.queries()) == (FILES["secret"], before)


def test_a_new_generation_finds_the_pages_that_wait_on_disk(new_drive, tmp_path, cache):
    tree = write_tree(tmp_path / "tree", {"film": 3 * MIB})
    drive = new_drive(2, 1).serve(tree)
    mount = drive.mount(f"cache=512K,cache_dir={cache},refresh=0.05")
    with open(mount / "film", "rb") as file:
        start = file.read(1500 * KIB)
        wait_for(lambda: mount.status()["idle"], "the run to end")
        run_length = mount.status()["retrievals"]
        drive.publish(write_tree(tree, {"small, so stored before it": 100 * KIB}))
        mount.wait_for_log("now reading generation 2")
        assert start + file.read() == (tree / "film").read_bytes()
    assert mount.status()["retrievals"] == run_length


@pytest.mark.parametrize("options", ["pad=class", "pad=max"])
@pytest.mark.threads
def test_a_file_goes_out_whole_while_its_reader_pauses(drive, source, cache, options):
    seen = []
    for name in "one", "two":
        mount = drive.mount(f"cache=512K,cache_dir={cache / name},{options}")
        with open(mount / name, "rb") as file:
            start = file.read(1300 * KIB if options == "pad=class" else 10)
            seen.append(mount.settle()["retrievals"])
            assert start + file.read() == (source / name).read_bytes()
        status = mount.settle()
        assert status["retrievals"] == seen[0] and status["cache_bytes"] <= 512 * KIB + PAGE
        assert "cannot hide" not in mount.log
        mount.stop()


def test_pad_max_warns_if_the_disk_is_too_small_as_well(drive, cache):
    assert "cache_size=4M" in drive.mount(f"pad=max,cache=1M,cache_dir={cache},cache_size=2M").log


def flip(path):
    path.write_bytes(b"x" + path.read_bytes()[:-1])


def make_pipe(path):
    path.unlink()
    os.mkfifo(path)


@pytest.mark.parametrize("harm", [flip, make_pipe, lambda path: os.truncate(path, 0)])
def test_a_damaged_cache_costs_a_cold_read_and_heals(drive, source, cache, harm):
    options = f"cache_dir={cache}"
    cost(drive, source, "one", options)
    for path in [path for path in cache.rglob("*") if path.is_file()]:
        if path.name != "usage":
            harm(path)
    assert cost(drive, source, "one", options) == cold_cost_through_a_mount(drive, "one")
    assert cost(drive, source, "one", options) == 0


@pytest.mark.threads
def test_a_cache_may_be_removed_under_a_mount(drive, source, cache):
    cost(drive, source, "two", f"cache_dir={cache}")
    mount = drive.mount(f"cache_dir={cache}")
    run("rm", "-r", cache)
    assert (mount / "two").read_bytes() == (source / "two").read_bytes()
    assert mount.settle()["retrievals"] == cold_cost_through_a_mount(drive, "two")
    assert cost(drive, source, "two", f"cache_dir={cache}") == 0


@pytest.mark.threads
def test_cat_returns_to_its_backends_for_a_page_that_is_lost(drive, source, cache):
    cost(drive, source, "two", f"cache_dir={cache}")
    with subprocess.Popen([CPIRFS, "cat", drive.file, "two", "-o", f"cache_dir={cache}"],
                          stdout=subprocess.PIPE) as cat:
        start = cat.stdout.read(10)
        wait_for(lambda: not has_sockets(cat.pid), "cat to hang up")
        for path in page_files(cache):
            path.unlink()
        assert start + cat.stdout.read() == (source / "two").read_bytes()
    assert cat.returncode == 0


@pytest.mark.parametrize("how", ["1m", "1m,ro"])
def test_a_full_or_unwritable_disk_fails_no_read(drive, source, cache, how):
    with tmpfs(cache, f"size={how}"):
        result = cpirfs("cat", drive.file, "one", "-o", f"cache=1M,cache_dir={cache}", text=False)
        assert result.stdout == (source / "one").read_bytes()
        assert result.stderr.count(b"cannot keep pages on disk") == 1


def test_eviction_keeps_the_limit_and_what_was_read_last(drive, source, cache):
    options = f"cache_dir={cache},cache_size=4M"
    for name in "secret", "one", "secret", "two":
        cost(drive, source, name, options)
        assert room(cache) <= 4 * MIB
    assert [cost(drive, source, name, options) > 0 for name in ("two", "secret", "one")] == \
        [False, False, True]


def test_readers_that_share_a_small_cache_may_be_killed_at_any_moment(drive, source, cache):
    options = f"cache=512K,cache_dir={cache},cache_size=2M"
    dice = random.Random(1)
    for _ in range(2):
        readers = [subprocess.Popen([CPIRFS, "cat", drive.file, name, "-o", options],
                                    stdout=subprocess.PIPE if name == "one" else subprocess.DEVNULL)
                   for name in ("two", "trip/map", "one")]
        for victim in readers[:2]:
            seen = set(cache.glob("*/pages/*"))
            wait_for(lambda: set(cache.glob("*/pages/*")) != seen or victim.poll() is not None)
            time.sleep(dice.random() / 20)
            victim.kill()
            victim.wait()
        assert readers[2].communicate()[0] == (source / "one").read_bytes()
    cost(drive, source, "two", options)
    cost(drive, source, "secret", options)
    assert room(cache) <= 2 * MIB
    assert cost(drive, source, "secret", options) == 0


def test_writers_evict_if_whoever_should_does_not(drive, source, cache):
    """An evictor that never ends is the slowest that there can be."""
    options = f"cache_dir={cache},cache_size=1M"
    cost(drive, source, "secret", options)
    with open(next(cache.glob("*/usage"))) as usage, ThreadPoolExecutor() as pool:
        fcntl.flock(usage, fcntl.LOCK_EX)
        list(pool.map(lambda name: cost(drive, source, name, options), ["one", "two", "trip/map"]))
    assert room(cache) <= 2 * MIB


def test_the_whole_drive_is_downloaded_once(drive, source, cache):
    def says():
        return cpirfs("cat", drive.file, "include/h1.h", "-o", f"scheme=whole,cache_dir={cache}")

    assert "downloading" in says().stderr
    assert "downloading" not in says().stderr
    flip(page_files(cache)[3])
    result = says()
    assert "downloading" in result.stderr and result.stdout.encode() == HEADERS["include/h1.h"]


@pytest.mark.parametrize("options, message", [
    ("cache_size=1G", "needs cache_dir"), ("offline", "needs cache_dir"),
    ("cache_dir=x,cache=none", "keeps nothing"), ("cache_dir=x,cache_size=10", "least is 1M")])
@pytest.mark.plain
def test_options_that_make_no_sense(drive, options, message):
    assert message in cpirfs("cat", drive.file, "one", "-o", options, ok=False).stderr


def test_neither_a_drive_file_nor_another_user_chooses_the_place(drive, source, cache, tmp_path):
    (tmp_path / "a.drive").write_text(f"{drive.file.read_text()}\n[options]\ncache_dir = {cache}\n")
    assert "only be given with -o" in cpirfs("ls", tmp_path / "a.drive", ok=False).stderr
    cost(drive, source, "secret", f"cache_dir={cache}")
    os.chown(next(cache.iterdir()), 65534, 65534)
    assert "another user" in cpirfs("ls", drive.file, "-o", f"cache_dir={cache}", ok=False).stderr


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
        (mount / "one").read_bytes()
    assert failure.value.errno == errno.EIO and "not in the cache" in mount.log
    assert not has_sockets(mount.process.pid)
    status = mount.status()
    assert (status["offline"], status["bytes_up"], status["backends"]) == (True, 0, [])
    assert "not in the cache" in offline(drive, cache, "cat", "one", ok=False).stderr
    for command in "status", "audit":
        assert "does not go with offline" in offline(drive, cache, command, ok=False).stderr


def test_a_pin_outlasts_eviction_until_it_is_removed(drive, source, cache):
    def read_more_than_fits():
        drive.cat("one", options=f"cache_dir={cache},cache_size=1M")
        return pin(drive, cache, "--list")

    pin(drive, cache, "trip/map", "trip/notes", options="cache_size=1M")
    assert read_more_than_fits() == {"trip/map": "complete", "trip/notes": "complete"}
    cpirfs("unpin", drive.file, "./trip/map", "-o", f"cache_dir={cache}")
    assert read_more_than_fits() == {"trip/notes": "complete"}
    offline(drive, cache, "cat", "trip/map", ok=False, text=False)
    assert "not pinned" in offline(drive, cache, "unpin", "one", ok=False).stderr
    offline(drive, cache, "unpin", "--all")
    assert pin(drive, cache, "--list") == {}


def test_pinning_says_what_is_wrong(drive, cache):
    assert "cache_dir=DIR" in cpirfs("pin", drive.file, "trip", ok=False).stderr
    assert "while you are online" in offline(drive, cache, "ls", ok=False).stderr
    with tmpfs(cache, "size=1m"):
        for path, message in ("nowhere", "No such file"), ("one", "did not take all the pages"):
            assert message in cpirfs("pin", drive.file, path, "-o", f"cache_dir={cache}",
                                     ok=False).stderr
        assert pin(drive, cache, "--list") == {"one": "incomplete"}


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


@pytest.fixture
def pinned(new_drive, cache, tmp_path):
    """A drive whose ticket is pinned in a cache on a small disk."""
    tree = write_tree(tmp_path / "tree", {"ticket": 70 * KIB, "film": 1500 * KIB})
    drive = new_drive(2, 1).serve(tree)
    with tmpfs(cache, "size=1m"):
        pin(drive, cache, "ticket")
        yield drive, tree


def fill(path):
    with suppress(OSError), open(path, "wb", buffering=0) as file:
        while file.write(bytes(4 * KIB)):
            pass


@pytest.mark.quick
@pytest.mark.parametrize("filler", ["pages", "another's file"])
def test_a_full_disk_takes_no_pin_out_of_use(pinned, cache, filler):
    drive, tree = pinned
    if filler == "pages":
        drive.cat("film", options=f"cache_dir={cache}")
    fill(cache / "other")
    for i in range(250):  # half of the disk in the catalog
        (tree / f"news{i}").symlink_to(data(2000, i).hex())
    drive.publish(tree)
    online = cpirfs("ls", drive.file, "-o", f"cache_dir={cache}")
    assert "news" in online.stdout
    assert offline(drive, cache, "cat", "ticket", text=False).stdout == data(70 * KIB, "ticket")
    made_room = filler == "pages"
    assert ("news" in offline(drive, cache, "ls").stdout) == made_room
    assert ("cannot keep generation 2" not in online.stderr) == made_room


@pytest.mark.parametrize("change", [{"ticket": 80 * KIB}, {}], ids=["edited", "rewritten"])
def test_a_pin_keeps_its_old_pages_until_the_new_ones_are_there(pinned, cache, change):
    drive, tree = pinned
    drive.publish(write_tree(tree, {**change, "new": b"new"}), "--rewrite")
    drive.cat("film", options=f"cache_dir={cache}")
    assert offline(drive, cache, "cat", "ticket", text=False).stdout == data(70 * KIB, "ticket")
    assert pin(drive, cache, "new") == {"new": "complete"}
    assert offline(drive, cache, "cat", "ticket", "new", text=False).stdout == \
        (tree / "ticket").read_bytes() + b"new"
    assert len(list(cache.glob("*/*head"))) == 1


def test_a_pin_that_outgrows_the_disk_leaves_the_old_version(pinned, cache):
    drive, tree = pinned
    drive.publish(write_tree(tree, {"ticket": 1100 * KIB}))
    assert "did not take all" in cpirfs("pin", drive.file, "-o", f"cache_dir={cache}",
                                        ok=False).stderr
    assert offline(drive, cache, "cat", "ticket", text=False).stdout == data(70 * KIB, "ticket")


def test_updates_forks_and_pins(new_drive, cache, tmp_path):
    tree = write_tree(tmp_path / "tree", {"a": 70 * KIB, "b": 70 * KIB, "c": 70 * KIB})
    drive = new_drive(3, 2).serve(tree)
    pin(drive, cache, "a", "b", "c")
    mount = drive.mount(f"cache_dir={cache},refresh=0.05")
    (tree / "c").unlink()
    drive.publish(write_tree(tree, {"b": 80 * KIB}))
    mount.wait_for_log("now reading generation 2")
    mount.stop()
    assert pin(drive, cache, "--list") == {"a": "outdated", "b": "outdated", "c": "outdated"}
    assert len(offline(drive, cache, "cat", "b", "c", text=False).stdout) == 140 * KIB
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

    for backend in drive.backends:
        backend.stop()
    assert "-o offline" in cpirfs("ls", drive.file, "-o", f"cache_dir={cache}", ok=False).stderr
    place = drive.home / "away"
    place.mkdir()
    run(MOUNT, drive.file, place, "-o", f"cache_dir={cache.name},offline", cwd=cache.parent)
    try:
        assert (place / "a").read_bytes() == (tree / "a").read_bytes()
    finally:
        run("fusermount3", "-u", place)


def test_a_drive_without_backends_reads_offline(source, cache, tmp_path):
    file, store = tmp_path / "bare.drive", tmp_path / "stores"
    cpirfs("init", file, "-k", 1, "--store", store / "0", "--store", store / "1")
    cpirfs("publish", file, source / "trip")
    cpirfs("pin", file, "notes", "-o", f"cache_dir={cache}")
    cpirfs("add", file, source / "secret")
    assert "secret" in cpirfs("ls", file, "-o", f"cache_dir={cache}").stdout
    shutil.rmtree(store)
    cpirfs("get", file, "/", tmp_path / "copy", "-o", f"cache_dir={cache},offline")
    assert_same_tree(source / "trip", tmp_path / "copy")
