"""The lists of files that are read together, as the independent reader finds them in the stores."""

import os
import shutil

import pytest

import releases
from harness import KIB, MIB, PAGE, cpirfs, run, write_tree
from other_stores import Generation, Stores
from owning import refused

SITE = {
    "index.html": b"<link rel=stylesheet href='style/main.css?v=2'><img src=a%20b.png>"
                  b"<a href=docs/page.html><img src=later.png>",
    "docs/page.html": b"<link rel=stylesheet href=/style/main.css><iframe src=inner></iframe>",
    "docs/inner/index.html": b"<img src=../../c.png><iframe src=../page.html></iframe>",
    "plain.HTM": b"text",
    "style/main.css": b"@import 'more.css';",
    "style/more.css": b"@import 'main.css'; p {background: url(dot.png)}",
    "style/dot.png": 10, "a b.png": 10, "c.png": 10,
}
STYLE = {"style/main.css", "style/more.css", "style/dot.png"}
LISTS = {
    "index.html": STYLE | {"a b.png"},
    "docs/page.html": STYLE | {"docs/inner/index.html", "c.png"},
    "docs/inner/index.html": STYLE | {"docs/page.html", "c.png"},
    "plain.HTM": set(),
}


def newest(drive):
    stores = Stores(drive)
    return Generation(stores, stores.heads[0][1])


def lists(drive):
    return newest(drive).catalog.lists()


def without(gone, before=LISTS):
    return {page: files - gone for page, files in before.items()}


def segments_read(drive, *arguments):
    trace = drive.home / "trace"
    run("strace", "-f", "-o", trace, "-e", "trace=openat", releases.TODAY.bin / "cpirfs",
        arguments[0], drive.file, *arguments[1:])
    return [line for line in trace.read_text().splitlines()
            if "segments/" in line and "O_RDONLY" in line]


@pytest.fixture
def site(tmp_path):
    return write_tree(tmp_path / "site", SITE)


@pytest.fixture
def drive(new_drive):
    return new_drive(2, 1)


@pytest.mark.quick
def test_lists_follow_every_change(drive, site, tmp_path):
    drive.publish(site)
    assert lists(drive) == LISTS
    assert not drive.publish(site)["committed"]

    write_tree(site, {"later.png": 10, "style/more.css": b"p {background: url(/c.png)}"})
    drive.publish(site)
    changed = without({"style/dot.png"})
    changed["index.html"] |= {"later.png", "c.png"}
    assert lists(drive) == changed
    drive.change("rm", "c.png")
    assert lists(drive) == without({"c.png"}, changed)
    drive.change("rollback", 1)
    assert lists(drive) == LISTS

    more = write_tree(tmp_path / "more", {"docs/new.html": b"<img src=../c.png>"})
    run("tar", "-cf", tmp_path / "more.tar", "-C", more, "docs")
    drive.change("add", "--tar", tmp_path / "more.tar")
    for command in "gc", "rekey":
        cpirfs(command, drive.file)
        assert lists(drive) == LISTS | {"docs/new.html": {"c.png"}}
    drive.change("rm", "index.html", "docs", "plain.HTM")
    catalog = newest(drive).catalog
    assert (catalog.rows, catalog.least_batch) == ({}, None)


def test_a_page_is_resolved_under_each_of_its_paths(drive, tmp_path):
    site = write_tree(tmp_path / "site", {
        "a/page.html": b"<img src=x><img src=../y><link rel=stylesheet href=/b/link.css>"
                       b"<img src=out>",
        "a/x": 1, "b/x": 2, "c/x": 3, "y": 4, "deep/y": 5, "unused/x": 6, "favicon.ico": 7,
        "sheet.v2": b"url(z)", "b/z": 8, "z": 9, "body": b"<base href=/c/><img src=x>"})
    os.link(site / "a/page.html", site / "b/hard.html")
    for link, target in {"c/soft.html": "../a/page.html", "deep/a": "../a", "a/out": "/etc/passwd",
                         "b/link.css": "../sheet.v2", "named.html": "body", "loop": ".",
                         "broken.html": "nothing"}.items():
        (site / link).symlink_to(target)
    drive.publish(site)
    assert lists(drive) == {
        "a/page.html": {"a/x", "b/x", "c/x", "y", "deep/y", "sheet.v2", "b/z", "favicon.ico"},
        "body": {"c/x", "favicon.ico"}}


def test_a_broken_or_huge_page_only_loses_its_list(drive, site):
    odd = {"huge.html": b"<img src=c.png>".ljust(8 * MIB + 1), "noise.html": 200 * KIB,
           "empty.html": 0, "zeros.html": bytes(200 * KIB)}
    drive.publish(write_tree(site, odd))
    assert lists(drive) == LISTS | {name: set() for name in odd}
    assert not drive.publish(site)["committed"]


def test_an_upgrade_makes_lists_and_the_files_layout_has_none(new_drive, site):
    drive = new_drive(2, 1, init_flags=["--format", 1])
    drive.publish(site)
    (site / "given").write_text("c.png\n plain.HTM")
    assert "Run cpirfs upgrade first" in refused(drive, "publish", site, "--read-with",
                                                 site / "given")
    cpirfs("upgrade", drive.file)
    assert lists(drive) == LISTS
    drive.publish(site, "--layout", "files")
    assert lists(drive) == {} and not drive.publish(site)["committed"]
    assert "--layout files" in refused(drive, "publish", site, "--read-with", site / "given")


