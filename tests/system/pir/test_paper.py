"""The scheme of Banawan and Ulukus, and the other rates, through real mounts."""

from fractions import Fraction

import pytest

from harness import KIB, MOUNT, assert_same_tree, cpirfs, cpirfs_json, run, write_tree
from relay import ANSWER_HEADER, Relay


def messages(tmp_path, count, size):
    return write_tree(tmp_path / "source", {f"message{i}": size for i in range(count)})


def rows_downloaded(drive):
    return sum(query.reply_size - ANSWER_HEADER for relay in drive.relays
               for query in relay.queries)


@pytest.mark.parametrize("n, k, m, wanted_rows, answer_rows", [(5, 3, 2, 75, 120),
                                                               (3, 2, 3, 54, 114)])
def test_the_papers_examples(new_drive, tmp_path, n, k, m, wanted_rows, answer_rows):
    source = messages(tmp_path, m, wanted_rows * KIB)
    drive = new_drive(n, k, front=Relay).serve(source, "--layout", "files")
    mount = drive.mount()
    for count, file in enumerate(sorted(source.iterdir()), 1):
        assert (mount / file.name).read_bytes() == file.read_bytes()
        assert rows_downloaded(drive) == count * answer_rows * KIB

    on_the_wire = sum(len(query.reply_head) + query.reply_size
                      for relay in drive.relays for query in relay.queries)
    assert on_the_wire < 1.01 * rows_downloaded(drive)
    status = mount.settle()
    assert (status["scheme"], status["retrievals"]) == ("banawan-ulukus", m)
    everything = [exchange for relay in drive.relays for exchange in relay.exchanges]
    assert status["bytes_down"] == sum(len(one.reply_head) + one.reply_size for one in everything)
    assert status["bytes_up"] == sum(len(one.request_head) + len(one.body) for one in everything)
    assert status["rate"] == pytest.approx(wanted_rows / answer_rows)
    assert status["capacity"] == pytest.approx(wanted_rows / answer_rows)
    assert sorted(path.name for path in mount.path.iterdir()) == \
        sorted(path.name for path in source.iterdir())
    assert f"{wanted_rows / answer_rows:.4f}" in cpirfs("status", mount.path).stdout
    printed = cpirfs_json("status", mount.path)
    assert len(printed.pop("backends")) == len(status.pop("backends")) == n
    assert printed.pop("verdict") == status.pop("verdict")
    assert printed == pytest.approx(status, rel=1e-9)


@pytest.mark.parametrize("n, k", [(2, 1), (4, 1), (4, 2), (6, 5)])
def test_files_of_any_sizes_look_alike(new_drive, tmp_path, n, k):
    source = write_tree(tmp_path / "source", {"empty": 0, "tiny": 1, "a/b": 4321, "long": 300001})
    drive = new_drive(n, k, front=Relay)
    assert drive.publish(source, "--layout", "files")["page_size"] % (k * n ** 4) == 0
    mount = drive.start().mount()
    for count, name in enumerate(["empty", "tiny", "a/b", "long"], 1):
        assert (mount / name).read_bytes() == (source / name).read_bytes()
        assert mount.settle()["retrievals"] == count
    assert len({query.outline for query in drive.relays[0].queries}) == 1
    assert mount.status()["rate"] == pytest.approx((1 - k / n) / (1 - (k / n) ** 4))


def test_it_goes_on_with_a_backend_down(new_drive, tmp_path):
    source = messages(tmp_path, 2, 3 * 400 * 10)
    drive = new_drive().serve(source, "--layout", "files")
    drive.backends[1].kill()
    mount = drive.mount()
    assert_same_tree(source, mount.path)
    assert mount.settle()["rate"] == pytest.approx(4 / 7)  # the capacity of (4,3) for M = 2


def test_too_many_files_get_rotation_or_a_refusal(new_drive, tmp_path):
    source = messages(tmp_path, 30, 1000)
    drive = new_drive().serve(source, "--layout", "files")
    mount = drive.mount()
    assert_same_tree(source, mount.path)
    assert mount.settle()["scheme"] == "rotation"
    refusal = run(MOUNT, drive.file, tmp_path, "-o", "scheme=banawan-ulukus", ok=False).stderr
    assert "5^30" in refusal and "scheme=rotation" in refusal


def test_the_papers_scheme_also_reads_a_small_packed_drive(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"a": 100, "b": 70 * KIB})
    mount = new_drive().serve(source).mount("scheme=banawan-ulukus")
    assert_same_tree(source, mount.path)
    assert mount.settle()["scheme"] == "banawan-ulukus"


@pytest.mark.plain
def test_trim_brings_rotation_to_the_capacity(new_drive, tmp_path):
    source = messages(tmp_path, 2, 3 * 50 * 20)
    drive = new_drive().serve(source, "--layout", "files")
    rates = {}
    for options in "scheme=rotation", "trim":
        mount = drive.mount(f"cache=none,{options}")
        for _ in range(500):
            assert (mount / "message1").read_bytes() == (source / "message1").read_bytes()
        rates[options] = mount.settle()["rate"]
    assert rates["scheme=rotation"] == pytest.approx(2 / 5)
    assert rates["trim"] == pytest.approx(5 / 8, abs=0.05)  # over six standard deviations


@pytest.mark.parametrize("n", range(2, 9))
@pytest.mark.plain
def test_the_rate_of_star_on_the_wire(new_drive, tmp_path, n):
    for k in range(1, n):
        # 420 bytes a share divide evenly into any number of rows up to 7.
        source = write_tree(tmp_path / f"source{k}", {str(i): 420 * k * n for i in range(17)})
        drive = new_drive(n, k, front=Relay, backend_flags=["--threads", 1])
        page = drive.publish(source, "--layout", "files")["page_size"]
        drive.start()
        for t in range(1, n - k + 1):
            before = rows_downloaded(drive)
            assert drive.cat("7", options=f"scheme=star,collude={t}") == (source / "7").read_bytes()
            assert Fraction(page, rows_downloaded(drive) - before) == Fraction(n - k - t + 1, n)
        drive.close()
