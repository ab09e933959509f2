"""What `cpirfs privacy` says of visits, against what a backend records of them."""

from collections import Counter

import pytest

from curious import Watch, at_once
from guesser import WITHOUT_TIME, guessed
from harness import KIB, MIB, cpirfs, cpirfs_json, run, write_tree

# The sizes of each page's pictures, in KiB. Nine in ten fit into 1 MiB, and the last does not.
PICTURES = [[], [20], [10, 10, 10], [300], [300, 20], [300, 300], [150, 150, 300], [600],
            [20, 600], [1500, 1500]]
PAGES = {f"site/{page}.html": [f"pictures/{page}-{i}.png" for i in range(len(sizes))]
         for page, sizes in enumerate(PICTURES)}
FOLDERS = {"site": list(PAGES), "pictures": sum(PAGES.values(), [])}
LISTS = {"site/1.html": ["pictures/1-0.png"], "site/2.html": ["site/2.html"],
         "pictures/7-0.png": ["pictures/3-0.png"],
         "pictures/5-0.png": ["pictures/5-1.png", "pictures/6-0.png", "site/0.html"],
         "pictures": ["site"]}


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    files = {"filler/a": 2500 * KIB, "filler/b": 2500 * KIB}
    for (page, pictures), sizes in zip(PAGES.items(), PICTURES):
        files[page] = (page + "".join(f'<img src="../{name}">' for name in pictures)).encode()
        files |= {name: size * KIB for name, size in zip(pictures, sizes)}
    return new_shared_drive(3, 2).serve(write_tree(tmp_path_factory.mktemp("site"), files))


def write_lists(path, lists):
    path.write_text("".join(f"{first}\n" + "".join(f"\t{other}\n" for other in others)
                            for first, others in lists.items()))
    return path


def assert_agrees(report, recordings):
    """`recordings` has a recorder for each visit's path."""
    looks = {path: tuple(sorted(seen.shapes)) for path, seen in recordings.items()}
    groups = Counter(looks.values())
    assert {visit["path"]: (visit["hides_among"], visit["retrievals"], visit["download"])
            for visit in report["each"]} == \
        {path: (groups[looks[path]], len(seen.queries),
                3 * sum(query.reply_size for query in seen.queries))
         for path, seen in recordings.items()}
    assert sorted(group["visits"] for group in report["groups"]) == sorted(groups.values())
    traces = [seen.trace for seen in recordings.values()]
    any_order = {"sets": WITHOUT_TIME["shapes in any order"]}
    assert guessed(traces, traces, any_order) == pytest.approx(report["guess_rate"] * len(traces))


def open_pages(drive, options=""):
    def visit(page):
        watch = Watch(drive).mounted(options)
        run("cat", page, *PAGES[page], cwd=watch.mount.path, text=False)
        return watch.finish()
    return dict(zip(PAGES, at_once(visit, list(PAGES))))


def fetch(drive, paths):
    watch = Watch(drive)
    files = [file for path in paths for file in FOLDERS.get(path, [path])]
    cpirfs("cat", watch.file, *files, text=False)
    return watch.seen


@pytest.mark.plain
def test_web_pages_hide_as_it_says(drive):
    report = cpirfs_json("privacy", drive.file)["web_pages"]
    assert [(group["batch"], group["visits"]) for group in report["groups"]] == \
        [(MIB, 9), (4 * MIB, 1)]
    assert_agrees(report, open_pages(drive))
    control = [[seen.trace for seen in open_pages(drive, "pad=class").values()] for _ in "ab"]
    assert guessed(*control, WITHOUT_TIME) >= 5


@pytest.mark.plain
def test_lists_hide_as_it_says(drive, tmp_path):
    report = cpirfs_json("privacy", drive.file, "--lists", write_lists(tmp_path / "lists", LISTS))
    assert [group["visits"] for group in report["lists"]["groups"]] == [2, 2, 1]
    assert_agrees(report["lists"], dict(zip(LISTS, at_once(
        lambda first: fetch(drive, [first, *LISTS[first]]), list(LISTS)))))


def test_several_paths_are_one_visit(drive, tmp_path):
    paths = "pictures/5-0.png", "pictures/5-1.png", "pictures/5-0.png"
    flags = "--lists", write_lists(tmp_path / "lists", LISTS)
    seen = fetch(drive, paths)
    assert cpirfs_json("privacy", drive.file, *paths, *flags)["together"] == {
        "files": 2, "stored_bytes": 600 * KIB, "batch": MIB, "retrievals": len(seen.queries),
        "download": 3 * sum(query.reply_size for query in seen.queries),
        "like_files": 2, "like_web_pages": 9, "like_lists": 2}
    assert "the same for 2 single files, and for 9 web pages, and for 2 of your lists." in \
        cpirfs("privacy", drive.file, *paths, *flags).stdout
    assert cpirfs_json("privacy", drive.file, paths[0])["together"] is None


def test_a_page_that_stands_out_is_named_and_is_a_finding(drive):
    def findings(*options):
        return [finding["text"] for finding in
                cpirfs_json("status", drive.file, *options)["verdict"]["findings"]
                if finding["kind"] == "given_away"]

    [text] = findings()
    assert "1 web page " in text
    assert not findings("-o", "cover=1")
    assert "visit, among these web pages:\n     2.9 MiB  site/9.html\n" in \
        cpirfs("privacy", drive.file).stdout
    assert "A visit to site/3.html hides among 9 web pages." in \
        cpirfs("privacy", drive.file, "site/3.html").stdout
    settings = {item["setting"]: item["web_pages"]["visits_given_away"]
                for item in cpirfs_json("privacy", drive.file)["settings"]}
    assert settings["cover=1"] == 0 and settings["pad=visit"] == 1 < settings["pad=class"]


def test_what_is_too_large_for_a_pages_batch_is_counted_beside_it(drive):
    """A batch for a page has at most a quarter of the cache."""
    report = cpirfs_json("privacy", drive.file, "site/9.html", "-o", "cache=4M")
    [page] = report["web_pages"]["each"]
    assert (page["batch"], page["hides_among"]) == (MIB, 1)
    assert page["download"] > 3 * page["stored_bytes"]


def test_a_file_that_only_get_gives_away(new_drive, tmp_path):
    drive = new_drive(2, 1).serve(write_tree(tmp_path / "tree", {"a": 10, "b": 20, "c": 400 * KIB}))
    report = cpirfs_json("privacy", drive.file)
    assert [[group["files"] for group in report[name]] for name in ("classes", "batch_classes")] \
        == [[3], [2, 1]]
    assert [file["path"] for file in report["given_away"]] == ["c"]
    assert report["web_pages"] is report["lists"] is None
    a, b, c = (sorted(fetch(drive, [name]).shapes) for name in "abc")
    assert a == b != c


@pytest.mark.parametrize("text, cause", [("site\n\tabsent\n", "--lists: absent"),
                                         ("\tsite\n", "line 1"), ("# none\n", "has no list")])
def test_bad_lists(drive, tmp_path, text, cause):
    (tmp_path / "lists").write_text(text)
    assert cause in cpirfs("privacy", drive.file, "--lists", tmp_path / "lists", ok=False).stderr
