"""Reading through a SOCKS proxy, and where plain HTTP is refused.

libcurl takes every name that ends in .localhost for this machine, but cpirfs does not. So such a
name stands for a remote backend here, and a broken guard would still send nothing out.
"""

import os

import pytest

from certificates import Certificate
from harness import MIB, assert_same_tree, cpirfs, free_port, write_tree

REMOTE = "backend.localhost"


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {"small": b"text", "large": MIB})


def make_remote(drive):
    drive.file.write_text(drive.file.read_text().replace("127.0.0.1", REMOTE))


def was_contacted(drive):
    return any(name.startswith("replies") for backend in drive.backends
               for name in backend.metrics())


def test_all_goes_through_the_proxy_and_nothing_around_it(new_drive, source, proxy, tmp_path):
    authority = Certificate(tmp_path / "authority.pem")
    flags = Certificate(tmp_path / "backend.pem", authority, REMOTE).flags
    drive = new_drive(3, 2, scheme="https", backend_flags=flags).serve(source)
    make_remote(drive)
    options = f"ca_file={authority.path},proxy="
    environment = {**os.environ, "no_proxy": "*"}

    refusal = cpirfs("ls", drive.file, "-o", f"{options}socks5h://127.0.0.1:{free_port()}",
                     ok=False, env=environment).stderr
    assert "the proxy: Connection refused" in refusal
    assert not was_contacted(drive)
    assert_same_tree(source, drive.mount(options + proxy.url, env=environment).path)
    assert proxy.destinations == {(REMOTE, backend.port) for backend in drive.backends}


def test_plain_http_beyond_loopback_needs_insisting(new_drive, source):
    drive = new_drive(3, 2).serve(source)
    make_remote(drive)
    assert "is plain HTTP" in cpirfs("cat", drive.file, "small", ok=False).stderr
    assert not was_contacted(drive)
    result = cpirfs("cat", drive.file, "small", "-o", "allow_http")
    assert result.stdout == "text" and "the network can learn what is read" in result.stderr


def test_plain_http_through_a_proxy_needs_insisting(new_drive, source, proxy):
    drive = new_drive(3, 2).serve(source)
    assert "is plain HTTP" in cpirfs("ls", drive.file, "-o", f"proxy={proxy.url}", ok=False).stderr
    environment = {**os.environ, "all_proxy": proxy.url, "http_proxy": proxy.url}
    assert cpirfs("cat", drive.file, "small", env=environment).stdout == "text"
    assert proxy.destinations == set()
    assert drive.cat("small", options=f"allow_http,proxy={proxy.url}") == b"text"
    assert len(proxy.destinations) == 3
