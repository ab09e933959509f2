"""What each backend records of reads of two files, put to a statistical test."""

import os
from collections import Counter

import pytest

from harness import BUILD, MOUNT, PAGE, write_tree
from relay import QUERY_HEADER, Relay

pytestmark = pytest.mark.plain

N, PAGES, READS = 5, 40, 400

# Chi-squared with four degrees of freedom exceeds this by chance once in 3 * 10^11.
THRESHOLD = 60


def digits(query):
    packed = int.from_bytes(query.body[QUERY_HEADER:], "little")
    return [packed >> 3 * page & 7 for page in range(PAGES)]


def features(query):
    """Each page's digit, and its difference from the next page's."""
    row = digits(query)
    return row + [(a - b) % N for a, b in zip(row, row[1:])]


def chi_squared(first, second):
    a, b = Counter(first), Counter(second)
    return sum((a[value] - b[value]) ** 2 / (a[value] + b[value]) for value in a | b)


def can_tell_apart(first, second):
    if {query.outline for query in first} != {query.outline for query in second}:
        return True
    columns = zip(zip(*map(features, first)), zip(*map(features, second)))
    return any(chi_squared(a, b) > THRESHOLD for a, b in columns)


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    files = {f"{page:02}": PAGE for page in range(PAGES)}
    return new_shared_drive(front=Relay).serve(write_tree(tmp_path_factory.mktemp("pages"), files))


def record(drive, program, name):
    """The queries that each backend sees of many reads of one file."""
    mount = drive.mount("cache=none", program=program)
    for relay in drive.relays:
        relay.exchanges.clear()
    with open(mount / name, "rb", buffering=0) as file:
        for _ in range(READS):
            os.pread(file.fileno(), 100, 0)
    mount.stop()
    assert [len(relay.queries) for relay in drive.relays] == [READS] * N
    return [relay.queries for relay in drive.relays]


def test_no_backend_can_tell_two_files_apart(drive):
    first, last = record(drive, MOUNT, "00"), record(drive, MOUNT, "39")
    assert [can_tell_apart(a, b) for a, b in zip(first, last)] == [False] * N
    for a, b in zip(first, last):
        assert len({query.body for query in a + b}) == 2 * READS, "a draw was used twice"
        assert len({query.outline for query in a + b}) == 1

    # Nothing in the headers marks the reader.
    lines = first[0][0].request_head.decode().splitlines()[1:-1]
    assert {line.split(":")[0] for line in lines} == \
        {"Host", "Authorization", "Content-Type", "Content-Length"}


def test_the_same_test_catches_a_leaky_generator(drive):
    leaky = BUILD / "tests/leaky-mount"
    first, second = record(drive, leaky, "00"), record(drive, leaky, "20")
    assert can_tell_apart(first[-1], second[-1])


def test_two_backends_together_learn_the_pages(drive):
    """The limit of the default scheme, and proof that the recording holds the secret."""
    views = record(drive, MOUNT, "20")
    a, b = digits(views[0][0]), digits(views[1][0])
    differing = [page for page in range(PAGES) if a[page] != b[page]]
    assert 20 in differing and len(differing) == 6, "one page in each lane"
