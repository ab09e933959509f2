"""HTTPS between readers and backends."""

import http.client
import signal
import ssl
import subprocess
import time

import pytest

from certificates import Certificate
from harness import (BACKEND, MIB, Backend, assert_same_tree, cpirfs, cpirfs_json, free_port, run,
                     wait_for, write_tree)

WEAK = ["-cipher", "DEFAULT:@SECLEVEL=0"]


@pytest.fixture
def authority(tmp_path):
    return Certificate(tmp_path / "authority.pem")


@pytest.fixture
def certificate(authority, tmp_path):
    return Certificate(tmp_path / "backend.pem", authority)


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {"small": b"text", "large": MIB})


@pytest.fixture
def drive(new_drive, authority, certificate, source):
    """Every read needs both backends."""
    return new_drive(2, 1, scheme="https", backend_flags=certificate.flags,
                     init_flags=["--ca-file", authority.path]).serve(source)


def test_reads_and_idle_connections_that_backends_closed(drive, source):
    drive.backends[0].stop()
    drive.backends[0].flags += ["--idle-timeout", 1]
    mount = drive.start().mount("cache=none")
    assert_same_tree(source, mount.path)
    wait_for(lambda: drive.backends[0].metrics()["connections"] == 0)
    assert (mount / "small").read_bytes() == b"text"
    assert "set aside" not in mount.log


def test_bad_certificates_are_refused_with_their_cause(drive, authority, tmp_path):
    backend, path = drive.backends[1], tmp_path / "bad.pem"
    for cause, flaw in {
        "certificate has expired": dict(issuer=authority, days_left=-1),
        "certificate is not yet valid": dict(issuer=authority, days_left=5),
        "no alternative certificate subject name matches": dict(issuer=authority, host="a.example"),
        "unable to get local issuer": dict(issuer=Certificate(tmp_path / "stranger.pem")),
        "self-signed": {},
    }.items():
        backend.stop()
        backend.flags = Certificate(path, **flaw).flags
        backend.start()
        lines = cpirfs("cat", drive.file, "small", ok=False).stderr.splitlines()
        assert any(backend.url in line and cause in line for line in lines), lines
        assert not any(name.startswith("replies") for name in backend.metrics())


def test_a_new_pin_fits_once_sighup_reloads_the_certificate(drive, authority, certificate):
    backend = drive.backends[1]

    def days_left():
        return round((backend.metrics()["certificate_expiry_timestamp_seconds"] - time.time())
                     / 86400, 1)

    def healthy(connection):
        connection.request("GET", "/healthz")
        return connection.getresponse().read() == b"ok\n"

    earlier = http.client.HTTPSConnection(
        "127.0.0.1", backend.port, context=ssl.create_default_context(cafile=authority.path))
    assert healthy(earlier) and days_left() == 1
    socket = earlier.sock

    renewed = Certificate(certificate.path, authority, days_left=1.5)
    drive.file.write_text(
        drive.file.read_text().replace("[backend 1]", f"[backend 1]\npin = {renewed.pin}"))
    assert f"{backend.url}: its key is not the one pinned" in \
        cpirfs("cat", drive.file, "small", ok=False).stderr
    backend.signal(signal.SIGHUP)
    backend.wait_for_log("reloaded the certificate")
    assert drive.cat("small") == b"text" and days_left() == 1.5
    assert healthy(earlier) and earlier.sock is socket
    earlier.close()

    renewed.path.write_bytes(authority.path.read_bytes())  # as if halfway through a renewal
    backend.signal(signal.SIGHUP)
    backend.wait_for_log(f"keeping the old certificate: {renewed.key_path} is not the key of")
    assert drive.cat("small") == b"text" and days_left() == 1.5


