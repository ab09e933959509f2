"""cpirfs plan against real drives."""

import os
import re

import pytest

from contents import prose
from harness import KIB, MIB, ROOT, cpirfs, cpirfs_json, write_tree
from relay import Relay

GIB = 1024 * MIB


def take_traffic(drive):
    queries = [query for relay in drive.relays for query in relay.queries]
    for relay in drive.relays:
        relay.reset()
    return {"retrievals": len(queries) / drive.n,
            "bytes_up": sum(len(query.body) for query in queries),
            "bytes_down": sum(query.reply_size for query in queries)}


@pytest.mark.parametrize("n, k, t, layout, count", [
    (5, 3, 1, "packed", 60), (4, 1, 1, "packed", 60), (6, 2, 3, "packed", 60),
    (3, 2, 1, "files", 2), (5, 3, 1, "files", 60)])
def test_plan_agrees_with_real_reads(new_drive, tmp_path, n, k, t, layout, count):
    files = {f"{i % 4}/{i}": i * i * 37 % (90 * KIB) for i in range(count)}
    source = write_tree(tmp_path / "source", {**files, "small": 100})
    os.link(source / "1/1", source / "same")
    [plan] = cpirfs_json("plan", source, "-n", n, "-k", k, "-t", t, "--layout", layout)["codes"]

    drive = new_drive(n, k, front=Relay).serve(source, "--layout", layout)
    mount = drive.mount(f"collude={t}")
    (mount / "small").read_bytes()
    status = mount.settle()
    read = take_traffic(drive)
    assert plan["small_read"] == read
    assert read["retrievals"] == (4 if layout == "packed" else 1)
    for name in "bytes_up", "bytes_down":
        assert plan[name] * read["retrievals"] == read[name]
    drive.cat("small", options=f"collude={t}")
    assert plan["small_get"] == take_traffic(drive)
    report = cpirfs_json("privacy", drive.file, "-o", f"collude={t}")
    assert report["classes"][layout == "packed"]["download"] == read["bytes_down"]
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


def plan_for(what, latency, machine, *flags):
    [code] = cpirfs_json("plan", what, "-n", 4, "-k", 2, "--compression", "none", "--latency",
                         latency, "--machine", machine, *flags)["codes"]
    return code


@pytest.mark.parametrize("latency, machine, parts, resident, seconds", [
    ("1s", "cores=4,memory=64G,scan=10G", 1, 50, 25 / 40),
    ("1s", "cores=64,memory=64G,scan=10G", 1, 50, 25 / 80),  # a pass takes eight cores at most
    ("1s", "cores=1,memory=64G,scan=10G", 3, 50 / 3, 25 / 30),
    ("1s", "cores=4,memory=16G,scan=10G", 4, 50 / 4, 25 / 160),
    ("30s", "memory=16G,disk=2G/s", 1, 0, 25)])
def test_machines_for_a_latency(latency, machine, parts, resident, seconds):
    """A share has 50 GiB, of which a query in memory touches half. Parts are not quite equal."""
    needs = plan_for("100G", latency, machine)["needs"]
    assert needs["parts"] == parts
    for name, least in [("resident", resident * GIB), ("disk", 50 * GIB / parts),
                        ("slowest_seconds", seconds)]:
        assert least * 0.999 <= needs[name] <= least * 1.05, name
    assert 0 < needs["memory"] - needs["resident"] < GIB
    assert needs["timeout"] == pytest.approx(max(30, 3 * seconds), abs=1)


def test_a_latency_that_cannot_be_had():
    assert plan_for("1T", "1ms", "cores=1")["needs"] is None
    assert "no number of parts" in cpirfs("plan", "1T", "--latency", "1ms").stdout


def test_small_files_are_fast_while_large_ones_stay_on_disk(tmp_path):
    for count, size in (300, 4 * MIB), (100, GIB):
        for i in range(count):
            with open(tmp_path / f"{size}-{i}", "wb") as file:
                file.truncate(size)
    machine = "cores=1,memory=8G,scan=10G,disk=1G"
    code = plan_for(tmp_path, "100ms", machine, "--up-to", "4M")
    assert [(section["files"], section["bytes"], section["resident"])
            for section in code["sections"]] == [(300, 1200 * MIB, True), (100, 100 * GIB, False)]
    assert code["backend_scan"] == 300 * MIB
    assert (code["needs"]["parts"], code["needs"]["resident"]) == (1, 600 * MIB)
    small, large = code["sections"]
    assert large["backend_scan"] == 300 * MIB + 25 * GIB
    assert large["seconds"] == code["needs"]["slowest_seconds"] == \
        pytest.approx(50 + small["seconds"])
    assert plan_for(tmp_path, "100ms", machine, "--up-to", "5M")["needs"]["parts"] > 25
    text = cpirfs("plan", tmp_path, "-n", 4, "-k", 2, "--compression", "none", "--latency", "100ms",
                  "--machine", machine, "--up-to", "4M").stdout
    assert re.search(r"4.0 MiB +1.2 GiB +300 files +300.0 MiB +memory +29 ms\n", text), text


def test_the_manual_has_the_machine_that_is_assumed():
    stated = re.findall(r"(?m)^\.BR? ((?:cores|memory|scan|star|disk)=\d\S*)",
                        (ROOT / "man/cpirfs.1").read_text())
    plan = "plan", "1G", "--latency", "1s"
    assert len(stated) == 5
    assert cpirfs_json(*plan) == cpirfs_json(*plan, "--machine", ",".join(stated))


@pytest.mark.parametrize("arguments, cause", [(["1G", "--latency", "0"], "--latency"),
                                              (["1G", "--up-to", "1M"], "need --latency"),
                                              (["1G", "--machine", "disk=0"], "disk: it must"),
                                              (["1G", "--machine", "cores"], "'cores' is none"),
                                              (["1G", "--machine", "ram=1G"], "'ram' is none"),
                                              (["absent"], "neither a directory nor a size"),
                                              (["1G", "-n", 3, "-k", 3], "no code fits"),
                                              (["1G", "-n", 33], "-n: '33'"),
                                              (["1G", "--layout", "files"], "needs a directory"),
                                              ([], "DIR or SIZE")])
def test_bad_arguments(arguments, cause):
    assert cause in cpirfs("plan", *arguments, ok=False).stderr
