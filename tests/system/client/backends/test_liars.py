"""Backends that send wrong bytes."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

import faults
from faults import Faulty, health
from harness import KIB, MIB, cpirfs, data, wait_for, write_tree
from relay import ANSWER_HEADER

PACKED = {"first": data(3000), "middle": data(MIB, 1), "tail": data(3000, 2)}
PAPER = {"first": data(3001), "tail": data(2000, 2)}

# N, K, options, files, and the slots of one answer. The first two have zero fill in their rows.
SCHEMES = {
    "rotation": (5, 2, "scheme=rotation", PACKED, 16),
    "banawan-ulukus": (4, 2, "scheme=banawan-ulukus", PAPER, 12),
    "star": (5, 2, "collude=2", PACKED, 8),
}
LIAR = 2


@pytest.fixture(scope="module", params=SCHEMES)
def served(request, new_shared_drive, tmp_path_factory):
    n, k, options, files, slots = SCHEMES[request.param]
    source = write_tree(tmp_path_factory.mktemp("source"), files)
    layout = "files" if files is PAPER else "packed"
    drive = new_shared_drive(n, k, front=Faulty).serve(source, "--layout", layout)
    # Without a cache a read is one retrieval, and not three that race.
    return drive, f"{options},cache=none,timeout=600", files, slots


def reaction(served, name, fault):
    """All that the backends and the user see of one read, but for the random part of queries."""
    drive, options, files, _ = served
    for relay in drive.relays:
        relay.exchanges.clear()
    drive.relays[LIAR].inflict(fault)
    result = cpirfs("cat", drive.file, name, "-o", options, text=False)
    drive.relays[LIAR].heal()
    assert result.stdout == files[name]
    queries = tuple(tuple(query.outline for query in relay.queries) for relay in drive.relays)
    # The liar comes back on a timer, which may or may not run out before the command ends.
    return queries, tuple(line for line in result.stderr.decode().splitlines()
                          if "http" in line and not line.endswith("is back"))


@pytest.mark.parametrize("fault, cause", [
    (faults.flip(), "it sent a wrong answer"),
    *(pytest.param(*case, marks=pytest.mark.heavy) for case in [
        (faults.stale, "it sent a wrong answer"),
        (faults.flip(5), "the answer's header does not match the query"),
        (faults.short, "the answer has"),
        (faults.long, "the reply is longer than"),
        (faults.endless, "the reply is longer than")])],
    ids=["wrong", "stale", "header", "short", "long", "endless"])
@pytest.mark.threads
def test_only_the_liar_is_named_and_the_read_succeeds(served, fault, cause):
    reaction(served, "first", None)
    queries, (message,) = reaction(served, "tail", fault)
    assert f"{served[0].relays[LIAR].url} is set aside: {cause}" in message
    assert reaction(served, "first", fault) == (queries, (message,))


@pytest.mark.plain
def test_the_reaction_is_the_same_wherever_the_fault_lies_and_whatever_is_wanted(served):
    drive, _, _, slots = served
    honest, _ = reaction(served, "first", None)
    slot, rest = divmod(drive.relays[LIAR].queries[0].reply_size - ANSWER_HEADER, slots)
    assert rest == 0
    places = [ANSWER_HEADER + i * slot + at for i in range(slots) for at in (0, slot - 1)]
    (queries, (message,)), = {reaction(served, name, faults.flip(place))
                              for name, place in product(["first", "tail"], places)}
    assert queries != honest
    assert message.endswith(f"{drive.relays[LIAR].url} is set aside: it sent a wrong answer")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("source"), PACKED)


@pytest.fixture(scope="module")
def shared(new_shared_drive, source):
    return new_shared_drive(front=Faulty).serve(source)


def test_one_who_lies_to_a_whole_batch_is_named(drive):
    drive.relays[LIAR].inflict(faults.flip())
    result = cpirfs("cat", drive.file, "middle", "-o", "timeout=600", text=False)
    assert result.stdout == PACKED["middle"]
    assert {line for line in result.stderr.decode().splitlines() if "set aside" in line} == \
        {f"cpirfs: warning: {drive.relays[LIAR].url} is set aside: it sent a wrong answer"}


@pytest.mark.quick
@pytest.mark.threads
def test_dummies_are_checked_like_real_retrievals(drive):
    drive.relays[LIAR].inflict(faults.flip(-1), times=1)
    mount = drive.mount("cover=0.05,cover_width=64K")
    mount.wait_for_log(f"{drive.relays[LIAR].url} is set aside: it sent a wrong answer")
    assert health(mount, "wrong_answers") == [0, 0, 1, 0, 0]


@pytest.mark.parametrize("n, k, liars, named", [
    (7, 3, {1, 5}, True), (7, 3, {0, 3, 6}, False),
    pytest.param(24, 12, {7, 15, 23}, True, marks=pytest.mark.plain)])
def test_several_liars(new_drive, source, n, k, liars, named):
    drive = new_drive(n, k, front=Faulty, backend_flags=["--threads", 1]).serve(source)
    for liar in liars:
        drive.relays[liar].inflict(faults.flip(ANSWER_HEADER + liar))
    mount = drive.mount("cache=none")
    assert (mount / "tail").read_bytes() == PACKED["tail"]
    blamed = {share for share, lies in enumerate(health(mount, "wrong_answers")) if lies}
    assert blamed == (liars if named else set())
    assert ("the code cannot prove which" in mount.log) != named


@pytest.mark.parametrize("dead, liars", [([], [1, 3]), ([0], [3])])
@pytest.mark.threads
def test_too_many_liars_give_an_error_and_no_bytes(drive, dead, liars):
    for share in dead:
        drive.backends[share].kill()
    for share in liars:
        drive.relays[share].inflict(faults.flip(ANSWER_HEADER + share))
    result = cpirfs("cat", drive.file, "tail", ok=False)
    assert result.stdout == ""
    assert "backends send wrong answers" in result.stderr
    assert "it sent a wrong answer" not in result.stderr


@pytest.mark.threads
def test_many_readers_do_not_keep_calling_a_liar_back(drive):
    mount = drive.mount("cache=none")
    drive.relays[4].inflict(faults.flip())

    def read(offset):
        with open(mount / "middle", "rb", buffering=0) as file:
            return os.pread(file.fileno(), 100, offset) == PACKED["middle"][offset:offset + 100]

    started = time.monotonic()
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(read, range(0, MIB, 16 * KIB)))
    # It stays out for half a second, and then for twice as long each time.
    assert mount.log.count("is back") <= math.log2((time.monotonic() - started) / 0.5 + 1)
    drive.relays[4].heal()
    wait_for(lambda: read(0) and drive.relays[0].queries[-1].live == 5, "the liar to be forgiven")
    assert health(mount, "wrong_answers")[:4] == [0] * 4


@pytest.mark.parametrize("route", ["/v1/head", "/v1/manifest", "/v1/catalog", "/v1/share"])
def test_a_wrong_or_endless_object_comes_from_another_backend(drive, route):
    for fault in faults.flip(100), faults.endless:
        drive.relays[0].inflict(fault, route)
        result = cpirfs("cat", drive.file, "tail", "-o", "scheme=whole,keep_catalog=no", text=False)
        assert result.stdout == PACKED["tail"]
        assert result.stderr.decode().count("is set aside") == 1
        assert f"{drive.relays[0].url} is set aside" in result.stderr.decode()
