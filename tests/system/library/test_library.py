"""libcpirfs, as a program and as its author meet it."""

import os
import re
import shutil

import pytest

from gateway import Gateway
from harness import BUILD, MIB, ROOT, Mount, cpirfs, run, write_tree
from relay import Relay

LIBRARY = BUILD / "lib/libcpirfs.so"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("library"),
                        {"large": 1_500_000, "larger": 4 * MIB, "dir/a": b"text"})
    (source / "dir/link").symlink_to("../large")
    os.utime(source / "large", ns=(0, 1000_000_000_007))
    return source


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(2, 1, front=Relay).serve(source)


@pytest.mark.quick
@pytest.mark.threads
def test_every_function_from_several_threads_and_in_silence(drive, source):
    result = run(BUILD / "tests/library_user", drive.file, source / "large")
    assert result.stdout + result.stderr == ""


@pytest.mark.plain
def test_it_outlives_a_lack_of_memory(drive):
    result = run(BUILD / "tests/starved_user", drive.file)
    assert (result.stdout, result.stderr) == ("out of memory\nopened\n", "")


@pytest.mark.plain
def test_it_exports_its_header_and_no_more():
    declared = set(re.findall(r"(cpirfs_\w+)\(", (ROOT / "src/library/cpirfs.h").read_text()))
    exported = run("nm", "-Dj", "--defined-only", LIBRARY).stdout.split()
    versions = {name: "CPIRFS_1" for name in declared} | {"cpirfs_fetch": "CPIRFS_1.1"}
    assert set(exported) == {*versions.values(), *map("@@".join, versions.items())}
    assert all(name + "(" in (ROOT / "man/libcpirfs.3").read_text() for name in declared)
    imported = set(re.findall(r"(?m)^\w+", run("nm", "-Dju", LIBRARY).stdout))
    assert "calloc" in imported and not imported & {"signal", "sigaction", "exit", "abort"}


@pytest.mark.plain
def test_the_example_builds_against_the_package(drive, source, tmp_path):
    package = run(ROOT / "packaging/make-deb", BUILD, tmp_path).stdout.strip()
    run("dpkg-deb", "--raw-extract", package, tmp_path / "root")
    usr = tmp_path / "root/usr"
    assert (tmp_path / "root/DEBIAN/shlibs").read_text().startswith("libcpirfs 1 cpirfs (>= ")
    shutil.copytree(usr / "share/doc/cpirfs/example", tmp_path / "mine")
    run("sh", "-ec", """
        cc -std=c99 -Wall -Wpedantic -Werror -o show show.c $(pkg-config --cflags --libs cpirfs)
        cmake -G Ninja -B build && cmake --build build""", cwd=tmp_path / "mine",
        env={**os.environ, "PKG_CONFIG_PATH": usr / "lib/pkgconfig", "CMAKE_PREFIX_PATH": usr})
    environment = {**os.environ, "LD_LIBRARY_PATH": usr / "lib"}
    assert run(tmp_path / "mine/show", drive.file, "large", env=environment, text=False).stdout == \
        (source / "large").read_bytes()
    assert run(tmp_path / "mine/build/show", drive.file, "dir").stdout.split() == \
        ["4", "a", "8", "link"]

    run("sh", "-ec", f"cc -Wall -Werror -o fetch {ROOT}/tests/library/fetching_user.c "
        "$(pkg-config --cflags --libs cpirfs)", cwd=tmp_path,
        env={**os.environ, "PKG_CONFIG_PATH": usr / "lib/pkgconfig"})
    drive.reset()
    assert run(tmp_path / "fetch", drive.file, env=environment, text=False).stdout == \
        b"text" + (source / "large").read_bytes()
    assert len(drive.relays[0].queries) == 3, "one batch, and nothing for the reads"


@pytest.mark.parametrize("name, pad", [("large", "class"), ("dir/a", "max")])
def test_every_way_to_read_shows_what_a_mount_shows(drive, tmp_path, name, pad):
    """Under pad=max the file has long been read when its last retrieval is due. Otherwise get
    knows its file and sends a batch."""
    file = shutil.copy(drive.file, tmp_path)
    with open(file, "a") as text:
        text.write(f"[options]\npad = {pad}\n")

    def mount():
        drive.mounts.append(Mount(file, tmp_path / "mount"))
        (drive.mounts[-1] / name).read_bytes()
        drive.mounts[-1].settle()

    def serve():
        gateway = Gateway(drive, "-o", f"pad={pad}")
        assert gateway.ask("/" + name).status == 200
        gateway.stop()

    traces = []
    for read in (mount, serve, lambda: cpirfs("get", file, name, tmp_path / "copy"),
                 lambda: run(BUILD / "src/library/example", file, name, text=False)):
        drive.relays[0].exchanges.clear()
        read()
        traces.append(sorted(query.outline for query in drive.relays[0].queries))
    assert len(traces[0]) > 1
    assert [trace == traces[0] for trace in traces] == [True, True, pad == "max", True]
