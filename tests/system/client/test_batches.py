"""What backends see of get, cat and pin, which know their files beforehand."""

import fcntl
import os
import subprocess
import threading

import pytest

from curious import Recorder, Watch
from harness import BUILD, CPIRFS, KIB, MIB, cpirfs, cpirfs_json, wait_for, write_tree

SMALL = {f"small/{i}": 90 * KIB for i in range(8)}
FILES = {"one": 800 * KIB, "text": b"expands " * 2 * MIB, "large": 4 * MIB, **SMALL}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("batches"), FILES)


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(2, 1, front=Recorder).serve(source)


@pytest.fixture
def seen(drive):
    return drive.reset().relays[0]


def trace(seen):
    outlines = sorted(query.outline for query in seen.queries)
    seen.reset()
    return outlines


@pytest.mark.quick
def test_files_of_one_size_in_all_give_one_trace_of_three_queries(drive, seen, tmp_path):
    traces = []
    for words in (["cat", "one"], ["cat", *SMALL], ["cat", "large", "--offset=1M", "--length=800K"],
                  ["get", "one", tmp_path / "a"], ["get", "small", tmp_path / "b"],
                  ["get", "--files-from=-", tmp_path / "c"],
                  ["pin", "small", f"-ocache_dir={tmp_path}/d"],
                  ["pin", "--files-from=-", f"-ocache_dir={tmp_path}/e"]):
        cpirfs(words[0], drive.file, *words[1:], input="\n".join(SMALL))
        traces.append(trace(seen))
    assert len(traces[0]) == 3 and traces == [traces[0]] * len(traces)


def test_a_second_run_asks_only_for_what_it_lacks(drive, seen, source, tmp_path):
    (tmp_path / "one").mkdir()
    cpirfs("get", drive.file, "large", "one", tmp_path, ok=False)
    (tmp_path / "one").rmdir()
    seen.reset()
    cpirfs("get", drive.file, "large", "one", tmp_path)
    resumed = trace(seen)
    assert drive.cat("one") == (tmp_path / "one").read_bytes()
    assert resumed == trace(seen)


def hang_up_while_blocked(seen, command, stream, filling):
    """Runs a command whose `stream` is a small pipe that nobody reads until it has hung up."""
    reader, writer = os.pipe()
    os.write(writer, bytes(int(filling * fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096))))
    with open(reader, "rb") as pipe, subprocess.Popen(command, **{stream: writer}) as process:
        os.close(writer)
        try:
            wait_for(lambda: sum(each.reply_size for each in seen.exchanges) > 400 * KIB
                     and not seen.clients, "it to hang up", 20)
            assert process.poll() is None
            requests = len(seen.exchanges)
        finally:
            pipe.read()
    assert len(seen.exchanges) == requests
    return process.returncode


@pytest.mark.parametrize("options", ["pad=visit", "pad=class", "pad=pow2", "pad=none", "pad=max",
                                     "burst,cover=0.001", "cover=0.001", "scheme=whole"])
def test_get_hangs_up_while_it_cannot_write(drive, seen, source, tmp_path, options):
    """It stands still in its complaints about the directories that are in its way."""
    to = tmp_path.joinpath(*["long" * 60] * 12)
    for name in "012":
        (to / "small" / name).mkdir(parents=True)
    command = CPIRFS, "get", drive.file, "small/.", "text", to / "small", "-o", options
    assert hang_up_while_blocked(seen, command, "stderr", 0) == 1
    assert (to / "small/text").read_bytes() == FILES["text"]
    assert (to / "small/7").read_bytes() == (source / "small/7").read_bytes()


@pytest.mark.parametrize("pad", ["visit", "max"])
def test_pin_hangs_up_before_it_finishes_on_the_disk(drive, seen, tmp_path, pad):
    command = ("stdbuf", "-o0", CPIRFS, "pin", drive.file, "text", "one",
               f"-ocache_dir={tmp_path},pad={pad}")
    assert hang_up_while_blocked(seen, command, "stdout", 1) == 0


def test_the_traffic_does_not_stop_short_when_gc_takes_the_file(new_drive, tmp_path):
    """Each way to read has a twin, whose file stays. All meet the new generation at one place."""
    source = write_tree(tmp_path / "source", {"kept": 3 * MIB, "after": 300 * KIB})
    drive = new_drive(2, 1, backend_flags=["--linger", "0"]).serve(source)
    drive.publish(write_tree(source, {"gone": 3 * MIB}))
    release = threading.Event()

    class Held(list):
        """A relay notes a request before it passes it on."""

        def append(self, exchange):
            super().append(exchange)
            if exchange.is_query:
                release.wait()

    def start(way, name):
        watch = Watch(drive, 2)
        for recorder in watch.recorders:
            recorder.exchanges = Held()
        if way == "apt":
            method = subprocess.Popen([BUILD / "methods/cpirfs"], stdin=subprocess.PIPE,
                                      stdout=subprocess.PIPE, bufsize=0)
            method.stdin.write(2 * f"600 URI Acquire\nURI: cpirfs:{watch.file}/{name}\n"
                                   f"Filename: {watch.home}/to\n\n".encode())
            return watch, method
        if way == "mount":
            command = "cat", watch.mounted().mount / name
        else:
            last = {"cat": [], "get": [watch.home / "to"],
                    "pin": [f"-ocache_dir={watch.home}/cache"]}[way]
            command = CPIRFS, way, watch.file, name, "after", *last
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        return watch, process

    ways = "cat", "get", "pin", "mount", "apt"
    try:
        readers = {(way, name): start(way, name) for way in ways for name in ("kept", "gone")}
        for (way, _), (watch, _) in readers.items():
            watch.wait_for_queries(1 if way == "mount" else 3)
        drive.change("rm", "gone")
        generation = cpirfs_json("gc", drive.file)["generation"]
        for backend in drive.backends:
            backend.catch_up(generation)
    finally:
        release.set()

    def lanes_afterwards(way, name):
        watch, process = readers[way, name]
        if way == "apt":
            with process:
                reply = next(line for line in process.stdout if line[:3] in (b"201", b"400"))
            assert reply.startswith(b"400") == (name == "gone")
        else:
            assert process.wait() == (name == "gone")
        queries = (watch.finish() if way == "mount" else watch.seen).queries
        assert any(b" 409 " in query.reply_head for query in queries)
        return sorted(query.width for query in queries
                      if query.generation != queries[0].generation)

    for way in ways:
        assert lanes_afterwards(way, "gone") == lanes_afterwards(way, "kept") != [], way
