"""What a backend records of reads from a drive of two sections. These programs are built to end a
section at 16 MiB; the unit tests hold the real ones to 1 GiB."""

import json

from curious import Watch, at_once
from harness import BUILD, KIB, cpirfs_json, run, wait_for, write_tree

COUNT = 66  # a section needs 64 files; the rest may be deleted


def mounted(drive, options):
    return Watch(drive).mounted(options, program=BUILD / "tests/sectioned-mount")


def report(*words):
    return json.loads(run(BUILD / "tests/sectioned-cpirfs", *words, "--json").stdout)


def test_files_of_one_class_look_alike_anywhere_in_their_section(tmp_path, new_drive):
    source = write_tree(tmp_path / "source", {"a-small": 10, "z-small": 100 * KIB})
    for i in range(COUNT):
        write_tree(source, {f"lower{i:02}": (256 - i // 9) * KIB, f"upper{i:02}": (260 + i) * KIB})
    drive = new_drive(5, 4, init_flags=["--format", 2])

    def cold_read(name, options="pad=class"):
        watch = mounted(drive, options)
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
    [plan] = report("plan", source, "-n", 5, "-k", 4, "--compression", "none")["codes"]
    assert plan["bytes_up"] == 5 * length
    assert [{name: section[name] for name in ("bytes", "files", "largest")}
            for section in plan["sections"]] == report("privacy", drive.file)["sections"]
    upper, _ = section_of("upper00", "upper65")
    assert section_of("lower00", "lower65")[0] == lower and lower[1] < upper[0]
    # A visit's blocks cover all sections up to its file's.
    assert {query.section for query in cold_read("a-small", "").queries} == {lower}
    assert {query.section for query in cold_read("upper00", "").queries} == {bytes([0, upper[1]])}
    [whole] = cold_read("a-small", "pad=class,scan=drive").queries
    assert not whole.section and len(whole.body) > 1.5 * length

    # New files are uploaded after all the old ones, and gc moves some of those.
    held = mounted(drive, "pad=class,refresh=0.1")
    for name in "z-small", "lower01", "upper33":
        (source / name).unlink()
    write_tree(source, {"new-small": 100 * KIB, "new-upper": 700 * KIB})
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
