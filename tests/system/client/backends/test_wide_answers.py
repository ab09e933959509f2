"""Faults in answers that are longer than the reader's rings, so that some must wait for others."""

import pytest

import faults
from faults import Faulty, health
from harness import MIB, data, wait_for, write_tree

CONTENT = data(16 * MIB)


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("source"), {"file": CONTENT})
    return new_shared_drive(4, 2, front=Faulty).serve(source)


def once_if_wide(fault):
    def strike(relay, client, head, body):
        if len(body) < 4 * MIB:
            return client.sendall(head + body)
        relay.fault = fault
        try:
            return fault(relay, client, head, body)
        finally:
            relay.heal()
    return strike


def stall_midway(relay, client, head, body):
    client.sendall(head + body[:MIB])
    faults.pause(client, 100)


@pytest.mark.parametrize("fault, cause", [
    (stall_midway, "far slower than the others"), (faults.reset, ""),
    (faults.flip(-1), "it sent a wrong answer")])
def test_only_the_faulty_backend_is_blamed(drive, fault, cause):
    """The others are paused meanwhile, and so do not finish either."""
    mount = drive.mount("timeout=20")
    drive.relays[1].inflict(once_if_wide(fault))
    assert (mount / "file").read_bytes() == CONTENT
    assert f"{drive.relays[1].url} is set aside: {cause}" in mount.log
    assert mount.log.count("set aside") == 1
    assert sum(health(mount, "wrong_answers")) == ("wrong" in cause)
    mount.stop()


def test_one_at_a_third_of_the_pace_of_the_others_is_no_straggler(drive):
    """They are soon a ring ahead, and from then on hardly use any time of their own."""
    mount = drive.mount("timeout=10")
    for relay in drive.relays:
        relay.inflict(once_if_wide(faults.trickle((3 if relay is drive.relays[1] else 9) * MIB)))
    assert (mount / "file").read_bytes() == CONTENT
    wait_for(lambda: not any(relay.fault for relay in drive.relays), "wide answers")
    assert "set aside" not in mount.log and mount.status()["retries"] == 0
    mount.stop()
