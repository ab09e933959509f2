"""Seeded contents of files that compress in different ways."""

import random

from harness import KIB

FRAME = 128 * KIB
KINDS = ["noise", "prose", "mixed", "sparse"]

_dice = random.Random(0)
_WORDS = [bytes(_dice.choices(b"etaoinshrdlu", k=_dice.randint(2, 9))) for _ in range(500)]
_PHRASES = [b" ".join(_dice.choices(_WORDS, k=8)) + b".\n" for _ in range(200)]


def prose(size, seed=0):
    """Lines from one stock, so that a dictionary helps."""
    return b"".join(random.Random(seed).choices(_PHRASES, k=size // 20 + 1))[:size]


def write(path, kind, size, dice):
    """In the last two kinds, stretches of each sort begin and end anywhere."""
    sorts = {"mixed": ["noise", "prose", "zeros"], "sparse": ["hole", "hole", "prose"]}
    with open(path, "wb") as file:
        while (left := size - file.tell()) > 0:
            sort = dice.choice(sorts.get(kind, [kind]))
            count = min(left, dice.choice([FRAME, dice.randint(1, 3 * FRAME)]))
            if sort == "hole":
                file.seek(count, 1)
            else:
                file.write(dice.randbytes(count) if sort == "noise" else
                           prose(count, dice.random()) if sort == "prose" else bytes(count))
        file.truncate(size)
