"""Slow links, slow programs, failures and updates must not tell files of one class apart."""

import itertools
import subprocess
import threading
import time

import pytest

from curious import Watch, at_once
from faults import busy, delay, flip, health, trickle
from harness import CPIRFS, KIB, MIB, cpirfs_json, run, wait_for, write_tree

ONE_CLASS = {"a": 8300 * KIB, "d": 15 * MIB}
OTHERS = {"e": 10, "f": 200 * KIB, "i": 1100 * KIB}
FEW = {"large": 5 * MIB, "small": 10}

# Its widest retrieval is a quarter of this, so that files of 8 to 16 MiB take several.
SMALL_CACHE = "cache=20M"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("sizes"), ONE_CLASS | OTHERS)


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    """Every read needs both backends, so a slow one cannot be left out."""
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture
def few(tmp_path):
    return write_tree(tmp_path / "few", FEW)


@pytest.fixture
def changing(new_drive, few):
    return new_drive(2, 1, backend_flags=["--linger", 0]).serve(few)


def assert_all_alike(traces):
    assert traces[0] and all(trace == traces[0] for trace in traces), \
        [[shape[0] for shape in trace] for trace in traces]


def on_answers(numbers, fault):
    """A fault that strikes only some answers, counted from 1."""
    counter = itertools.count(1)

    def strike(relay, client, head, body):
        if next(counter) in numbers:
            fault(relay, client, head, body)
        else:
            client.sendall(head + body)
    return strike


def hold_answer(watch, number):
    """Returns the event that lets that answer go."""
    release = threading.Event()

    def hold(relay, client, head, body):
        release.wait(60)
        client.sendall(head + body)

    watch.seen.inflict(on_answers({number}, hold))
    return release


@pytest.mark.plain
def test_waiting_for_a_slow_link_or_a_late_backend_is_no_pause(drive, source):
    def read(case):
        name, fault = case
        watch = Watch(drive).mounted()
        if fault:
            watch.seen.inflict(on_answers({5}, fault))
        run("cmp", watch.mount / name, source / name)
        return watch.finish().shapes

    # The fifth answer is 3 MiB. Each of two backends has half of a link of 15 Mbit/s.
    assert_all_alike(at_once(read, list(itertools.product(
        ONE_CLASS, [None, delay(3.3), trickle(930_000)]))))


@pytest.mark.threads
@pytest.mark.parametrize("pad", ["visit", "class"])
def test_past_the_floor_of_its_class_a_read_does_not_wait_for_the_program(drive, source, pad):
    def read(name):
        watch = Watch(drive).mounted(f"pad={pad},{SMALL_CACHE}")
        with open(watch.mount / name, "rb", buffering=0) as file:
            start = file.read(8200 * KIB)
            watch.mount.settle()
            before = watch.seen.shapes
            assert start + file.read() == (source / name).read_bytes()
        assert watch.finish().shapes == before, "some queries followed the program's pace"
        return before

    assert_all_alike(at_once(read, list(ONE_CLASS)))


@pytest.mark.threads
@pytest.mark.parametrize("options, count", [("", 4), ("burst,cover=1ms,cover_width=64K", 16)])
@pytest.mark.parametrize("spoils", [False, True], ids=["held", "spoiled"])
def test_a_backend_cannot_tell_a_dummy_by_what_it_does_to_the_answer(drive, source, options, count,
                                                                     spoils):
    """The first answer brings the file, and the third brings nothing that is wanted."""
    def record(number):
        watch = Watch(drive).mounted(options)
        release = hold_answer(watch, number)
        if spoils:
            watch.seen.inflict(on_answers({number}, flip()))
        with subprocess.Popen(["cmp", watch.mount / "e", source / "e"]) as reader:
            watch.wait_for_queries(number)
            if not spoils:
                time.sleep(0.3)  # twenty turns
                assert len(watch.seen.queries) == number, "it went on without the answer"
            release.set()
        assert reader.returncode == 0
        return watch.finish().shapes

    real, dummy = at_once(record, [1, 3])
    assert real == dummy and len(real) == count + spoils


@pytest.mark.plain
def test_under_pad_max_the_second_block_starts_at_one_place(drive):
    def read(name):
        watch = Watch(drive).mounted("pad=max")
        run("cat", watch.mount / name, watch.mount / "f", text=False)
        return watch.finish().shapes

    assert_all_alike(at_once(read, ["e", "i", "d"]))


@pytest.mark.plain
def test_under_pad_max_cat_hangs_up_before_its_pipe_is_read(drive, source):
    def read(name):
        watch = Watch(drive)
        with subprocess.Popen([CPIRFS, "cat", watch.file, name, "-o", "pad=max"],
                              stdout=subprocess.PIPE) as cat:
            watch.wait_for_queries(1)
            wait_for(lambda: not watch.seen.clients, "cat to hang up", 20)
            requests = len(watch.seen.exchanges)
            assert cat.stdout.read() == (source / name).read_bytes()
        assert cat.returncode == 0 and len(watch.seen.exchanges) == requests
        return watch.seen.shapes

    assert_all_alike(at_once(read, ["e", "i", "d"]))


