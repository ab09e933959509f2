"""A curious backend guesses visits: small forms of `scripts/bench visits`. Times depend on the
machine's load, so of real visits the guesser here heeds only widths, sections and counts."""

import random

import pytest

from curious import Watch, at_once
from guesser import WITHOUT_TIME, Trace, guessed, scores
from harness import CPIRFS, KIB, MIB, run, write_tree

pytestmark = pytest.mark.plain

CHAINS = [1, 2, 3, 5, 6, 7]  # the lengths of programs' rows of files, which lie far apart


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("visited"), {
        **{f"parts/{i:02}": 60 * KIB for i in range(80)},
        "sizes/small": 10 * KIB, "sizes/medium": 300 * KIB, "sizes/large": 2 * MIB})


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(5, 3).serve(source)


def on_mounts(drive, visits, options=""):
    def read(paths):
        watch = Watch(drive).mounted(options)
        run("cat", *paths, cwd=watch.mount.path, text=False)
        return watch.finish().trace
    return at_once(read, visits)


def made_up(dice, width=6, pause=0.1, closing=0.1):
    """Eight queries, with 2 ms of jitter and one stall."""
    stalled = dice.randrange(1, 8)
    times = [0.1 * i + (pause - 0.1) * (i > 3) + dice.uniform(0, 0.002) + 0.004 * (i == stalled)
             for i in range(8)]
    return Trace(((width, b""),) * 8, tuple(times), (times[-1] + closing,))


@pytest.mark.parametrize("leak, step, without_time", [("width", 1, 10), ("pause", 0.02, 1),
                                                      ("closing", 0.02, 1)])
def test_the_guesser_finds_a_leak_in_spite_of_jitter(leak, step, without_time):
    dice = random.Random(1)
    known, observed = ([made_up(dice, **{leak: step * (5 + i)}) for i in range(10)] for _ in "ab")
    assert guessed(known, observed) == pytest.approx(10)
    assert guessed(known, observed, WITHOUT_TIME) == pytest.approx(without_time)


def test_without_a_leak_the_guesser_is_right_by_chance():
    dice = random.Random(1)
    known, observed = ([made_up(dice) for _ in range(50)] for _ in "ab")
    assert scores(known, observed)["shapes"] == pytest.approx(1)
    assert guessed(known, observed) < 5


def test_a_program_that_finds_its_files_as_it_goes_shows_only_whole_blocks(drive):
    visits = [[f"parts/{10 * i + length:02}" for i in range(length)] for length in CHAINS]
    control = [on_mounts(drive, visits, "pad=class") for _ in "ab"]
    assert guessed(*control, WITHOUT_TIME) == len(visits)
    # A program that is held up may miss turns, so the number of blocks varies.
    for options, block in ("", 4), ("burst,cover_width=64K", 16):
        traces = on_mounts(drive, visits, options)
        assert len({shape for trace in traces for shape in trace.shapes}) == 1
        assert all(trace.shapes and len(trace.shapes) % block == 0 for trace in traces)


@pytest.mark.parametrize("options", ["cover=20ms", "cover=20ms,burst"])
def test_cat_under_cover_ends_on_a_power_of_two(drive, source, options):
    def slots(name):
        watch = Watch(drive)
        # The largest file takes 22 slots.
        command = [CPIRFS, "cat", watch.file, f"sizes/{name}", "-o", f"{options},cover_width=96K"]
        assert run(*command, text=False).stdout == (source / "sizes" / name).read_bytes()
        return len(watch.seen.queries)

    assert at_once(slots, ["small", "medium", "large"]) == [16, 16, 32]
