"""The verdict on privacy: the same wherever it is shown, and true of the drive as it is now.
tests/unit/client/test_verdict.c has the decisions themselves."""

import html
import re
import shutil

import pytest

from certificates import Certificate
from faults import Faulty, flip
from gateway import Gateway
from harness import KIB, Backend, cpirfs, cpirfs_json, wait_for, write_tree

ALIKE = {"a": b"first", "b": b"second"}


def kinds(report):
    return [finding["kind"] for finding in report["verdict"]["findings"]]


def texts(report):
    return [f"{finding['title']}. {finding['text']}" for finding in report["verdict"]["findings"]]


def note(gateway):
    """The lines of the page's note that show without a click."""
    summary = re.search("<summary>(.*)</summary>", gateway.ask("/").body.decode())[1]
    return [html.unescape(re.sub("<.*?>", "", line)) for line in summary.split("<br>")]


def verdict_everywhere(drive, options=""):
    """Every reader must give the same findings."""
    mount, gateway = drive.mount(options), Gateway(drive, "-o", options)
    report = mount.status()
    assert note(gateway) == texts(report)
    assert "\n".join(texts(report)) in cpirfs("status", mount.path).stdout
    for command in "status", "privacy":
        assert cpirfs_json(command, drive.file, "-o", options)["verdict"] == report["verdict"]
        assert "\n".join(texts(report)) in cpirfs(command, drive.file, "-o", options).stdout
    return report, mount, gateway


class Apart:
    """A (2,1) drive whose backends have names, keys and pins of their own. The proxy is what leads
    those names to this machine."""

    def __init__(self, new_drive, home, proxy, files):
        self.hosts = ["a.invalid", "b.invalid"]
        self.authority = Certificate(home / "authority.pem")
        self.keys = [Certificate(home / f"{host}.pem", self.authority, host) for host in self.hosts]
        self.options = f"proxy={proxy.url},ca_file={self.authority.path}"
        self.drive = drive = new_drive(2, 1, scheme="https")
        text = drive.file.read_text()
        for backend, host, key in zip(drive.backends, self.hosts, self.keys):
            backend.flags = key.flags
            text = text.replace(backend.url, f"https://{host}:{backend.port}")
        drive.file.write_text(text)
        drive.serve(write_tree(home / "source", files))


@pytest.fixture
def apart(new_drive, tmp_path, proxy):
    return Apart(new_drive, tmp_path, proxy, ALIKE)


@pytest.mark.quick
@pytest.mark.threads
def test_running_readers_see_a_move_to_one_host(apart, tmp_path):
    drive = apart.drive
    report, mount, gateway = verdict_everywhere(drive, apart.options)
    assert texts(report) == ["Private. No single backend learns what you open."]
    assert "warning" not in mount.log + gateway.log
    assert "can be read privately." in cpirfs("status", drive.file, "-o", apart.options).stdout

    key = Certificate(tmp_path / "moved.pem")
    moved = Backend(drive.stores[1], tmp_path / "moved.log", key.flags)
    drive.backends.append(moved)
    moved.start()
    for file in drive.file, drive.owner_file:
        shutil.copy(file, tmp_path)
    summary = cpirfs_json("backend", tmp_path / drive.file.name, 1,
                          f"https://A.Invalid.:{moved.port}", "--pin", key.pin)
    for backend in drive.backends:
        backend.catch_up(summary["generation"])
    assert "several backends are on a.invalid" in \
        cpirfs("accept", drive.file, "--dry-run", "-o", apart.options).stderr
    accepted = cpirfs_json("accept", drive.file, "-o", apart.options)
    assert kinds(summary) == kinds(accepted) == ["shared_host"]
    for reader in mount, gateway:
        reader.wait_for_log("several backends are on a.invalid")
    wait_for(lambda: note(gateway) == texts(mount.status()) == texts(accepted))


def test_one_key_is_seen_in_the_handshakes(apart, tmp_path):
    drive = apart.drive
    same = Certificate(tmp_path / "same.pem", apart.authority, apart.hosts[1])

    def use_it(backend):
        backend.stop()
        backend.flags = same.flags
        backend.start()

    use_it(drive.backends[0])
    drive.file.write_text(
        drive.file.read_text().replace("[backend 0]", f"[backend 0]\npin = {same.pin}"))
    running = Gateway(drive, "-o", f"{apart.options},refresh=0")
    assert note(running)[0].startswith("Private.")
    use_it(drive.backends[1])
    assert running.ask("/a").body == ALIKE["a"]

    report, mount, gateway = verdict_everywhere(drive, apart.options)
    said = "0 and 1 have the same TLS key"
    assert kinds(report) == ["shared_key"] and note(running) == texts(report)
    assert all(reader.log.count(said) == 1 for reader in (mount, gateway, running))
    assert kinds(cpirfs_json("accept", drive.file, "-o", apart.options)) == ["shared_key"]
    assert said in cpirfs("cat", drive.file, "a", "-o", apart.options).stderr


def test_init_warns_of_all_that_readers_will_be_told(tmp_path):
    pin = Certificate(tmp_path / "key.pem").pin
    pairs = [word for i, host in enumerate(["a.invalid", "A.invalid.:8443", "b.invalid"])
             for word in ("--store", tmp_path / str(i), "--backend", f"https://{host}",
                          *(["--pin", pin] if i > 0 else []))]
    warnings = cpirfs("init", tmp_path / "new", *pairs, "-o", "timeout=5").stderr.splitlines()
    expected = ["on a.invalid (backends 0 and 1)", "1 and 2 have the same pin", "its timeout"]
    assert len(warnings) == 3 and all(part in line for part, line in zip(expected, warnings))


