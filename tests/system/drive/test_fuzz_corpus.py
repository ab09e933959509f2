"""Replays the corpus of each fuzz target. Inputs whose names start with "bad-" must be refused."""

import pytest

from harness import BUILD, ROOT, run

FUZZ = ROOT / "tests/fuzz"


@pytest.mark.parametrize("target", sorted(path.stem for path in FUZZ.glob("fuzz_*.c")))
def test_corpus(target):
    inputs = sorted((FUZZ / "corpus" / target.removeprefix("fuzz_")).iterdir())
    verdicts = run(BUILD / "tests" / target, *inputs).stdout.split()
    assert dict(zip(inputs, verdicts)) == {
        path: "refused" if path.name.startswith("bad-") else "accepted" for path in inputs}
