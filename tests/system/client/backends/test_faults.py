"""Backends that die, stall, crawl or refuse."""

import os
import re
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import faults
from faults import Faulty, health, wait_until_all_are_up
from harness import CPIRFS, KIB, MIB, MOUNT, cpirfs, data, run, wait_for, write_tree
from relay import QUERY_HEADER

FILES = {"small": data(5000), "large": data(5 * MIB, 1)}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("source"), FILES)


@pytest.fixture(scope="module")
def shared(new_shared_drive, source):
    return new_shared_drive(front=Faulty).serve(source)


def read(mount):
    """One retrieval, if there is no cache."""
    with open(mount / "small", "rb", buffering=0) as file:
        assert file.read(5000) == FILES["small"]


def rate_of_a_read(mount):
    before = mount.settle()
    read(mount)
    after = mount.settle()
    return (after["page_bytes"] - before["page_bytes"]) / \
        (after["answer_bytes"] - before["answer_bytes"])


def seconds_until_eio(mount):
    started = time.monotonic()
    with pytest.raises(OSError, match="Input/output error"):
        read(mount)
    return time.monotonic() - started


@pytest.mark.quick
@pytest.mark.threads
def test_reads_go_on_at_the_capacity_of_the_smaller_code(new_drive, source):
    drive = new_drive(6, 3).serve(source)
    mount = drive.mount("cache=none")
    for dead, live in (4, 5), (0, 4):
        drive.backends[dead].kill()
        read(mount)
        assert f"{drive.backends[dead].url} is set aside: Connection refused" in mount.log
        assert rate_of_a_read(mount) == pytest.approx(1 - 3 / live, rel=1e-3)
    drive.start()
    wait_until_all_are_up(mount)
    assert f"{drive.backends[4].url} is back" in mount.log
    assert rate_of_a_read(mount) == pytest.approx(1 - 3 / 6)
    assert health(mount, "wrong_answers") == [0] * 6


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_mounting_with_a_backend_down(drive, how):
    drive.backends[0].signal(how)
    if how == signal.SIGKILL:
        drive.backends[0].process.wait()
    mount = drive.mount("timeout=600")
    assert f"{drive.relays[0].url} is set aside" in mount.log
    assert (mount / "large").read_bytes() == FILES["large"]


def test_mounting_with_too_few_names_the_causes(new_drive, source, tmp_path):
    drive = new_drive().serve(source)
    drive.backends[1].kill()
    drive.backends[3].signal(signal.SIGSTOP)
    result = run(MOUNT, drive.file, tmp_path, "-o", "timeout=3", ok=False)
    assert result.returncode == 32
    assert "3 of 5 backends answer, and a private read needs 4" in result.stderr
    assert f"{drive.backends[1].url}: Connection refused" in result.stderr
    assert f"{drive.backends[3].url}: no progress" in result.stderr


def test_claims_to_be_another_do_not_lock_readers_out(new_drive, source):
    drive = new_drive(7, 3, front=Faulty).serve(source)
    other_share = faults.answer_with(b"", "421 Misdirected Request")
    drive.relays[0].inflict(other_share, "/")
    for relay in drive.relays[1:3]:
        relay.inflict(faults.answer_with(b"", "401 Unauthorized"), "/")
    assert drive.cat("small") == FILES["small"]
    drive.relays[1].inflict(other_share, "/")
    assert "wrong order" in cpirfs("cat", drive.file, "small", ok=False).stderr


@pytest.mark.parametrize("fault, cause", [
    (faults.stall, "far slower than the others"),
    (faults.trickle(8 * KIB), "far slower than the others"),
    (faults.reset, ""),
    (faults.busy, "HTTP 503: the backend is busy"),
    (faults.endless_headers, "the reply's headers are too long")],
    ids=["stall", "trickle", "reset", "busy", "headers"])
@pytest.mark.threads
def test_a_failing_backend_is_set_aside_and_the_retry_is_a_new_draw(drive, fault, cause):
    drive.relays[2].inflict(fault)
    result = cpirfs("cat", drive.file, "small", "-o", "cache=none,timeout=6", text=False)
    assert result.stdout == FILES["small"]
    assert f"{drive.relays[2].url} is set aside: {cause}".encode() in result.stderr
    first, second = drive.relays[0].queries[:2]
    assert (first.live, second.live) == (5, 4)

    drive.relays[2].heal()
    drive.relays[3].backend.kill()
    drive.relays[2].inflict(faults.reset, times=1)
    assert drive.cat("small", options="cache=none") == FILES["small"]
    first, second = (query.body[QUERY_HEADER:] for query in drive.relays[0].queries[-2:])
    assert len(first) == len(second) > 20
    assert sum(a == b for a, b in zip(first, second)) < len(first) / 2


