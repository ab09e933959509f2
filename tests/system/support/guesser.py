"""Guesses visits from what one backend saw. It has a recording of every candidate, and is scored on
a second recording, which it compares with those in several ways."""

import functools
import itertools
from dataclasses import dataclass

JITTER = 0.003  # seconds that mean nothing
STALL = 0.1  # nor does it matter by how much more than this two pauses differ


@dataclass(frozen=True)
class Trace:
    """Times are in seconds since the first query."""

    shapes: tuple[tuple[int, bytes], ...]  # each query's width and section
    times: tuple[float, ...]
    closings: tuple[float, ...] = ()  # of connections

    @staticmethod
    def of(queries, closings=()):
        """Of a relay's `queries`."""
        start = queries[0].time if queries else 0
        return Trace(tuple((query.width, query.section) for query in queries),
                     tuple(query.time - start for query in queries),
                     tuple(time - start for time in closings if time >= start))

    @functools.cached_property
    def pauses(self):
        return [after - before for before, after in itertools.pairwise(self.times)]

    @functools.cached_property
    def lingering(self):
        """From the last query to each closing."""
        return [time - max(self.times, default=0) for time in self.closings]

    def __str__(self):
        """Such as 6x4 43."""
        runs = [(width, len(list(run))) for (width, _), run in itertools.groupby(self.shapes)]
        return " ".join(f"{width}x{count}" if count > 1 else str(width) for width, count in runs)


@functools.cache
def edits(a, b):
    """Levenshtein's distance."""
    row = list(range(len(b) + 1))
    for i, left in enumerate(a):
        above, row = row, [i + 1]
        for j, right in enumerate(b):
            row.append(min(above[j + 1] + 1, row[j] + 1, above[j] + (left != right)))
    return row[-1]


def by_shapes(a, b):
    return edits(a.shapes, b.shapes)


def by_set(a, b):
    """Queries that leave together arrive in any order."""
    return edits(tuple(sorted(a.shapes)), tuple(sorted(b.shapes)))


def apart(a, b):
    return sum(min(max(abs(left - right) - JITTER, 0), STALL) for left, right in zip(a, b))


def by_pauses(a, b):
    return apart(a.pauses, b.pauses) + apart(a.lingering, b.lingering) + \
        STALL * abs(len(a.closings) - len(b.closings))


def by_length(a, b):
    return abs(max(a.times + a.closings, default=0) - max(b.times + b.closings, default=0))


# Each gives a distance, of which the least wins.
WITHOUT_TIME = {"shapes": by_shapes, "shapes in any order": by_set}
WAYS = WITHOUT_TIME | {
    "shapes, then pauses": lambda a, b: (by_set(a, b), by_pauses(a, b)),
    "shapes, then length": lambda a, b: (by_set(a, b), by_length(a, b)),
    "shapes and pauses": lambda a, b: by_set(a, b) + by_pauses(a, b) / STALL,
}


def score(known, observed, distance):
    """Both are traces of the same visits, in order. A tie counts as the chance of winning it."""
    right = 0
    for i, trace in enumerate(observed):
        distances = [distance(candidate, trace) for candidate in known]
        if distances[i] == min(distances):
            right += 1 / distances.count(distances[i])
    return right


def scores(known, observed, ways=WAYS):
    return {name: score(known, observed, distance) for name, distance in ways.items()}


def guessed(known, observed, ways=WAYS):
    """By whichever way does best, so heeding time never makes the guesser worse."""
    return max(scores(known, observed, ways).values())
