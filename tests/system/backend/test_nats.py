"""How fronts and parts get to their NATS servers, and what they say if they cannot."""

import os
import signal
import socket
from contextlib import ExitStack

import pytest

from certificates import Certificate
from cluster import Nats, Part
from harness import BACKEND, Backend, free_port, run, wait_for, write_tree


@pytest.fixture(scope="module")
def store(new_shared_drive):
    drive = new_shared_drive(2, 1)
    drive.publish(write_tree(drive.home / "source", {"a": b"a"}))
    return drive.stores[0]


class Site:
    """Servers with certificates of one authority, and parts that trust it."""

    def __init__(self, home, store, stack):
        self.home, self.store, self.stack = home, store, stack
        self.authority = Certificate(home / "ca.pem")
        self.stranger = Certificate(home / "stranger.pem")

    def server(self, settings="", issuer=None, name=None, tls="", **more):
        own = Certificate(self.home / f"{free_port()}.pem", issuer or self.authority, name)
        nats = Nats(self.home, f"""tls {{ cert_file: "{own.path}", key_file: "{own.key_path}"
                                          {tls} }}\n{settings}""", **more)
        self.stack.callback(lambda: nats.running and nats.kill())
        return nats

    def flags(self, *urls):
        return ["--cluster", ",".join(urls), "--cluster-ca", self.authority.path]

    def part(self, *urls, flags=()):
        part = Part(self.store, self.home / f"part{free_port()}.log", 0, 1,
                    [*self.flags(*urls), *flags])
        self.stack.callback(part.stop)
        return part.start()

    def refusal(self, *urls, flags=(), **more):
        return run(BACKEND, "--store", self.store, "--part", "0/1", *self.flags(*urls), *flags,
                   ok=False, timeout=60, **more).stderr

    def login(self, text):
        path = self.home / f"login{free_port()}"
        path.write_text(text)
        return ["--cluster-credentials", path]


@pytest.fixture
def site(tmp_path, store):
    with ExitStack() as stack:
        yield Site(tmp_path, store, stack)


def is_connected(backend):
    return backend.metrics()["cluster_connected"] == 1


def test_a_part_waits_for_its_server_and_logs_in(site):
    nats = site.server('authorization { user: share0, password: "a:b" }')
    part = site.part(nats.url, flags=site.login("\ufeffshare0:a:b\r\n"))
    part.wait_for_log(f"cannot use NATS at {nats.url}")
    assert not is_connected(part)
    nats.start()
    wait_for(lambda: is_connected(part))
    assert "Authorization Violation" in site.refusal(nats.url, flags=site.login("share0:c"))
    assert "USER:PASSWORD" in site.refusal(nats.url, flags=site.login("share0"))


@pytest.mark.quick
@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_the_systems_authorities_do_not_count_beside_ones_own(site, variable):
    nats = site.server(issuer=site.stranger).start()
    system = write_tree(site.home / "system", {"ca.pem": site.stranger.path.read_bytes()})
    run("openssl", "rehash", system)
    environment = {**os.environ, "SSL_CERT_FILE": "/dev/null", "SSL_CERT_DIR": "/dev/null",
                   variable: str(system / "ca.pem" if variable == "SSL_CERT_FILE" else system)}
    assert "SSL handshake error" in site.refusal(nats.url, env=environment)

    part = Part(site.store, site.home / "part.log", 0, 1,
                ["--cluster", nats.url.replace("nats:", "tls:")])
    site.stack.callback(part.stop)
    part.start(env=environment).wait_for_log("connected to NATS")


def test_an_ipv6_address_is_verified(site):
    right, wrong = (site.server(name=name, host="[::1]").start() for name in ("::1", "::2"))
    site.part(right.url).wait_for_log("connected to NATS")
    assert "mismatch" in site.refusal(wrong.url)


def test_only_if_every_server_refuses_does_a_start_fail(site):
    misnamed, good, absent = site.server(name="a.example").start(), site.server(), site.server()
    plain = Nats(site.home).start()
    site.stack.callback(plain.kill)
    said = site.refusal(misnamed.url, plain.url)
    assert "mismatch" in said and "Secure Connection not available" in said

    parts = [site.part(*urls) for urls in [(misnamed.url, absent.url, good.url),
                                           (good.url, absent.url, misnamed.url)]]
    for part in parts:
        for server in misnamed, good, absent:
            part.wait_for_log(f"cannot use NATS at {server.url}")
    good.start()
    for part in parts:
        part.wait_for_log(f"connected to NATS at {good.url}")
        assert part.log.count("mismatch") == 1


@pytest.mark.threads
def test_handshakes_that_fail_later_are_logged(site):
    first, foreign = site.server().start(), site.server(issuer=site.stranger).start()
    strict = site.server(tls=f'ca_file: "{site.authority.path}", verify: true').start()
    part = site.part(first.url, foreign.url, strict.url)
    wait_for(lambda: is_connected(part))
    first.kill()
    part.wait_for_log(f"lost NATS at {first.url}")
    part.wait_for_log(f"cannot use NATS at {foreign.url}: SSL handshake error")
    part.wait_for_log(f"cannot use NATS at {strict.url}")
    assert not is_connected(part)
    first.start()
    wait_for(lambda: is_connected(part))


@pytest.mark.threads
def test_silence_in_the_tls_handshake_hangs_nothing(site):
    def go_silent():
        connection = site.stack.enter_context(listener.accept()[0])
        connection.sendall(b'INFO {"tls_required":true,"max_payload":1048576}\r\n')
        connection.recv(1)

    listener = site.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(60)
    good = site.server().start()
    front = Backend(site.store, site.home / "front.log", ["--parts", 1, *site.flags(
        f"nats://127.0.0.1:{listener.getsockname()[1]}", good.url)])
    site.stack.callback(front.stop)
    front.start(wait=False)
    go_silent()
    front.wait_for_log("connected to NATS")
    assert "not finished the TLS handshake" in front.log
    good.kill()
    go_silent()
    assert not is_connected(front)
    front.stop()


def test_a_denied_subscription_is_no_connection(site):
    nats = site.server("""authorization { users: [{ user: a, password: b, permissions: {
                          subscribe: { deny: "cpirfs.parts.all" }}}]}""").start()
    part = site.part(nats.url, flags=site.login("a:b"))
    part.wait_for_log('Permissions Violation for Subscription to "cpirfs.parts.all"')
    assert not is_connected(part) and "connected to NATS" not in part.log

    denying = nats.settings.read_text()
    nats.settings.write_text(denying.replace("parts.all", "other"))
    nats.signal(signal.SIGHUP)
    wait_for(lambda: is_connected(part))
    nats.settings.write_text(denying)
    nats.signal(signal.SIGHUP)
    part.wait_for_log("lost NATS")
    assert not is_connected(part)
