"""The guides for readers and operators, followed block by block on a machine without a network.
The owner's guides are in test_s3_ceph.py."""

import re
import shutil
import sqlite3
import ssl
from contextlib import closing

import pytest

from cluster import fill_parts
from guides import PAGES, Guide, blocks, text_of
from harness import BUILD, KIB, ROOT, assert_same_tree, cpirfs, run, wait_for, write_tree
from machine import Machine
from network import private_network
from s3_mock import ACCESS_KEY, SECRET_KEY, S3Mock

pytestmark = pytest.mark.plain

HOME = "/run/reader"
SET_UP = """
    cmake --install "$1" --prefix /usr >/dev/null
    for folder in /srv /mnt /var/cache; do mount -t tmpfs tmpfs $folder; done
    cd /usr/local/bin
    install "$2" systemctl
    printf '#!/bin/sh\nexec "$@"\n' >sudo
    printf '#!/bin/sh\ncat "/run/units/$2/log"\n' >journalctl
    printf '#!/bin/sh\n' >apt
    chmod +x sudo journalctl apt
    printf '10.0.0.%s.example\n' '2 a' '3 b' '4 c' >/etc/hosts
    echo 127.0.0.1 localhost >>/etc/hosts
"""


@pytest.fixture
def new_host():
    with private_network() as new_host:
        yield new_host


@pytest.fixture
def machine(new_host):
    with closing(Machine()) as machine:
        machine.run("sh", "-ec", SET_UP, "sh", BUILD, ROOT / "tests/system/support/systemctl")
        yield machine


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {"todo.txt": b"buy film", "2026/harbour.jpg": 90 * KIB})


def follow(machine, script, user=None, before=()):
    """Returns what it has printed. That goes to a file, as a block may leave programs running."""
    output = machine / HOME / "output"
    output.unlink(missing_ok=True)
    start = f"PATH=/usr/local/bin:$PATH; cd {HOME}; exec >output 2>&1\n"
    shell = "bash", "-eo", "pipefail", "-c", start + script
    result = run(*before, *machine.command(*shell, user=user), ok=None, timeout=120)
    assert result.returncode == 0, script + output.read_text()
    return output.read_text()


def hand_over(machine, drive):
    machine.run("install", "-m600", "-o", "reader", drive.file, f"{HOME}/photos.drive")
    return drive


def log_of(machine, unit):
    return (machine / "/run/units" / unit / "log").read_text()


def wait_until_serving(machine, unit):
    try:
        wait_for(lambda: "serving share" in log_of(machine, unit), unit)
    except AssertionError:
        pytest.fail(log_of(machine, unit))


def write_wal_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE albums (name); "
                               "INSERT INTO albums VALUES ('Alps')")


def follow_mounting(machine):
    guide = Guide("mounting.md")
    mounting, query = guide.next("mount.cpirfs"), guide.next("immutable=1")
    plain_query = query.replace("?immutable=1", "").strip()
    said = follow(machine, mounting.replace("fusermount3", f"{plain_query} || {query}fusermount3"),
                  "reader")
    assert said.endswith("unable to open database file (14)\nAlps\n")
    assert not guide.left

    (machine / "/etc/fstab").write_text(re.search(r"(?m)^/etc/.*\n", text_of("mounting.md"))[0])
    assert "buy film" in follow(machine, "install -D -m600 -t /etc/cpirfs photos.drive; "
                                "mkdir /mnt/photos; mount -fv /mnt/photos; mount -a; "
                                "cat /mnt/photos/todo.txt")
    for kind, text in zip(("mount", "automount"), blocks("mounting.md", "ini"), strict=True):
        (machine / "/run" / f"mnt-photos.{kind}").write_text(text)
    assert "photos" not in follow(machine, "systemd-analyze verify --man=no /run/mnt-photos.*")


def test_the_readers_guides(machine, new_drive, source):
    write_wal_database(source / "albums.db")
    hand_over(machine, new_drive(2, 1).serve(source))
    follow_mounting(machine)

    guide = Guide("reading.md")
    assert "film" in follow(machine, guide.next("cpirfs get"), "reader")
    assert_same_tree(source / "2026", machine / HOME / "Downloads/2026")
    assert (machine / HOME / "Downloads/todo.txt").read_text() == "buy film"
    follow(machine, guide.next("--files-from"), "reader")
    assert_same_tree(source / "2026/harbour.jpg", machine / HOME / "Chosen/2026/harbour.jpg")
    assert "buy film" in follow(machine, guide.next("cpirfs pin"), "reader")
    assert not guide.left

    [script] = blocks("gateway.md")
    follow(machine, script, "reader")
    assert_same_tree(source / "2026", machine / HOME / "2026")

    for script in blocks("auditing.md"):
        said = follow(machine, script + "cat photos/todo.txt; fusermount3 -u photos", "reader")
        assert said.endswith("buy film")