@pytest.mark.plain
def test_the_last_release_reads_and_changes_the_drive_and_lists_come_back(drive, site, tmp_path):
    release = releases.build("0.2.0")
    (tmp_path / "given").write_text("plain.HTM\n a b.png")
    assert not segments_read(drive, "publish", site, "--read-with", tmp_path / "given")
    mount = drive.start().mount("refresh=0.1", program=release.mount)
    assert (mount / "plain.HTM").read_bytes() == b"text"
    release.cpirfs("audit", drive.file)
    drive.publish(write_tree(site, {"new": b"new"}))
    mount.wait_for_log("generation 2")
    assert (mount / "new").read_bytes() == b"new"

    release.cpirfs("rm", drive.file, "new")
    (site / "new").unlink()
    release.cpirfs("publish", drive.file, site)
    assert lists(drive) == {}
    assert segments_read(drive, "publish", site)
    assert lists(drive) == LISTS | {"plain.HTM": {"a b.png"}}
    assert not drive.publish(site)["committed"]
    assert not segments_read(drive, "rm", "c.png")


def test_a_new_file_changes_little_of_the_column(drive, tmp_path):
    shared = {f"shared/{i}.js": i + 1 for i in range(20)}
    head = "".join(f"<script src=../{name}></script>" for name in shared)
    site = write_tree(tmp_path / "site", shared | {
        f"pages/{i}.{kind}": content for i in range(100)
        for kind, content in [("html", f"{head}<img src={i}.png>".encode()), ("png", 1)]})
    drive.publish(site)
    before = newest(drive).catalog.columns["lists"].content
    assert len(before) < 100 * (2 + 20 + 9) + 20 * 9
    drive.publish(write_tree(site, {"pages/50.txt": 1}))
    after = newest(drive).catalog.columns["lists"].content
    assert len(after) == len(before) and sum(a != b for a, b in zip(before, after)) == 1


@pytest.mark.parametrize("heavy, least", [(1, 256 * KIB), (2, MIB)])
def test_nine_pages_in_ten_fit_the_least_batch(new_drive, tmp_path, heavy, least):
    drive = new_drive()
    drive.publish(write_tree(tmp_path / "site", {"photo": 700 * KIB, "unused": 2 * MIB} | {
        f"{i}.html": b"<img src=photo>" if i < heavy else b"text" for i in range(10)}))
    assert least <= newest(drive).catalog.least_batch < least + PAGE


def test_the_owner_gives_lists_and_the_drive_remembers_them(drive, tmp_path):
    tree = write_tree(tmp_path / "tree", {name: 1 for name in [
        "map", "tiles/1", "tiles/deep/2", "font", "#é x", "other"]})
    (tree / "tiles/link").symlink_to("../other")
    given = tmp_path / "given"
    given.write_text("# maps\r\n/map \r\n\ttiles/\r\n\r\n  # not font\r\n./#é x\r\n font",
                     encoding="utf-16")
    drive.publish(tree)
    assert drive.publish(tree, "--read-with", given)["committed"]
    assert not drive.publish(tree, "--read-with", given)["committed"]
    assert lists(drive) == {"map": {"tiles/1", "tiles/deep/2", "other"}, "#é x": {"font"}}

    shutil.rmtree(tree / "tiles/deep")
    (tree / "font").unlink()
    drive.publish(write_tree(tree, {"tiles/3": 1}))
    assert lists(drive) == {"map": {"tiles/1", "tiles/3", "other"}, "#é x": set()}
    given.write_text("map\n ./#é x\n")
    drive.change("add", write_tree(tmp_path, {"font": 1}) / "font", "--read-with", given)
    assert lists(drive) == {"map": {"#é x", "font"}, "#é x": {"font"}}
    given.write_text("# nothing")
    assert "given holds no list" in cpirfs("publish", drive.file, tree, "--read-with", given,
                                           "--forget-read-with").stderr
    assert lists(drive) == {}


def test_wrong_lists_are_refused(drive, site, tmp_path):
    for text, message in [
            (b"# x\n c.png", "given: line 2: 'c.png' is indented, but no file is named above it"),
            (b"index.html\nc.png\n", "given: line 1: no indented line follows"),
            (b"index.html\n c.png\nc.png", "given: line 3: no indented line follows"),
            (b"index.html\n \xe9", "line 2: '\\xe9' is not UTF-8"),
            (b"index.html\n " + b"x" * 4096, "line 2: a path has at most 4095 bytes"),
            (b"index.html\n" + b" c.png\n" * 4096, "line 4097: a list has at most 4096 files"),
            (b"index.html\n d.png", "--read-with: d.png: No such file"),
            (b"index.html\n ../c.png", "../c.png: leads out of the drive"),
            (b"docs\n c.png", "docs/: a list begins with a file")]:
        (tmp_path / "given").write_bytes(text)
        assert message in refused(drive, "publish", site, "--read-with", tmp_path / "given")
