"""What a backend records of reads from a drive that is large enough for two sections."""

import os

import pytest

from curious import Watch, at_once
from harness import KIB, MIB, cpirfs_json, run, wait_for, write_tree

pytestmark = pytest.mark.plain

COUNT = 66  # a section needs 64 files and 1 GiB; the rest may be deleted


def write_sparse(path, size):
    """Its name stands in each frame, since frames of zeros are not stored."""
    with open(path, "wb") as file:
        file.truncate(size)
        for offset in range(0, size - 100, 128 * KIB):
            os.pwrite(file.fileno(), path.name.encode(), offset)


@pytest.fixture
def memory(tmp_path):
    """Writing 2.7 GiB to a disk, and removing it, would take most of the time."""
    path = tmp_path / "memory"
    path.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=4G", "tmpfs", path)
    yield path
    run("umount", "--lazy", path)


def test_files_of_one_class_look_alike_anywhere_in_their_section(memory, new_drive):
    source = write_tree(memory / "source", {"a-small": 10, "z-small": 200 * KIB,
                                            "a-medium": 1100 * KIB, "z-medium": 3 * MIB})
    for i in range(COUNT):
        write_sparse(source / f"lower{i:02}", 16 * MIB - i * KIB)
        write_sparse(source / f"upper{i:02}", 17 * MIB + i * KIB)
    drive = new_drive(5, 4, [memory / f"store{i}" for i in range(5)], init_flags=["--format", 2])

    def cold_read(name, options="pad=class"):
        watch = Watch(drive).mounted(options)
        run("cmp", watch.mount / name, source / name)
        return watch.finish()

    def section_of(*names):
        """The one section that all queries for these files name, and the length of a query."""
        first, *others = at_once(cold_read, names)
        assert all(seen.shapes == first.shapes for seen in others), names
        [section] = {query.section for query in first.queries}
        assert section, "the query covers the whole drive"
        return section, len(first.queries[0].body)

    drive.serve(source, "--compression", "none")
    lower, length = section_of("a-small", "z-small")
    [plan] = cpirfs_json("plan", source, "-n", 5, "-k", 4, "--compression", "none")["codes"]
    assert plan["bytes_up"] == 5 * length
    assert [{name: section[name] for name in ("bytes", "files", "largest")}
            for section in plan["sections"]] == cpirfs_json("privacy", drive.file)["sections"]
    upper, _ = section_of("upper00", "upper65")
    assert section_of("a-medium", "z-medium")[0] == lower and lower[1] < upper[0]
    # A visit's blocks cover all sections up to its file's, and the steps through that only its own.
    assert {query.section for query in cold_read("a-small", "").queries} == {lower}
    sections = [query.section for query in cold_read("upper00", "").queries]
    assert sections[:4] == [bytes([0, upper[1]])] * 4 and set(sections[4:]) == {upper}
    [whole] = cold_read("a-small", "pad=class,scan=drive").queries
    assert not whole.section and len(whole.body) > 1.9 * length

    # New files are uploaded after all the old ones, and gc moves some of those.
    held = Watch(drive).mounted("pad=class,refresh=0.1")
    for name in "z-small", "lower01", "upper33":
        (source / name).unlink()
    write_tree(source, {"new-small": 100 * KIB})
    write_sparse(source / "new-upper", 18 * MIB)
    drive.publish(source)
    assert section_of("a-small", "new-small")[0] == lower
    generation = cpirfs_json("gc", drive.file)["generation"]
    assert generation == 3
    for backend in drive.backends:
        backend.catch_up(generation)
    assert section_of("a-small", "new-small")[0] == lower
    assert section_of("upper00", "new-upper")[0] == upper

    wait_for(lambda: held.mount.status()["generation"] == generation)
    run("cmp", held.mount / "new-small", source / "new-small")
    assert held.finish().shapes == cold_read("a-small").shapes
