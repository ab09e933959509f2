"""cover=SECONDS on the wire. The clock itself is replayed in tests/unit/client/test_cover.c."""

import time

import pytest

import faults
from harness import MIB, PAGE, Mount, assert_same_tree, wait_for, write_tree


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("source"),
                      {**{f"{i:02}": PAGE for i in range(20)}, "long": 2 * MIB})


@pytest.fixture(scope="module")
def shared(new_shared_drive, source):
    return new_shared_drive(front=faults.Faulty).serve(source)


@pytest.mark.threads
def test_an_idle_mount_and_a_busy_one_send_the_same(drive, source):
    interval, relay, started = 0.05, drive.relays[0], time.monotonic()
    mount = drive.mount(f"cover={interval},cover_width=512K")
    wait_for(lambda: mount.status()["dummies"] >= 3, "an idle mount to send")
    assert_same_tree(source, mount.path)
    queries = relay.queries
    assert len(queries) <= (time.monotonic() - started) / interval + 1
    shapes = {(query.width, len(query.body), query.reply_size) for query in queries
              if query.reply_size > 0}
    assert [width for width, _, _ in shapes] == [11]
    assert "a day" in mount.log and "10.3 MiB/s" in mount.log


def test_a_retry_waits_for_its_slot(drive):
    drive.relays[4].inflict(faults.reset)
    drive.mount("cover=1h")
    wait_for(lambda: drive.relays[4].strikes, "the first slot")
    time.sleep(0.3)  # without cover, a first retry leaves at once
    assert max(sum(query.width == 22 for query in relay.queries) for relay in drive.relays) == 1


def test_a_retry_gets_a_slot(drive, source):
    drive.relays[4].inflict(faults.reset)
    mount = drive.mount("cover=0.05,cover_width=256K")
    assert (mount / "07").read_bytes() == (source / "07").read_bytes()
    wait_for(lambda: mount.status()["retries"] > 0)


@pytest.mark.quick
def test_a_burst_that_the_reader_turns_off_sends_nothing(drive, tmp_path):
    file = tmp_path / "bursts.drive"
    file.write_text(drive.file.read_text() + "\n[options]\nburst = yes\ncover = 0.001\n")
    drive.mounts.append(mount := Mount(file, tmp_path / "mount", "burst=no"))
    assert mount.settle()["retrievals"] == 0
    (mount / "07").read_bytes()
    assert mount.settle()["retrievals"] == 4
