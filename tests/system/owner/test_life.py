"""Seeded lives of a drive. CPIRFS_LIFE_SEED gives others, and CPIRFS_LIFE_ROUNDS longer ones."""

import os
import tempfile
from pathlib import Path

import pytest

from harness import KIB, MIB
from life import STEPS, Life

SEED = os.environ.get("CPIRFS_LIFE_SEED", "0")
ROUNDS = int(os.environ.get("CPIRFS_LIFE_ROUNDS", "1"))


@pytest.fixture
def in_memory():
    """For stores, which sync every object."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        yield Path(directory)


@pytest.mark.parametrize("first_format, layout, n, k, largest", [
    (1, "packed", 3, 2, 400 * KIB),
    (2, "packed", 16, 1, 2 * MIB),  # its segments have 1.5 MiB, so files run across them
    (1, "files", 3, 2, 40 * KIB)])
def test_a_random_life(in_memory, new_drive, first_format, layout, n, k, largest):
    drive = new_drive(n, k, stores=[in_memory / str(i) for i in range(n)],
                      init_flags=["--format", first_format])
    life = Life(drive, f"{SEED} {layout} {n}", layout, largest)
    if first_format == 1:
        life.go_on([step for step in STEPS if step != "rekey"] * ROUNDS)
        life.take("rm")
        life.take("upgrade")
        life.take("rollback")
    life.go_on(STEPS * ROUNDS)