def test_pad_max_warns_of_a_cache_that_cannot_hide_the_pace(drive):
    assert "pace" in drive.mount("pad=max,cache=8M").log
    assert "pace" not in drive.mount("pad=max").log


def test_dummies_ask_for_random_pages(changing):
    """Two backends together see the pages: where their queries differ."""
    watch = Watch(changing, 2).mounted("pad=max")
    run("cat", watch.mount / "large", watch.mount / "small", text=False)
    asked = []
    for _ in range(2):
        watch.mount.settle()
        first = len(watch.seen.queries)
        (watch.mount / "small").open().close()
        watch.mount.settle()
        a, b = (recorder.queries[first].body for recorder in watch.recorders)
        asked.append(int.from_bytes(a, "little") ^ int.from_bytes(b, "little"))
        assert asked[-1].bit_count() == watch.seen.queries[first].width
    assert asked[0] != asked[1]


def test_padding_stays_owed_through_an_outage(changing):
    def answered(case):
        name, has_outage = case
        watch = Watch(changing).mounted("pad=max,timeout=3")
        refused = []
        numbers = itertools.count()

        def outage(relay, client, head, body):
            """From the second query on, until a retrieval has given up."""
            number = next(numbers)
            if has_outage and number > 0 and "a retrieval failed" not in watch.mount.log:
                refused.append(number)
                busy(relay, client, head, body)
            else:
                client.sendall(head + body)

        watch.seen.inflict(outage)
        with open(watch.mount / name):
            watch.mount.settle()
        shapes = watch.finish().shapes
        assert bool(refused) == has_outage
        return [shape for i, shape in enumerate(shapes) if i not in refused]

    assert_all_alike(at_once(answered, [("large", False), ("large", True), ("small", True)]))


def test_a_retired_generation_has_one_effect_on_dummies_and_real_retrievals(changing, few):
    watches = {name: Watch(changing).mounted("pad=max") for name in FEW}
    releases = [hold_answer(watch, 2) for watch in watches.values()]
    readers = [subprocess.Popen(["cmp", watch.mount / name, few / name])
               for name, watch in watches.items()]
    for watch in watches.values():
        wait_for(lambda: len(watch.seen.queries) == 2 and watch.seen.queries[1].reply_size)
    wait_for(lambda: changing.queries() == [4, 4])
    for name in "second", "third":
        changing.publish(write_tree(few, {name: 10}))
    for release in releases:
        release.set()
    assert [reader.wait() for reader in readers] == [0, 0]
    recordings = [watch.finish() for watch in watches.values()]
    assert_all_alike([seen.shapes for seen in recordings])
    assert b" 409 " in recordings[0].queries[2].reply_head


def test_under_cover_a_busy_mount_names_a_new_generation_at_once(changing, few):
    watch = Watch(changing).mounted("cover=0.1,cover_width=64K,refresh=0.1")
    readers = [subprocess.Popen(["dd", f"if={watch.mount / 'large'}", "bs=512K", f"skip={i}",
                                 "count=1", "status=none"], stdout=subprocess.DEVNULL)
               for i in range(10)]
    try:
        watch.wait_for_queries(3)
        changing.publish(write_tree(few, {"second": 10}))
        wait_for(lambda: watch.mount.status()["generation"] == 2)
        taken_up = len(watch.seen.queries) + 1  # one may have been on its way
        watch.wait_for_queries(taken_up + 3)
        assert any(reader.poll() is None for reader in readers), "the mount was not busy"
    finally:
        for reader in readers:
            reader.kill()
            reader.wait()
    generations = [query.generation for query in watch.seen.queries]
    assert generations[0] not in generations[taken_up:]


def test_padding_that_is_owed_to_an_emptied_drive_blames_nobody(changing, tmp_path):
    watch = Watch(changing).mounted("pad=max,refresh=0.1")
    release = hold_answer(watch, 1)
    (watch.mount / "small").open().close()
    watch.wait_for_queries(1)
    changing.publish(write_tree(tmp_path / "empty", {}), "--allow-empty")
    generation = cpirfs_json("gc", changing.file)["generation"]
    for backend in changing.backends:
        backend.catch_up(generation)
    wait_for(lambda: watch.mount.status()["generation"] == generation)
    release.set()
    watch.mount.settle()
    assert all(health(watch.mount, "up")) and "set aside" not in watch.mount.log
    assert all(b" 200 " in query.reply_head for query in watch.seen.queries)
