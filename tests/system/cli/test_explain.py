"""cpirfs explain prints the paper's tables, and tables that could be decoded."""

import re
from collections import defaultdict
from fractions import Fraction

import pytest

from harness import cpirfs

# Repetition 1 of each example in the paper: for each round, a line of its table after another.
TABLES = {
    (5, 3, 2): {
        1: """x1[1] x4[1] x7[1] x10[1] x13[1]
              x2[1] x5[1] x8[1] x11[1] x14[1]
              x3[1] x6[1] x9[1] x12[1] x15[1]
              x1[2] x1[2] x1[2] x2[2] x2[2]
              x2[2] x3[2] x3[2] x3[2] x4[2]
              x4[2] x4[2] x5[2] x5[2] x5[2]""",
        2: """x16[1]+x3[2] x17[1]+x2[2] x18[1]+x2[2] x19[1]+x1[2] x20[1]+x1[2]
              x21[1]+x5[2] x22[1]+x5[2] x23[1]+x4[2] x24[1]+x4[2] x25[1]+x3[2]""",
    },
    (3, 2, 3): {
        2: """x13[1]+x3[2] x14[1]+x2[2] x15[1]+x1[2]
              x16[1]+x3[3] x17[1]+x2[3] x18[1]+x1[3]
              x7[2]+x7[3] x7[2]+x7[3] x8[2]+x8[3]
              x19[1]+x6[2] x20[1]+x5[2] x21[1]+x4[2]
              x22[1]+x6[3] x23[1]+x5[3] x24[1]+x4[3]
              x8[2]+x8[3] x9[2]+x9[3] x9[2]+x9[3]""",
        3: "x25[1]+x9[2]+x9[3] x26[1]+x8[2]+x8[3] x27[1]+x7[2]+x7[3]",
    },
}


def explain(n, k, m, *more, **options):
    return cpirfs("explain", "-n", n, "-k", k, "-m", m, *more, **options)


def groups_of(output):
    """The table's lines, as lists of cells, by the label that they stand under."""
    heading, *lines = output.split("\n\n")[1].splitlines()
    start = heading.index("DB1")
    groups, label = defaultdict(list), None
    for line in lines:
        label = line[:start].strip() or label
        groups[label].append(line[start:].split())
    return groups


def columns_of(output):
    return list(zip(*(line for lines in groups_of(output).values() for line in lines)))


def rate_of(output):
    return Fraction(re.search(r"^Rate: (\d+/\d+)", output, re.M)[1])


@pytest.mark.parametrize("example", TABLES)
def test_the_tables_are_the_papers(example):
    groups = groups_of(explain(*example).stdout)
    assert len(groups) == example[1] * example[2]
    for number, text in TABLES[example].items():
        expected = [line.split() for line in text.splitlines()]
        assert sorted(groups[f"repetition 1, round {number}"]) == sorted(expected)


def test_later_repetitions_shift_the_wanted_rows_and_renew_the_others():
    lines = groups_of(explain(5, 3, 2).stdout)["repetition 3, round 2"]
    assert lines[0] == [
        "x19[1]+x13[2]", "x20[1]+x12[2]", "x16[1]+x12[2]", "x17[1]+x11[2]", "x18[1]+x11[2]"]


def test_the_rates_are_the_papers():
    assert "Rate: 75/120 = 5/8 = 0.6250" in explain(5, 3, 2).stdout
    assert "Rate: 54/114 = 9/19" in explain(3, 2, 3).stdout


@pytest.mark.parametrize("n, k, m, want, scheme", [
    (4, 1, 3, 2, "banawan-ulukus"), (3, 2, 4, 4, "banawan-ulukus"), (2, 1, 1, 1, "banawan-ulukus"),
    (5, 3, 6, 4, "rotation"), (6, 2, 3, 1, "rotation")])
def test_each_wanted_row_comes_from_k_backends(n, k, m, want, scheme):
    output = explain(n, k, m, "--want", want, "--scheme", scheme).stdout
    columns = columns_of(output)
    holders = defaultdict(set)
    for backend, column in enumerate(columns):
        for row in re.findall(rf"x(\d+)\[{want}\]", " ".join(column)):
            holders[int(row)].add(backend)
    rows = int(re.search(r"A share has (\d+) row", output)[1])
    assert {row: len(backends) for row, backends in holders.items()} == \
        dict.fromkeys(range(1, rows + 1), k)

    rate = 1 - Fraction(k, n)
    if scheme == "banawan-ulukus":
        rate /= 1 - Fraction(k, n) ** m
    assert rate_of(output) == Fraction(k * rows, n * len(columns[0])) == rate


def test_collusion_means_star():
    output = explain(6, 2, 2, "--collude", 2).stdout
    assert output.startswith("star on a (6,2) code with M = 2 and T = 2")
    assert [len(column) for column in columns_of(output)] == [2] * 6
    assert rate_of(output) == Fraction(6 - 2 - 2 + 1, 6)


@pytest.mark.parametrize("arguments, cause", [
    ((5, 3, 20), "5^20 = 95367431640625"),
    ((5, 3, 4000000000), "rotation"),
    ((5, 5, 2), "1 <= K < N"),
    ((5, 3, 0), "-m"),
    ((5, 3, 65, "--scheme", "rotation"), "the limit is 64"),
    ((5, 3, 2, "--want", 3), "no page 3"),
    ((5, 3, 2, "--scheme", "rotatoin"), "Did you mean"),
    ((5, 3, 2, "--collude", 3), "needs 6 backends"),
    ((5, 3, 2, "--collude", 2, "--scheme", "rotation"), "star"),
    ((5, 3, 2, "extra"), "unexpected argument"),
])
def test_refusals_name_the_cause(arguments, cause):
    result = explain(*arguments, ok=False)
    assert cause in result.stderr
    assert result.stdout == ""


def test_the_example_in_the_help_works():
    example = cpirfs("explain", "--help").stdout.splitlines()[-1].split()
    assert rate_of(cpirfs(*example[1:]).stdout) == Fraction(5, 8)
    assert "-n, -k and -m" in cpirfs("explain", ok=False).stderr