def test_one_that_is_always_last_by_far_is_set_aside(drive):
    mount = drive.mount("cache=none,timeout=600")

    def lag(relay, client, head, body):
        """By more than is allowed, however long the others have taken."""
        wait_for(lambda: all(len(other.queries) == relay.strikes and other.queries[-1].reply_size
                             for other in drive.relays))
        faults.pause(client, 0.5 + 8 * (time.monotonic() - asked))
        client.sendall(head + body)

    drive.relays[1].inflict(lag)
    for _ in range(3):
        assert "set aside" not in mount.log
        asked = time.monotonic()
        read(mount)
    assert f"{drive.relays[1].url} is set aside: far slower than the others" in mount.log
    assert mount.status()["retries"] == 0


@pytest.mark.threads
def test_a_slow_link_is_no_failure_even_if_a_backend_then_fails(drive):
    """An answer has 144 KiB, so it takes longer than the whole timeout."""
    def crawl_and_hang_up(relay, client, head, body):
        faults.trickle(64 * KIB)(relay, client, head, body[:-1])
        raise ConnectionAbortedError

    drive.backends[0].kill()
    mount = drive.mount("cache=none,timeout=2")
    for relay in drive.relays:
        relay.inflict(faults.trickle(64 * KIB), times=1)
    drive.relays[4].inflict(crawl_and_hang_up, times=1)
    started = time.monotonic()
    read(mount)
    assert time.monotonic() - started > 2
    assert "no progress" not in mount.log and mount.status()["retries"] == 1


def test_one_that_has_failed_before_still_stands_in_for_a_slow_one(drive):
    drive.relays[3].inflict(faults.reset, times=1)
    drive.relays[4].inflict(faults.trickle(2 * KIB))
    result = cpirfs("cat", drive.file, "small", "-o", "timeout=6", text=False, timeout=30)
    assert result.stdout == FILES["small"]


@pytest.mark.threads
def test_once_one_has_failed_the_others_are_not_waited_for(drive):
    for relay in drive.relays:
        relay.inflict(faults.trickle(2 * KIB), times=1)
    drive.relays[4].inflict(faults.reset)
    result = cpirfs("cat", drive.file, "small", "-o", "timeout=6", text=False, timeout=60)
    assert result.stdout == FILES["small"] and result.stderr.count(b"set aside") == 1


@pytest.mark.parametrize("fault, route, cause", [
    (faults.stall, "/", ": no progress"),
    # Its probes succeed, so the other silent one may look fit to stand in for it.
    (faults.stall, "/v1/query", "( is set aside)?: (no progress|far slower than the others)"),
    (faults.busy, "/v1/query", ": HTTP 503")], ids=["silent", "no-answers", "busy"])
@pytest.mark.parametrize("readers", [8, pytest.param(24, marks=pytest.mark.heavy)])
@pytest.mark.threads
def test_with_too_few_reads_fail_by_the_timeout_and_then_recover(drive, fault, route, cause,
                                                                 readers):
    timeout = 2
    mount = drive.mount(f"cache=none,timeout={timeout}")
    for relay in drive.relays[3:]:
        relay.inflict(fault, route)
    with ThreadPoolExecutor(readers) as pool:
        assert max(pool.map(seconds_until_eio, [mount] * readers)) < 2 * timeout
    assert "a retrieval failed" in mount.log
    assert re.search(re.escape(drive.relays[3].url) + cause, mount.log)
    assert "small" not in mount.log
    assert sorted(os.listdir(mount.path)) == sorted(FILES)
    assert min(query.live for query in drive.relays[0].queries) >= 4
    drive.relays[3].heal()
    drive.relays[4].heal()
    read(mount)


@pytest.mark.plain
def test_reads_that_wait_for_a_worker_fail_by_the_timeout_too(drive):
    timeout, readers = 3, 120
    mount = drive.mount(f"cache=none,timeout={timeout}")
    for relay in drive.relays[3:]:
        relay.inflict(faults.stall, "/v1/query")
    with ThreadPoolExecutor(readers) as pool:
        assert max(pool.map(seconds_until_eio, [mount] * readers)) < 2 * timeout
    for relay in drive.relays:
        relay.heal()
    read(mount)


