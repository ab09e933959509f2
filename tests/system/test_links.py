"""Slow uplinks, changes of network, proxies that refuse, names and certificate authorities."""

import concurrent.futures
import functools
import http.server
import os
import re
import signal
from contextlib import closing

import pytest

from certificates import Certificate
from harness import BUILD, CPIRFS, MIB, cpirfs, run, wait_for, write_tree
from link import Entrance, Link
from owning import read_tree, restored
from s3_mock import QuietServer, Reply

HASTY = BUILD / "tests/system/hasty-cpirfs"
HOME_UPLINK = 30 * 1e6 / 8  # 1 Mbit/s, as it seems to that program
BUNDLE = "/etc/ssl/certs/ca-certificates.crt"


@pytest.fixture
def uplink(s3, monkeypatch):
    entrance = Entrance(Link(HOME_UPLINK), s3)
    monkeypatch.setenv("AWS_ENDPOINT_URL", entrance.url)
    yield entrance.link
    entrance.stop()


@pytest.mark.plain
@pytest.mark.clocked
def test_a_publish_finishes_on_a_slow_uplink_and_sends_all_once(s3, uplink, new_drive, tmp_path):
    """Each share fits the buffers, and waits there for three times the patience."""
    source = write_tree(tmp_path / "source", {"film": 6 * MIB})
    drive = new_drive(stores=s3.locations(5))
    run(HASTY, "publish", drive.file, source)
    assert 10 * MIB < uplink.bytes_up < 11 * MIB
    assert restored(drive.file) == read_tree(source)


@pytest.mark.plain
@pytest.mark.clocked
def test_an_upload_that_breaks_late_is_tried_as_often_as_any(s3, uplink, new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"film": 4 * MIB})
    drive = new_drive(2, 1, stores=[tmp_path / "local", *s3.locations(1)])
    uplink.breaks = [4 * MIB] * 2  # each after more than the patience
    run(HASTY, "publish", drive.file, source)
    assert not uplink.breaks and restored(drive.file) == read_tree(source)


@pytest.mark.clocked
@pytest.mark.parametrize("resets", [False, True])
def test_the_first_read_after_a_change_of_network_works(new_drive, tmp_path, resets):
    files = {f"{i}": MIB for i in range(8)}
    source = write_tree(tmp_path / "source", {**files, "note": b"text"})
    link = Link()
    drive = new_drive(3, 2, front=functools.partial(Entrance, link)).serve(source)
    mount = drive.mount("timeout=4,refresh=600,cache=none")
    with concurrent.futures.ThreadPoolExecutor(len(files)) as readers:
        wait_for(lambda: all(readers.map(lambda name: (mount / name).read_bytes(), files))
                 and link.connections >= 3 * drive.n, "several kept connections to each backend")
    mount.settle()
    link.resets, link.network = resets, 1
    assert (mount / "note").read_bytes() == b"text"


def test_a_publish_outlasts_a_change_of_network(s3, uplink, new_drive, small_tree):
    def change_once(request):
        if request.key.startswith("segments/"):
            uplink.resets, uplink.network = True, 1

    drive = new_drive(3, 2, stores=s3.locations(3))
    s3.hook = change_once
    drive.publish(small_tree)
    assert uplink.network == 1 and restored(drive.file) == read_tree(small_tree)


class ProxyWithLogin(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        self.send_error(407)

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_login_is_asked_once(s3, tmp_path, scheme):
    """libcurl takes a name in .localhost for this machine, and cpirfs for a remote one."""
    with closing(QuietServer(ProxyWithLogin)) as proxy:
        proxy.asked = 0
        error = cpirfs("init", tmp_path / "d", "--store", tmp_path / "store", "--store",
                       f"s3://b?endpoint={scheme}://s3.localhost:{s3.port}", ok=False,
                       env={**os.environ, "all_proxy": proxy.url}).stderr
    assert "the proxy wants a valid user and password" in error
    assert proxy.asked == 1 and not s3.log


def in_own_mounts(binds, *command):
    """The command, seeing each value of `binds` at its key."""
    script = 'while [ "$1" != -- ]; do mount --bind "$2" "$1"; shift 2; done; shift; exec "$@"'
    return ["unshare", "--mount", "sh", "-ec", script, "sh",
            *(path for pair in binds.items() for path in pair), "--", *command]


@pytest.mark.parametrize("at_first", ["", "127.0.0.2 store.test\n"], ids=["unknown", "elsewhere"])
def test_no_lookup_is_remembered(s3, new_drive, small_tree, tmp_path, at_first):
    drive = new_drive(2, 1, stores=s3.locations(2))
    drive.publish(small_tree)
    write_tree(tmp_path, {"hosts": at_first.encode(), "nsswitch": b"hosts: files\n"})
    backend = drive.backends[0]
    backend.spawn(*in_own_mounts(
        {"/etc/hosts": tmp_path / "hosts", "/etc/nsswitch.conf": tmp_path / "nsswitch"},
        backend.program, "--store", f"s3://b0?endpoint=http://store.test:{s3.port}",
        "--listen", f"127.0.0.1:{backend.port}"))
    backend.wait_for_log("after 4 tries")
    (tmp_path / "hosts").write_text("127.0.0.1 store.test\n")
    backend.signal(signal.SIGHUP)
    wait_for(lambda: "serving share" in backend.log, "a new lookup", seconds=20)


@pytest.mark.plain
@pytest.mark.parametrize("place", ["bundle", "folder"])
def test_the_systems_authorities_are_not_parsed_for_each_connection(new_drive, small_tree, tmp_path,
                                                                    place):
    """One that is only in the folder is found all the same."""
    certs = write_tree(tmp_path / "certs", {})
    authority = Certificate(tmp_path / "authority.pem")
    bundled = authority if place == "bundle" else Certificate(tmp_path / "other.pem")
    (certs / os.path.basename(BUNDLE)).write_bytes(bundled.path.read_bytes())
    name = run("openssl", "x509", "-noout", "-hash", "-in", authority.path).stdout.strip()
    (certs / f"{name}.0").write_bytes(authority.path.read_bytes())
    flags = Certificate(tmp_path / "backend.pem", authority).flags
    drive = new_drive(scheme="https", backend_flags=flags).serve(small_tree)
    result = run(*in_own_mounts({os.path.dirname(BUNDLE): certs}, "strace", "-f", "-e",
                                "trace=openat", CPIRFS, "cat", drive.file, "note"))
    assert result.stdout == "first"
    if place == "bundle":
        assert 0 < len(re.findall(re.escape(BUNDLE), result.stderr)) < drive.n


def test_a_proxy_on_the_way_to_a_web_store_is_asked_once(s3, new_drive):
    drive = new_drive(2, 1, stores=s3.locations(2))
    s3.hook = lambda request: Reply(407)
    s3.log.clear()
    backend = drive.backends[0]
    backend.store = f"{s3.url}/b0"
    backend.start(wait=False)
    backend.wait_for_log("the proxy wants a valid user and password")
    assert "tries" not in backend.log