def test_the_drive_file_holds_the_authority_and_no_key(drive, authority, tmp_path):
    bundle = tmp_path / "bundle.pem"
    bundle.write_text(Certificate(tmp_path / "other.pem").path.read_text()
                      + authority.key_path.read_text() + authority.path.read_text())
    authority.path.unlink()
    assert drive.cat("small") == b"text"
    assert "issuer" in cpirfs("cat", drive.file, "small", "-o", f"ca_file={tmp_path}/other.pem",
                              ok=False).stderr
    cpirfs("init", tmp_path / "new", "--ca-file", bundle, "--store", tmp_path / "a", "--backend",
           "https://a.example", "--store", tmp_path / "b", "--backend", "https://b.example")
    text = (tmp_path / "new").read_text()
    assert text.count("certificate = ") == 2 and drive.file.read_text().split()[-1] in text
    assert authority.key_path.read_text().split("\n")[1] not in text


def test_pins_suffice_with_the_certificates_that_we_make(tmp_path, source):
    made = [cpirfs_json("certificate", host, tmp_path / f"tls{i}")
            for i, host in enumerate(["127.0.0.1", "https://another.example:8443"])]
    backends = [Backend(tmp_path / f"store{i}", tmp_path / f"{i}.log", scheme="https",
                        flags=["--tls-cert", pair["certificate"], "--tls-key", pair["key"]])
                for i, pair in enumerate(made)]
    file = tmp_path / "pinned.drive"
    cpirfs("init", file, *(word for backend, pair in zip(backends, made) for word in (
        "--store", backend.store, "--backend", backend.url, "--pin", pair["pin"])))
    cpirfs("publish", file, source)
    assert (tmp_path / "tls0/key.pem").stat().st_mode & 0o077 == 0
    assert cpirfs_json("certificate", "::1", tmp_path / "tls0") == {**made[0], "created": False}
    run("openssl", "verify", "-verify_ip", "127.0.0.1", "-CAfile", *2 * [made[0]["certificate"]])
    try:
        for backend in backends:
            backend.start()
        assert cpirfs("cat", file, "small").stdout == "text"
        text = file.read_text()
        for pin, cause in (f"pin = {made[0]['pin']}", "not the one pinned"), ("", "self-signed"):
            file.write_text(text.replace(f"pin = {made[1]['pin']}", pin))
            assert cause in cpirfs("cat", file, "small", ok=False).stderr
    finally:
        for backend in backends:
            backend.stop()


@pytest.mark.plain
def test_old_versions_are_refused(drive, certificate, tmp_path, monkeypatch):
    """By a backend, and by a reader even where the system's settings would allow them."""
    for version, ok in ("1", False), ("1_1", False), ("1_2", True), ("1_3", True):
        result = run("openssl", "s_client", "-connect", f"127.0.0.1:{drive.backends[0].port}",
                     f"-tls{version}", *WEAK, input="", ok=ok)
        assert "and written 0 bytes" not in result.stdout

    (tmp_path / "lax.cnf").write_text(
        "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n"
        "[c]\nMinProtocol = TLSv1\nCipherString = DEFAULT:@SECLEVEL=0\n")
    monkeypatch.setenv("OPENSSL_CONF", str(tmp_path / "lax.cnf"))
    backend = drive.backends[1]
    backend.stop()
    with subprocess.Popen(["openssl", "s_server", "-accept", f"127.0.0.1:{backend.port}", "-www",
                           "-cert", certificate.path, "-key", certificate.key_path, "-tls1_1"],
                          stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as old:
        try:
            assert b"ACCEPT\n" in old.stdout
            assert "protocol version" in cpirfs("cat", drive.file, "small", ok=False).stderr
        finally:
            old.kill()


def test_a_backend_names_what_is_wrong_with_its_key_pair(authority, certificate, tmp_path):
    for cert, key, cause in [(certificate.path, authority.key_path, "is not the key of"),
                             (certificate.key_path, certificate.key_path, "no PEM certificate"),
                             (certificate.path, certificate.path, "no unencrypted PEM key"),
                             (tmp_path / "absent", certificate.key_path, "No such file")]:
        assert cause in run(BACKEND, "--store", tmp_path, "--listen", f"127.0.0.1:{free_port()}",
                            "--tls-cert", cert, "--tls-key", key, ok=False).stderr
