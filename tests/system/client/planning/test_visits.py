"""A curious backend guesses visits: reads of a file together with those that it leads to."""

import random
import shutil
import sysconfig
import time
from pathlib import Path
from statistics import mean

import pytest

from curious import Watch, at_once, guessed_rightly, same_shapes
from harness import CPIRFS, KIB, MIB, run, write_tree

HEADERS = ["stdio.h", "math.h", "pthread.h", "signal.h", "netdb.h", "sys/socket.h", "termios.h",
           "linux/videodev2.h", "vector", "string", "map", "iostream", "regex", "thread", "random",
           "chrono"]
COUNT = 8  # of pages, and of packages
ARCH = sysconfig.get_config_var("MULTIARCH")


def copy_headers(target):
    """Returns a command for each header."""
    release = run("g++", "-dumpversion").stdout.strip()
    listed = run("dpkg", "-L", "libc6-dev", "linux-libc-dev", f"libstdc++-{release}-dev").stdout
    for path in map(Path, listed.splitlines()):
        if path.is_relative_to("/usr/include") and path.is_file():
            copy = target / path.relative_to("/usr")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
    folders = [f"include/c++/{release}", f"include/{ARCH}/c++/{release}",
               run("g++", "-print-file-name=include").stdout.strip(), f"include/{ARCH}", "include"]
    return [["gcc", "-E", "-xc" if header.endswith(".h") else "-xc++", "-nostdinc",
             *(f"-isystem{folder}" for folder in folders[2 if header.endswith(".h") else 0:]),
             "-include", header, "/dev/null"] for header in HEADERS]


def size_between(dice, least, most):
    return int(least * (most / least) ** dice.random())


def make_site(target, dice):
    """Each page has the site's style and script, and up to 12 images of its own."""
    shared = {"site/style.css": 30 * KIB, "site/script.js": 90 * KIB}
    visits = []
    for page in range(COUNT):
        text = {f"site/pages/{page}.html": size_between(dice, 5 * KIB, 100 * KIB)}
        images = {f"site/images/{dice.getrandbits(32):08x}.jpg":
                  size_between(dice, 5 * KIB, 500 * KIB) for _ in range(dice.randint(0, 12))}
        write_tree(target, text | shared | images)
        visits.append(["cat", *text, *shared, *images])
    return visits


def make_mirror(target, dice):
    """Each package needs up to 6 of 64 libraries."""
    def packages(prefix, count):
        files = {f"pool/{prefix}{i}.deb": size_between(dice, 10 * KIB, 2 * MIB)
                 for i in range(count)}
        write_tree(target, files)
        return list(files)

    libraries = packages("lib", 64)
    return [["cat", *dice.sample(libraries, dice.randint(0, 6)), package]
            for package in packages("tool", COUNT)]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return tmp_path_factory.mktemp("visited")


@pytest.fixture(scope="module")
def visits(source):
    dice = random.Random(1)
    return {"headers": copy_headers(source), "pages": make_site(source, dice),
            "packages": make_mirror(source, dice)}


@pytest.fixture(scope="module")
def drive(new_shared_drive, source, visits):
    return new_shared_drive(2, 1).serve(source)


@pytest.mark.plain
@pytest.mark.parametrize("kind", ["headers", "pages", "packages"])
def test_a_burst_hides_what_the_widths_of_a_visit_show(drive, visits, kind):
    prices = {"": [], "burst": []}

    def record(options):
        def visit(command):
            watch = Watch(drive).mounted(options)
            started = time.monotonic()
            run(*command, cwd=watch.mount.path, text=False)
            seconds = time.monotonic() - started
            watch.mount.settle()
            prices[options].append((seconds, watch.mount.status()["answer_bytes"] / 1e6))
            return watch.finish()
        # More compilers at once would be short of CPU, and their bursts would last longer.
        return at_once(visit, visits[kind], 4 if kind == "headers" else COUNT)

    by_default = guessed_rightly(record(""), record(""), same_shapes)
    # The guesser even knows the very recordings that it is shown.
    bursts = record("burst")
    under_burst = guessed_rightly(bursts, bursts, same_shapes)
    counts = [len(seen.queries) for seen in bursts]
    print(f"{kind}: {by_default} of {len(counts)} guessed by default, {under_burst} under burst, "
          f"with these slots: {counts}")
    for options, price in prices.items():
        print("  {}: a mean of {:.2f} s and {:.1f} MB".format(options or "by default",
                                                              *map(mean, zip(*price))))
    # A program that is held up just as a burst ends starts another.
    assert all(count > 0 and count % 16 == 0 for count in counts)
    assert len({shape for seen in bursts for shape in seen.shapes}) == 1
    assert under_burst == len(set(counts)) and by_default > 3, "only a burst's length may show"


@pytest.mark.plain
@pytest.mark.parametrize("options", ["cover=20ms", "cover=20ms,burst"])
def test_cat_under_cover_ends_on_a_power_of_two(drive, source, visits, options):
    names = sorted(source.glob("pool/*"), key=lambda path: path.stat().st_size)
    largest = names[-1].stat().st_size

    def slots(path):
        watch = Watch(drive)
        # The largest file takes 20 slots.
        command = [CPIRFS, "cat", watch.file, path.relative_to(source), "-o",
                   f"{options},cover_width={largest // 20}"]
        assert run(*command, text=False).stdout == path.read_bytes()
        return len(watch.seen.queries)

    assert at_once(slots, [names[0], names[len(names) // 2], names[-1]]) == [16, 16, 32]
