"""The model test: seeded lives of a drive, with faults, under the rules that keep the data.

CPIRFS_LIFE_SEEDS=100-140 gives other lives, CPIRFS_LIFE_STEPS=200 longer ones, and
CPIRFS_LIFE_RELEASE=0.2.0 those of an earlier release. A failure prints the steps that led to it."""

import os

import pytest

import releases
from harness import KIB, MIB
from life import Life
from rules import Broken
from strikes import FullDisk

pytestmark = pytest.mark.plain

FIRST, _, LAST = os.environ.get("CPIRFS_LIFE_SEEDS", "0").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
STEPS = int(os.environ.get("CPIRFS_LIFE_STEPS", "24"))
RELEASE = os.environ.get("CPIRFS_LIFE_RELEASE")

# The first format, N, K, the largest file, the layouts, and its part of the steps.
LIVES = {
    "format 2": (2, 3, 2, 300 * KIB, ["packed"], 1.5),
    "format 1": (1, 3, 2, 100 * KIB, ["packed"], 1),
    "layouts": (2, 4, 2, 40 * KIB, ["files", "packed"], 1),
    "long files": (2, 16, 1, 2 * MIB, ["packed"], 0.4),  # a segment has 1.5 MiB
}


def live(new_drive, kind, seed, release):
    first_format, n, k, largest, layouts, part = LIVES[kind]
    drive = new_drive(n, k, init_flags=["--format", first_format])
    with Life(drive, f"{kind} {seed}", largest, layouts, release) as life:
        life.take("publish_again")
        life.start_readers()
        steps = int(STEPS * part)
        if first_format == 1:
            life.go_on(steps * 2 // 3)
            life.heal()
            life.take("upgrade", "kill")
            life.take("upgrade")
            steps //= 3
        life.go_on(steps)
        life.heal()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.quick] * (i == 0))
                                  for i, kind in enumerate(LIVES)])
def test_a_random_life(new_drive, kind, seed):
    live(new_drive, kind, seed, releases.build(RELEASE) if RELEASE else releases.TODAY)


# The controls: each rule's check can fail.

@pytest.mark.parametrize("kind, seed, rule", [("long files", 0, 2), ("layouts", 0, 5)])
def test_a_random_life_of_the_second_release_breaks_a_rule(new_drive, kind, seed, rule):
    with pytest.raises(Broken, match=f"rule {rule}:"):
        live(new_drive, kind, seed, releases.build("0.2.0"))


@pytest.fixture
def old_life(new_drive):
    with Life(new_drive(3, 2), "control", release=releases.build("0.2.0")) as life:
        life.take("publish_again")
        yield life


def test_it_notices_damage_that_it_has_not_done(old_life):
    old_life.harm(old_life.model.newest.segments[0], 1)
    with pytest.raises(Broken, match="rule 1:"):
        old_life.take("rekey")


def test_it_notices_a_loss_that_gc_forgets(old_life):
    old_life.model.note_damage(old_life.harm(old_life.model.newest.segments[0], 2, "flip"))
    old_life.take("repair")
    with pytest.raises(Broken, match="rule 3:"):
        old_life.take("gc")


def test_it_notices_a_gc_that_needs_room_to_free_any(old_life):
    old_life.take("add")
    with pytest.raises(Broken, match="rule 4:"):
        old_life.take("gc", FullDisk(old_life.disks, 0))


def test_it_notices_a_verify_that_is_silent(old_life, monkeypatch):
    release = old_life.release
    monkeypatch.setattr(release, "cpirfs", lambda *_, ask=release.cpirfs, **__: ask("--version"))
    with pytest.raises(Broken, match="rule 6:"):
        old_life.take("lose_segment")
