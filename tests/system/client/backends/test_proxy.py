"""Reading through a SOCKS proxy, where plain HTTP is refused, and names in Tor.

libcurl takes every name that ends in .localhost for this machine, but cpirfs does not. So such a
name stands for a remote backend here, and a broken guard would still send nothing out.
"""

import os

import pytest

from certificates import Certificate
from harness import BACKEND, CPIRFS, assert_same_tree, cpirfs, free_port, run, write_tree

REMOTE = "backend.localhost"
REFUSAL = "must not go to DNS"


@pytest.fixture(scope="module")
def drive(new_shared_drive):
    drive = new_shared_drive(2, 1)
    return drive.serve(write_tree(drive.home / "source", {"small": b"text"}))


def copy_at(host, drive, folder):
    (folder / "copy.drive").write_text(drive.file.read_text().replace("127.0.0.1", host))
    return folder / "copy.drive"


def replies(drive):
    return sum(count for backend in drive.backends for name, count in backend.metrics().items()
               if name.startswith("replies"))


@pytest.mark.quick
def test_all_goes_through_the_proxy_and_nothing_around_it(new_drive, small_tree, proxy, tmp_path):
    authority = Certificate(tmp_path / "authority.pem")
    flags = Certificate(tmp_path / "backend.pem", authority, REMOTE).flags
    drive = new_drive(2, 1, scheme="https", backend_flags=flags).serve(small_tree)
    drive.file = copy_at(REMOTE, drive, tmp_path)
    options = f"ca_file={authority.path},proxy="
    environment = {**os.environ, "no_proxy": "*"}

    refusal = cpirfs("ls", drive.file, "-o", f"{options}socks5h://127.0.0.1:{free_port()}",
                     ok=False, env=environment).stderr
    assert "the proxy: Connection refused" in refusal and replies(drive) == 0
    assert_same_tree(small_tree, drive.mount(options + proxy.url, env=environment).path)
    assert proxy.destinations == {(REMOTE, backend.port) for backend in drive.backends}


def test_plain_http_beyond_loopback_needs_insisting(drive, tmp_path):
    file, before = copy_at(REMOTE, drive, tmp_path), replies(drive)
    assert "is plain HTTP" in cpirfs("cat", file, "small", ok=False).stderr
    assert replies(drive) == before
    result = cpirfs("cat", file, "small", "-o", "allow_http")
    assert result.stdout == "text" and "the network can learn what is read" in result.stderr


def test_plain_http_through_a_proxy_needs_insisting(drive, proxy):
    assert "is plain HTTP" in cpirfs("ls", drive.file, "-o", f"proxy={proxy.url}", ok=False).stderr
    environment = {**os.environ, "all_proxy": proxy.url, "http_proxy": proxy.url}
    assert cpirfs("cat", drive.file, "small", env=environment).stdout == "text"
    assert proxy.destinations == set()
    assert drive.cat("small", options=f"allow_http,proxy={proxy.url}") == b"text"
    assert len(proxy.destinations) == 2


class Resolver:
    """Runs programs whose only source of names is the hosts file, so that nothing can reach DNS.
    strace shows whether they turn to it."""

    def __init__(self, folder):
        self.folder = write_tree(folder, {"nsswitch.conf": b"hosts: files\n"})

    def run(self, *command, ok=False, **variables):
        """What the command prints, and whether it has looked up a name."""
        trace = self.folder / "trace"
        result = run("unshare", "--mount", "sh", "-c",
                     'mount --bind "$0" /etc/nsswitch.conf && exec "$@"',
                     self.folder / "nsswitch.conf", "strace", "-f", "--seccomp-bpf", "-o", trace,
                     "-e", "trace=openat", *command, ok=ok, env={**os.environ, **variables})
        return result.stdout if ok else result.stderr, '"/etc/hosts"' in trace.read_text()


@pytest.fixture
def resolver(tmp_path):
    return Resolver(tmp_path)


@pytest.mark.plain
@pytest.mark.parametrize("host, options, variables", [
    ("a.onion", "", {}),
    ("A.OniON.", "", {}),
    ("a.onion", "proxy=socks5://127.0.0.1:1", {}),
    ("a.onion", "proxy=socks4://127.0.0.1:1", {"all_proxy": "socks5h://127.0.0.1:1"}),
    ("a.onion", "proxy=http://127.0.0.1:1", {}),
    ("a.onion", "", {"ALL_PROXY": "socks5://127.0.0.1:1"}),
    ("a.onion", "", {"all_proxy": "socks5h://127.0.0.1:1", "http_proxy": "socks5://127.0.0.1:1"}),
    ("a.onion", "", {"https_proxy": "socks5h://127.0.0.1:1"}),
    ("a.example", "proxy=socks5h://user:word@Tor.ONION.:1", {}),
    ("a.example", "", {"http_proxy": "tor.%6fnion:1"})])
def test_an_onion_backend_or_proxy_is_never_looked_up(drive, resolver, host, options, variables):
    error, looked_up = resolver.run(CPIRFS, "ls", copy_at(host, drive, resolver.folder), "-o",
                                    f"allow_http,{options}", **variables)
    assert REFUSAL in error and not looked_up


@pytest.mark.plain
def test_another_name_is_seen_to_be_looked_up(drive, resolver):
    error, looked_up = resolver.run(CPIRFS, "ls", copy_at("onion.example", drive, resolver.folder),
                                    "-o", "allow_http")
    assert REFUSAL not in error and looked_up


@pytest.mark.plain
def test_an_onion_store_or_listener_is_never_looked_up(drive, resolver):
    keys = {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b", "AWS_REGION": "c"}
    for store, address in [("https://a.onion/share", "127.0.0.1:0"),
                           ("s3://bucket/share", "127.0.0.1:0"),
                           (drive.stores[0], "a.onion:80")]:
        error, looked_up = resolver.run(
            BACKEND, "--store", store, "--listen", address,
            AWS_ENDPOINT_URL="https://s3.onion", **keys)
        assert REFUSAL in error and not looked_up


@pytest.mark.plain
def test_an_onion_backend_is_read_through_socks5h_whatever_no_proxy_says(drive, proxy, resolver):
    file = copy_at("a.onion", drive, resolver.folder)
    for options, variables in (f"proxy={proxy.url}", {}), ("", {"ALL_PROXY": proxy.url}):
        proxy.destinations.clear()
        assert resolver.run(CPIRFS, "cat", file, "small", "-o", f"allow_http,{options}", ok=True,
                            no_proxy=".onion", **variables) == ("text", False)
        assert proxy.destinations == {("a.onion", backend.port) for backend in drive.backends}
