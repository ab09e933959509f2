"""cover=SECONDS: the same traffic whether anyone reads or not."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MIB, PAGE, assert_same_tree, wait_for, write_tree
from relay import Relay

pytestmark = pytest.mark.clocked

WIDTH = 22  # pages in 1 MiB


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {
        **{f"{i:03}": PAGE
           for i in range(200)}, "long": 30 * MIB
    })


@pytest.mark.plain
def test_an_idle_mount_and_a_busy_one_send_the_same(new_drive, source):
    interval, slots = 0.25, 16
    drives = [new_drive(front=Relay).serve(source) for _ in range(2)]
    idle, busy = (drive.mount(f"cover={interval}") for drive in drives)
    reader = subprocess.Popen(["cat", busy / "long"], stdout=subprocess.DEVNULL)
    recordings = [drive.relays[0] for drive in drives]
    wait_for(lambda: all(sum(query.reply_size > 0 for query in relay.queries) > slots + 4
                         for relay in recordings))
    assert reader.poll() is None
    reader.kill()
    reader.wait()

    sizes = set()
    for queries in (relay.queries[:slots] for relay in recordings):
        # One query more or less would shift all later ones by a whole interval. The least
        # delayed of four shows where the clock stands.
        offsets = [query.time - slot * interval for slot, query in enumerate(queries)]
        assert abs(min(offsets[:4]) - min(offsets[-4:])) < interval / 2
        sizes |= {(query.width, len(query.body), query.reply_size) for query in queries}
    assert [width for width, _, _ in sizes] == [WIDTH]
    assert idle.status()["dummies"] > slots > busy.status()["dummies"]
    assert "a day" in idle.log and "4.1 MiB/s" in idle.log


def test_reads_in_different_lanes_share_a_slot(new_drive, source):
    mount = new_drive().serve(source).mount("cover=1")
    names = [f"{i * (WIDTH + 2):03}" for i in range(8)]
    with ThreadPoolExecutor(len(names)) as pool:
        contents = list(pool.map(lambda name: (mount / name).read_bytes(), names))
    assert contents == [(source / name).read_bytes() for name in names]
    status = mount.status()
    assert status["retrievals"] - status["dummies"] <= 2


def test_a_retry_waits_for_its_slot(new_drive, source):
    drive = new_drive(front=Relay).serve(source)
    mount = drive.mount("cover=0.2")
    drive.backends[4].kill()
    assert (mount / "007").read_bytes() == (source / "007").read_bytes()
    wait_for(lambda: mount.status()["retries"] > 0)
    times = [query.time for query in drive.relays[0].queries]
    assert len(times) <= (times[-1] - times[0]) / 0.2 + 1.9


@pytest.mark.heavy
def test_a_whole_tree_under_cover(new_drive, source):
    assert_same_tree(source, new_drive().serve(source).mount("cover=10ms,cover_width=4M").path)