@pytest.fixture
def s3(new_host, monkeypatch):
    with closing(S3Mock()) as server:
        for name, value in server.environment().items():
            monkeypatch.setenv(name, value)
        server.create_bucket("one")
        yield server


def test_running_a_backend(machine, s3, new_drive, source, tmp_path):
    guide, home = Guide("operating.md"), machine / HOME
    drive = new_drive(2, 1, stores=["s3://one/photos", tmp_path / "store"])
    drive.publish(source)
    drive.backends[1].start()
    pin = re.search(r"sha256//\S+", follow(machine, "cpirfs certificate localhost"))[0]
    drive.file.write_text(drive.file.read_text().replace(
        drive.backends[0].url, f"https://localhost:8400\npin = {pin}"))
    hand_over(machine, drive)
    (home / "credentials").write_text(
        f"[default]\nendpoint_url = {s3.url}\naws_access_key_id = {ACCESS_KEY}\n"
        f"aws_secret_access_key = {SECRET_KEY}\n")
    follow(machine, guide.next("systemctl enable"))
    wait_until_serving(machine, "cpirfs-backend@photos")
    assert list((machine / "/var/cache/cpirfs/photos").iterdir())

    renewal = guide.next("groupadd")
    follow(machine, renewal + """
        sed -i 's, \\(cert\\|key\\).pem, /etc/ssl/cpirfs/\\1.pem,g' /etc/cpirfs/photos/backend.conf
        systemctl restart cpirfs-backend@photos""")
    wait_until_serving(machine, "cpirfs-backend@photos")
    follow(machine, f"rm cert.pem; cpirfs certificate localhost\n{renewal.splitlines()[1]}\n"
           "systemctl reload cpirfs-backend@photos")
    renewed = (home / "cert.pem").read_text()
    wait_for(lambda: ssl.get_server_certificate(("127.0.0.1", 8400)) == renewed, "the renewal")
    assert drive.cat("todo.txt") == b"buy film"
    assert not guide.left


def test_a_share_on_several_machines(machine, new_host, new_drive, source):
    guide = Guide("cluster.md")
    drive = new_drive(2, 1)
    drive.publish(source)
    fill_parts(drive, source, 3)
    drive.backends[1].start()
    shutil.copytree(drive.stores[0], machine / "/srv/share0")
    original = drive.file.read_text()

    def assert_readable_at(url):
        drive.file.write_text(original.replace(drive.backends[0].url, url))
        wait_for(lambda: cpirfs("status", drive.file, "-o", "allow_http", ok=None).returncode == 0)
        assert drive.cat("todo.txt", options="allow_http") == b"buy film"

    follow(machine, guide.next("nats-server --addr").strip() + " & jobs -p >started")
    assert_readable_at("http://127.0.0.1:8400")
    follow(machine, "kill $(cat started)")

    on = {name: [*new_host().enter, "env", f"HOST={name}"] for name in "abc"}
    follow(machine, guide.next("cluster-certificates") + "mv photos-cluster/?.example .")
    nats = guide.next("cpirfs-nats@")
    part = guide.next("--part 1/3", {"s3://one/photos": "/srv/share0"})
    for name, parts in zip(on, ["01", "12", "20"]):
        scripts = [nats, *(part.replace("photos-1", f"photos-{i}").replace(" 1/3", f" {i}/3")
                           for i in parts)]
        follow(machine, "".join(scripts).replace("b.example/", f"{name}.example/"), before=on[name])
    for unit in "a/0", "a/1", "b/1", "b/2", "c/2", "c/0":
        wait_until_serving(machine, unit.replace("/", "/cpirfs-backend@photos-"))
    front = part.replace("photos-1", "photos").replace("b.example/", "a.example/") \
        .replace("FLAGS=--part 1/3", "LISTEN=0.0.0.0:8400\nFLAGS=--parts 3")
    follow(machine, front, before=on["a"])
    assert_readable_at("http://10.0.0.2:8400")
    assert not guide.left


def test_every_page_with_commands_is_followed():
    tests = "".join((ROOT / "tests/system" / name).read_text()
                    for name in ("docs/test_guides.py", "store/test_s3_ceph.py"))
    # Those of install.md need Debian's mirrors. test_package.py has what they install.
    assert [page.name for page in PAGES if page.stem != "install"
            and blocks(page.name) and f'"{page.name}"' not in tests] == []
