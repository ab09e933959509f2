"""Eight readers, while a seeded series of faults strikes up to N-K-1 backends at a time.

CPIRFS_STORM_READS sets the least number of reads, and CPIRFS_STORM_SEED the series.
"""

import os
import random
import shutil
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager

import pytest

import faults
from faults import Faulty, health
from harness import KIB, MIB, data, wait_for, write_tree

pytestmark = pytest.mark.threads

READS = int(os.environ.get("CPIRFS_STORM_READS", 200))
SEED = int(os.environ.get("CPIRFS_STORM_SEED", 1))
N, K, READERS, TIMEOUT = 6, 3, 8, 8
READS_A_ROUND = max(READS // 200, 2 * READERS)
SIZE = 2 * MIB


class Reader(threading.Thread):
    def __init__(self, path, content, seed):
        super().__init__(daemon=True)
        self.path, self.content, self.dice = path, content, random.Random(seed)
        self.reads, self.longest, self.problems, self.done = 0, 0, [], False
        self.start()

    def run(self):
        with open(self.path, "rb", buffering=0) as file:
            while not self.done:
                offset, size = self.dice.randrange(SIZE), self.dice.randrange(1, 64 * KIB)
                started = time.monotonic()
                try:
                    if os.pread(file.fileno(), size, offset) != self.content[offset:offset + size]:
                        self.problems.append(f"wrong bytes at {offset}")
                except OSError as error:
                    self.problems.append(error)
                self.longest = max(self.longest, time.monotonic() - started)
                self.reads += 1


@contextmanager
def kill(relay, dice):
    relay.backend.kill()
    yield
    relay.backend.start()


@contextmanager
def restart(relay, dice):
    relay.backend.stop()
    relay.backend.start()
    yield


@contextmanager
def stall(relay, dice):
    relay.backend.signal(signal.SIGSTOP)
    yield
    relay.backend.signal(signal.SIGCONT)


@contextmanager
def old_generation(relay, dice):
    backend, store = relay.backend, relay.backend.store
    with kill(relay, dice):
        backend.store = store.with_suffix(".old")
        backend.start()
        yield
        backend.kill()
        backend.store = store


@contextmanager
def on_the_wire(relay, fault):
    relay.inflict(fault)
    yield
    wait_for(lambda: relay.strikes, "the backend to be asked again", 120)
    relay.heal()


def trickle(relay, dice):
    return on_the_wire(relay, faults.trickle(dice.choice([100, 4 * KIB])))


def reset(relay, dice):
    return on_the_wire(relay, faults.reset)


def flipped_byte(relay, dice):
    return on_the_wire(relay, faults.flip(dice.randrange(64 * KIB)))


KINDS = [kill, restart, stall, old_generation, trickle, reset, flipped_byte]


def publish_twice(drive, source):
    drive.publish(write_tree(source, {"file": data(SIZE, "old")}))
    for store in drive.stores:
        shutil.copytree(store, store.with_suffix(".old"))
    drive.serve(write_tree(source, {"file": data(SIZE, "new")}))
    return data(SIZE, "new")


def test_no_read_is_wrong_or_fails_while_enough_backends_are_good(new_drive, tmp_path):
    drive = new_drive(N, K, front=Faulty, backend_flags=["--threads", 1])
    content = publish_twice(drive, tmp_path / "source")
    mount = drive.mount(f"cache=none,timeout={TIMEOUT},refresh=1")
    readers = [Reader(mount / "file", content, f"{SEED} {i}") for i in range(READERS)]
    dice, struck, liars, started = random.Random(SEED), Counter(), set(), time.monotonic()

    def reads():
        return sum(reader.reads for reader in readers)

    def wait_for_reads(each, in_all=0):
        before = [reader.reads for reader in readers]
        wait_for(lambda: reads() >= sum(before) + in_all and all(
            reader.reads >= count + each for reader, count in zip(readers, before)), "reads")

    try:
        while reads() < READS or len(struck) < len(KINDS):
            with ExitStack() as round:
                for share in dice.sample(range(N), dice.randint(1, N - K - 1)):
                    kind = dice.choice([kind for kind in KINDS if kind not in struck] or KINDS)
                    round.enter_context(kind(drive.relays[share], dice))
                    struck[kind] += 1
                    liars |= {share} if kind is flipped_byte else set()
                wait_for_reads(each=2, in_all=READS_A_ROUND)
            # A read that met this round's faults and the next one's would meet more than N-K-1.
            wait_for_reads(each=1)
            for relay in drive.relays:
                relay.exchanges.clear()
    except AssertionError:
        print(mount.log[-5000:], mount.status(), [reader.reads for reader in readers])
        raise
    finally:
        for reader in readers:
            reader.done = True
    wait_for(lambda: not any(reader.is_alive() for reader in readers), "the readers")

    status = mount.settle()
    print(f"{reads()} reads in {time.monotonic() - started:.0f} s,",
          f"the longest {max(reader.longest for reader in readers):.2f} s;",
          {name: status[name] for name in ("retrievals", "retries", "failures")},
          {kind.__name__: count for kind, count in struck.items()},
          "wrong answers:", health(mount, "wrong_answers"))
    assert [problem for reader in readers for problem in reader.problems] == [], mount.log
    assert status["retrievals"] >= reads() and status["retries"] > 0
    assert {i for i, lies in enumerate(health(mount, "wrong_answers")) if lies} <= liars