@pytest.mark.threads
def test_a_short_outage_is_waited_out(new_drive, source):
    drive = new_drive().serve(source)
    mount = drive.mount("cache=none,timeout=600")
    for backend in drive.backends:
        backend.kill()
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(read, mount)
        wait_for(lambda: mount.log.count("set aside") == 5)
        drive.start()
        reading.result()


def test_when_one_backend_has_moved_on_the_others_are_asked_too(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"small": FILES["small"]})
    drive = new_drive(2, 1, front=Faulty, backend_flags=["--linger", 0]).serve(source)
    mount = drive.mount("cache=none,refresh=600")
    read(mount)
    for name in "second", "third":
        drive.publish(write_tree(source, {name: 10}))
    # As if it had answered just before it moved on.
    drive.relays[1].inflict(faults.answer_with(drive.relays[1].last_answer), times=1)
    read(mount)
    assert mount.status()["generation"] == 3 and drive.relays[1].strikes == 1


def test_readers_back_off_from_busy_backends(drive):
    mount = drive.mount("cache=none,timeout=600")
    for relay in drive.relays:
        relay.inflict(faults.busy, times=7)
    read(mount)
    times = [query.time for query in drive.relays[0].queries]
    assert times[-1] - times[0] > 0.6


def test_redirects_are_not_followed(drive, request):
    elsewhere = Faulty(drive.backends[0])
    request.addfinalizer(elsewhere.stop)
    for route in "/v1/query", "/":
        drive.relays[0].inflict(faults.answer_with(
            b"", "307 Temporary Redirect", f"Location: {elsewhere.url}/v1/query\r\n"), route)
        result = cpirfs("cat", drive.file, "small", text=False)
        assert result.stdout == FILES["small"] and b"HTTP 307" in result.stderr
    assert elsewhere.exchanges == []


def test_a_trickled_catalog_comes_from_another_backend(drive):
    drive.relays[0].inflict(faults.trickle(50), "/v1/catalog")
    result = cpirfs("ls", drive.file, "-o", "timeout=4,keep_catalog=no")
    assert result.stdout.split() == sorted(FILES)
    assert drive.relays[0].strikes == 1 and "set aside" not in result.stderr


@pytest.mark.parametrize("fault, culprits", [
    (faults.trickle(50), [1]), (faults.trickle(50), [0, 3]), (faults.flip(), [0, 2])],
    ids=["one-trickles", "its-stand-in-too", "two-lie"])
def test_whole_shares_come_from_the_good_backends(drive, fault, culprits):
    for share in culprits:
        drive.relays[share].inflict(fault, "/v1/share")
    result = cpirfs("cat", drive.file, "large", "-o", "scheme=whole,timeout=4", text=False)
    assert result.stdout == FILES["large"]
    assert all(drive.relays[share].strikes for share in culprits)


@pytest.mark.threads
def test_whole_shares_come_even_if_all_backends_are_slow(new_drive, tmp_path):
    drive = new_drive(3, 2, front=Faulty).serve(write_tree(tmp_path / "source", FILES))
    for relay in drive.relays:
        relay.inflict(faults.trickle(MIB), "/v1/share")
    result = cpirfs("cat", drive.file, "large", "-o", "scheme=whole,timeout=2", text=False)
    assert result.stdout == FILES["large"] and all(relay.strikes for relay in drive.relays)


def test_a_name_lookup_that_hangs_is_given_up(new_drive, tmp_path):
    """In a network of its own, whose only name server never replies."""
    drive = new_drive(2, 1, scheme="https")
    drive.file.write_text(drive.file.read_text().replace("127.0.0.1", "backend.test"))
    write_tree(tmp_path, {"resolv.conf": b"nameserver 127.0.0.1\noptions timeout:30 attempts:5\n",
                          "nsswitch.conf": b"hosts: dns\n"})
    setup = 'ip link set lo up; for f in *.conf; do mount --bind $f /etc/$f; done; exec "$@"'
    silent = "import socket, subprocess, sys; server = socket.socket(type=socket.SOCK_DGRAM); " \
        "server.bind(('127.0.0.1', 53)); sys.exit(subprocess.call(sys.argv[1:], timeout=25))"
    result = run("unshare", "--net", "--mount", "sh", "-ec", setup, "sh", sys.executable, "-c",
                 silent, CPIRFS, "ls", drive.file, "-o", "timeout=0.5", cwd=tmp_path, ok=False)
    assert result.stderr.count("no progress") == 2
