"""cpirfs plan against real drives."""

import os

import pytest

from contents import prose
from harness import KIB, MIB, cpirfs, cpirfs_json, write_tree
from relay import Relay


@pytest.mark.parametrize("n, k, t, layout, count", [
    (5, 3, 1, "packed", 60), (4, 1, 1, "packed", 60), (6, 2, 3, "packed", 60),
    (3, 2, 1, "files", 2), (5, 3, 1, "files", 60)])
def test_plan_agrees_with_a_real_retrieval(new_drive, tmp_path, n, k, t, layout, count):
    files = {f"{i % 4}/{i}": i * i * 37 % (90 * KIB) for i in range(count)}
    source = write_tree(tmp_path / "source", {**files, "small": 100})
    os.link(source / "1/1", source / "same")
    [plan] = cpirfs_json("plan", source, "-n", n, "-k", k, "-t", t, "--layout", layout)["codes"]

    drive = new_drive(n, k, front=Relay, init_flags=["--format", 2]).serve(source, "--layout", layout)
    mount = drive.mount(f"collude={t}")
    (mount / "small").read_bytes()
    status = mount.settle()
    queries = [query for relay in drive.relays for query in relay.queries]
    assert plan["bytes_up"] == sum(len(query.body) for query in queries)
    assert plan["bytes_down"] == sum(query.reply_size for query in queries)
    assert plan["backend_memory"] == drive.backends[0].metrics()["share_bytes"]
    assert plan["stored_bytes"] == sum(path.stat().st_size
                                       for path in drive.home.glob("*/segments/*"))
    for name in "scheme", "pages", "page_size", "rate", "capacity":
        assert plan[name] == pytest.approx(status[name])
    assert (plan["may_fail_private"], plan["may_fail_safe"]) == (n - k - t, n - k)


@pytest.mark.parametrize("hole, tolerance", [(0, 0), (100 * MIB, 0.15)])
def test_plan_predicts_what_compression_saves(new_drive, tmp_path, hole, tolerance):
    """A small tree is read whole, and a large one sampled."""
    files = {f"{i}.txt": prose(i * 300, i) for i in range(1, 120)}
    source = write_tree(tmp_path / "source", {**files, "noise": 3 * MIB, "long": prose(4 * MIB)})
    os.truncate(source / "long", 4 * MIB + hole)
    plan = cpirfs_json("plan", source, "-n", 2, "-k", 1)
    real = new_drive(2, 1, init_flags=["--format", 2]).publish(source)
    assert plan["bytes"] == real["bytes"] > 1.5 * real["stored_bytes"]
    assert plan["compressed_bytes"] == pytest.approx(real["stored_bytes"], rel=tolerance)
    assert plan["codes"][0]["pages"] == pytest.approx(real["pages"], rel=tolerance)
    assert cpirfs_json("plan", source, "--compression", "none")["compressed_bytes"] == real["bytes"]


def test_a_size_gives_a_choice_of_codes():
    codes = cpirfs_json("plan", "1G")["codes"]
    assert [(code["n"], code["k"]) for code in codes] == \
        [(n, k) for n in range(2, 7) for k in range(1, n)]
    for code in codes:
        assert code["storage_overhead"] == pytest.approx(code["n"] / code["k"], rel=1e-3)
        assert code["backend_scan"] == pytest.approx(1024 * MIB / code["n"], rel=1e-3)
    assert " 5  3  rotation" in cpirfs("plan", "1 GiB").stdout


@pytest.mark.parametrize("arguments, cause", [(["absent"], "neither a directory nor a size"),
                                              (["1G", "-n", 3, "-k", 3], "no code fits"),
                                              (["1G", "-n", 33], "-n: '33'"),
                                              (["1G", "--layout", "files"], "needs a directory"),
                                              ([], "DIR or SIZE")])
def test_bad_arguments(arguments, cause):
    assert cause in cpirfs("plan", *arguments, ok=False).stderr