def test_a_file_that_its_size_gives_away(apart, tmp_path):
    drive, options = apart.drive, f"{apart.options},refresh=50ms"
    running = Gateway(drive, "-o", options)
    assert note(running)[0].startswith("Private.")
    drive.publish(write_tree(tmp_path / "source", {"large": 1500 * KIB}))
    running.wait_for_log("now reading generation 2")

    report, _, _ = verdict_everywhere(drive, options)
    assert kinds(report) == ["given_away"] and "1 file " in texts(report)[0]
    assert note(running) == texts(report)
    assert cpirfs_json("privacy", drive.file, "-o", options)["given_away"][0]["path"] == "large"
    assert "privately" not in cpirfs("status", drive.file, "-o", options).stdout
    assert kinds(cpirfs_json("status", drive.file, "-o", f"{options},pad=max")) == ["private"]


def test_no_finding_hides_another(apart):
    drive = apart.drive
    proxy, ca_file = apart.options.split(",")
    drive.file.write_text(
        drive.file.read_text().replace("b.invalid", "a.invalid")
        .replace("[backend 1]", f"[backend 1]\npin = {apart.keys[1].pin}")
        + f"\n[options]\ntimeout = 20\n{proxy}\n{ca_file}\n")
    report, mount, gateway = verdict_everywhere(drive)
    settings = ["proxy", "pin", "ca_file", "timeout"]
    assert kinds(report) == ["shared_host"] + 4 * ["weakening"]
    assert [item["setting"] for item in report["weakenings"]] == settings
    for log in (mount.log, gateway.log, cpirfs("cat", drive.file, "a").stderr,
                cpirfs("audit", drive.file).stderr):
        assert log.count("several backends are on a.invalid") == 1
        assert re.findall(r"weakens privacy: its (\S+)", log) == settings


def test_an_authority_in_the_file_and_one_key_without_pins(new_drive, small_tree, tmp_path):
    authority = Certificate(tmp_path / "authority.pem")
    drive = new_drive(2, 1, scheme="https", init_flags=["--ca-file", authority.path],
                      backend_flags=Certificate(tmp_path / "backend.pem", authority).flags)
    report = cpirfs_json("status", drive.serve(small_tree).file)
    assert [item["setting"] for item in report["weakenings"]] == ["authority"]
    assert kinds(report)[:2] == ["shared_host", "shared_key"]


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", ALIKE)


@pytest.mark.quick
def test_liars_show_and_so_do_the_reads_that_they_fail(new_drive, source):
    drive = new_drive(3, 1, front=Faulty).serve(source)
    gateway = Gateway(drive, "-o", "cache=none")
    drive.relays[1].inflict(flip())
    assert gateway.ask("/a").body == ALIKE["a"]
    assert note(gateway)[1].startswith("Wrong answers. Wrong answers came from backend 1,")

    for relay in drive.relays:
        relay.inflict(flip())
    assert gateway.ask("/a").status >= 500
    lines = note(gateway)
    assert lines[0].startswith("Cannot read.") and "send wrong answers" in lines[0]
    assert any("not known whose" in line for line in lines)
    for relay in drive.relays:
        relay.heal()
    assert gateway.ask("/a").body == ALIKE["a"]
    assert note(gateway)[0].startswith("Not private.")


def test_an_outage_shows_until_it_is_over(new_drive, source):
    drive = new_drive(2, 1).serve(source)
    gateway = Gateway(drive, "-o", "cache=none,timeout=5")
    drive.backends[0].stop()
    assert gateway.ask("/a").status >= 500
    assert note(gateway)[0] == \
        "Cannot read. Only 1 of 2 backends answer, and a private read needs 2."
    drive.start()
    wait_for(lambda: note(gateway)[0].startswith("Not private."))
    assert note(gateway)[-1].startswith("An earlier read failed.")


def test_a_generation_that_waits_for_its_audit_and_a_replaced_key(new_drive, source, tmp_path):
    drive = new_drive(2, 1).serve(source)
    cpirfs("audit", drive.file)
    old = shutil.copy(drive.file, tmp_path)
    owners, drive.file = drive.file, old
    options = "audited,refresh=50ms"
    mount, gateway = drive.mount(options), Gateway(drive, "-o", options)
    drive.file = owners

    def wait_until_all_find(*expected, readable):
        wait_for(lambda: kinds(mount.status()) == list(expected)
                 and note(gateway) == texts(mount.status()), expected)
        report = cpirfs_json("status", old, "-o", "audited", ok=readable)
        assert kinds(report) == [kind for kind in expected if kind != "generation_gone"]

    drive.publish(write_tree(source, {"c": 1}))
    wait_until_all_find("shared_host", "awaits_audit", readable=True)
    for backend in drive.backends:  # which would serve generation 1 for a while yet
        backend.stop()
    drive.serve(write_tree(source, {"d": 1}))
    wait_until_all_find("awaits_audit", "generation_gone", "shared_host", readable=False)
    cpirfs("audit", drive.file)
    wait_until_all_find("shared_host", readable=True)

    drive.change("rekey")
    wait_for(lambda: "backends 0 and 1; ask the owner" in note(gateway)[0])
    assert not any("backends answer" in line for line in note(gateway))
    assert kinds(cpirfs_json("status", old, ok=False)) == ["key_replaced", "shared_host"]


@pytest.mark.parametrize("layout, seen", [("packed", "a visit began"), ("files", "size class")])
def test_visits_are_said_to_be_hidden_only_where_they_are(new_drive, source, layout, seen):
    drive = new_drive(2, 1).serve(source, "--layout", layout)
    assert seen in cpirfs_json("status", drive.file, "-o", "pad=visit")["verdict"]["servers_see"]
