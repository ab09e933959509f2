"""Slow uplinks, changes of network, proxies that refuse, names and certificate authorities."""

import concurrent.futures
import dataclasses
import functools
import http.server
import os
import signal
from contextlib import closing
from pathlib import Path

import pytest

from certificates import Certificate
from harness import BUILD, CPIRFS, MIB, cpirfs, run, wait_for, write_tree
from link import Entrance, Link
from owning import certify_loopback, read_tree, restored
from s3_mock import QuietServer, Reply, S3Mock

HASTY = BUILD / "tests/hasty-cpirfs"
HOME_UPLINK = 30 * 1e6 / 8  # 1 Mbit/s, as it seems to that program
BUNDLE = Path("/etc/ssl/certs/ca-certificates.crt")


@pytest.fixture
def uplink(s3, monkeypatch):
    entrance = Entrance(Link(HOME_UPLINK), s3)
    monkeypatch.setenv("AWS_ENDPOINT_URL", entrance.url)
    yield entrance.link
    entrance.stop()


@pytest.mark.plain
def test_a_publish_finishes_on_a_slow_uplink_and_sends_all_once(s3, uplink, new_drive, tmp_path):
    """Each share fits the buffers, and waits there for three times the patience."""
    source = write_tree(tmp_path / "source", {"film": 6 * MIB})
    drive = new_drive(stores=s3.locations(5))
    run(HASTY, "publish", drive.file, source)
    assert 10 * MIB < uplink.bytes_up < 11 * MIB
    assert restored(drive.file) == read_tree(source)


@pytest.mark.plain
def test_an_upload_that_breaks_late_is_tried_as_often_as_any(s3, uplink, new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"film": 4 * MIB})
    drive = new_drive(2, 1, stores=[tmp_path / "local", *s3.locations(1)])
    uplink.breaks = [4 * MIB] * 2  # each after more than the patience
    run(HASTY, "publish", drive.file, source)
    assert not uplink.breaks and restored(drive.file) == read_tree(source)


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


def test_a_large_query_is_counted_once(new_drive, tmp_path):
    """libcurl sends a body above 64 KiB apart from its header, and its own counts vary."""
    link, source = Link(), write_tree(tmp_path / "source", dict.fromkeys("abcdef", 9))
    drive = new_drive(front=functools.partial(Entrance, link)).serve(source, "--layout", "files")
    mount = drive.mount()
    assert (mount / "a").read_bytes() == (source / "a").read_bytes()
    assert mount.settle()["bytes_up"] == link.bytes_up > drive.n * (64 << 10)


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


def answer_and_close(s3, request):
    return dataclasses.replace(s3.answer(request), headers={"Connection": "close"})


def in_own_mounts(binds, *command):
    """The command, seeing each value of `binds` at its key."""
    script = 'while [ "$1" != -- ]; do mount --bind "$2" "$1"; shift 2; done; shift; exec "$@"'
    return ["unshare", "--mount", "sh", "-ec", script, "sh",
            *(path for pair in binds.items() for path in pair), "--", *command]


@pytest.mark.parametrize("meanwhile", [b"", b"127.0.0.2 store.test\n"],
                         ids=["unknown", "elsewhere"])
def test_no_lookup_is_remembered(s3, new_drive, small_tree, tmp_path, meanwhile):
    drive = new_drive(2, 1, stores=s3.locations(2))
    drive.publish(small_tree)
    known = b"127.0.0.1 store.test\n"
    write_tree(tmp_path, {"hosts": known, "nsswitch": b"hosts: files\n"})
    s3.hook = lambda request: answer_and_close(s3, request)
    backend = drive.backends[0]
    backend.spawn(*in_own_mounts(
        {"/etc/hosts": tmp_path / "hosts", "/etc/nsswitch.conf": tmp_path / "nsswitch"},
        backend.program, "--store", f"s3://b0?endpoint=http://store.test:{s3.port}",
        "--listen", f"127.0.0.1:{backend.port}"))
    backend.wait_for_log("serving share")
    cpirfs("publish", drive.file, write_tree(small_tree, {"new": 1}))
    for hosts, said in (meanwhile, "after 4 tries"), (known, "generation 2:"):
        (tmp_path / "hosts").write_bytes(hosts)
        backend.signal(signal.SIGHUP)
        wait_for(lambda: said in backend.log, said, seconds=20)  # libcurl would remember for 30


@pytest.fixture
def certs(tmp_path):
    """A stand-in for the system's folder, whose bundle holds an authority that signs nothing."""
    unused = Certificate(tmp_path / "unused.pem")
    return write_tree(tmp_path / "certs", {BUNDLE.name: unused.path.read_bytes()})


@pytest.mark.plain
@pytest.mark.parametrize("place", ["bundle", "folder"])
def test_the_systems_authorities_are_parsed_once(new_drive, small_tree, tmp_path, certs, place):
    authority = Certificate(tmp_path / "authority.pem")
    flags = Certificate(tmp_path / "backend.pem", authority).flags
    drive = new_drive(scheme="https", backend_flags=flags).serve(small_tree)
    command = in_own_mounts({BUNDLE.parent: certs}, "strace", "-f", "-e", "trace=openat",
                            CPIRFS, "cat", drive.file, "note")
    assert "unable to get local issuer" in run(*command, ok=False).stderr

    hashed = run("openssl", "x509", "-noout", "-hash", "-in", authority.path).stdout.strip() + ".0"
    write_tree(certs, {BUNDLE.name if place == "bundle" else hashed: authority.path.read_bytes()})
    result = run(*command)
    assert result.stdout == "first" and result.stderr.count(f'"{BUNDLE}"') == 1


@pytest.mark.plain
def test_a_running_program_follows_the_systems_authorities(new_drive, small_tree, tmp_path, certs,
                                                           monkeypatch):
    context, certificate, _ = certify_loopback(tmp_path)
    with closing(S3Mock(context)) as s3:
        for name, value in s3.environment().items():
            monkeypatch.setenv(name, value)
        s3.hook = lambda request: answer_and_close(s3, request)
        drive = new_drive(2, 1, stores=s3.locations(2, f"?ca_file={certificate}"))
        drive.publish(small_tree)
        without = (certs / BUNDLE.name).read_bytes()
        write_tree(certs, {BUNDLE.name: without + certificate.read_bytes()})
        backend = drive.backends[0]
        backend.spawn(*in_own_mounts({BUNDLE.parent: certs}, backend.program, "--store", "s3://b0",
                                     "--listen", f"127.0.0.1:{backend.port}"))
        backend.wait_for_log("serving share")
        write_tree(certs, {BUNDLE.name: without})
        backend.signal(signal.SIGHUP)
        backend.wait_for_log("certificate")


def test_a_proxy_on_the_way_to_a_web_store_is_asked_once(s3, new_drive):
    drive = new_drive(2, 1, stores=s3.locations(2))
    s3.hook = lambda request: Reply(407)
    s3.log.clear()
    backend = drive.backends[0]
    backend.store = f"{s3.url}/b0"
    backend.start(wait=False)
    backend.wait_for_log("the proxy wants a valid user and password")
    assert backend.process.wait(60) == 1 and "tries" not in backend.log
