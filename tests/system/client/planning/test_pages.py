"""What a backend sees when a web page is opened with all that it embeds."""

import math
import sys
import threading

import pytest

from gateway import Gateway
from harness import BUILD, KIB, MIB, run, write_tree
from relay import Relay

SHARED = {"style.css": b"p {background: url(back.png)}", "back.png": 60 * KIB}
PICTURES = {"few": [100], "many": [40 * KIB] * 9, "large": [300 * KIB, 70 * KIB], "none": []}
LIBRARY_USER = """
import sys
from ctypes import CDLL, c_size_t, c_uint64, c_void_p, create_string_buffer
library, room = CDLL(sys.argv[1]), create_string_buffer(1 << 20)
library.cpirfs_open_drive.restype = library.cpirfs_open.restype = c_void_p
drive = c_void_p(library.cpirfs_open_drive(sys.argv[2].encode(), None))
for path in sys.argv[3:]:
    file = c_void_p(library.cpirfs_open(drive, path.encode(), None))
    assert library.cpirfs_pread(file, room, c_size_t(len(room)), c_uint64(0)) > 0
    library.cpirfs_close(file)
library.cpirfs_close_drive(drive)
"""


def pictures_of(page):
    return {f"pictures/{i}/{page}.png": size for i, size in enumerate(PICTURES[page])}


def files_of(page):
    return [f"{page}/index.html", *SHARED, *pictures_of(page)]


class Gatherer(Relay):
    """Holds answers until three queries have come, which they do only if they go at once."""

    def __init__(self, backend):
        super().__init__(backend)
        self.reset()

    def reset(self):
        super().reset()
        self.all_came = threading.Event()

    def deliver(self, client, exchange, head, body):
        if len(self.queries) >= 3:
            self.all_came.set()
        if not exchange.is_query or self.all_came.wait(20):
            super().deliver(client, exchange, head, body)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    files = SHARED | {"unused": 3 * MIB} | {f"pictures/{i}/other": 45 * KIB for i in range(9)}
    for page in PICTURES:
        files |= pictures_of(page) | {f"{page}/index.html": "".join(
            [f"<link rel=stylesheet href=../style.css><a href=/unused>{page}</a>",
             *(f"<img src=/{name}>" for name in pictures_of(page))]).encode()}
    return write_tree(tmp_path_factory.mktemp("site"), files)


@pytest.fixture(scope="module")
def drive(new_shared_drive, site):
    return new_shared_drive(3, 2, front=Gatherer).serve(site)


def through_the_gateway(drive, site, page):
    gateway = Gateway(drive)
    copy = gateway.log_path.with_suffix(".copy")
    run("wget", "-qp", "-nH", "-e", "robots=off", "-P", copy, f"{gateway.url}{page}/")
    for name in files_of(page):
        assert (copy / name).read_bytes() == (site / name).read_bytes()


def through_a_mount(drive, site, page):
    mount = drive.mount()
    for name in files_of(page):
        assert (mount / name).read_bytes() == (site / name).read_bytes()
    mount.settle()


def through_the_library(drive, site, page):
    run(sys.executable, "-c", LIBRARY_USER, BUILD / "lib/libcpirfs.so", drive.file, *files_of(page))


def trace_of(drive, visit, site, page):
    drive.reset()
    visit(drive, site, page)
    return sorted((query.width, query.outline) for query in drive.relays[0].queries)


@pytest.mark.parametrize("visit", [
    through_the_gateway, pytest.param(through_a_mount, marks=pytest.mark.quick),
    pytest.param(through_the_library, marks=pytest.mark.plain)])
def test_every_page_is_the_same_three_queries(drive, site, visit):
    first, *others = [trace_of(drive, visit, site, page) for page in PICTURES]
    widths = [width for width, _ in first]
    assert len(widths) == 3 and math.lcm(*widths) == math.prod(widths)
    assert 512 * KIB <= sum(widths) * 32 * KIB <= MIB
    assert all(other == first for other in others)


def test_a_drive_without_lists_falls_back_on_blocks(new_drive, site):
    drive = new_drive(3, 2, front=Relay, init_flags=["--format", 1]).serve(site)
    few, many = (trace_of(drive, through_a_mount, site, page) for page in ["few", "many"])
    assert len(few) >= 4 and few[0][0] == few[3][0] and few != many
