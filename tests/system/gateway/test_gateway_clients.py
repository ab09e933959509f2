"""Real programs through `cpirfs serve`, in a network namespace that has only loopback."""

import ctypes
import os
import socketserver
import threading
from contextlib import closing
from pathlib import Path

import pytest

from browser import Browser
from gateway import Gateway
from harness import MIB, assert_same_tree, cpirfs, run, wait_for, write_tree

pytestmark = pytest.mark.plain

CLONE_NEWNET = 0x40000000
SITE = Path("/usr/share/doc/sqlite3")
FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
# Debian's Chromium is older without the security updates, and newer with them.
FIRST_CONFINING_CHROME = 152

# Each would tell the other server that the page was opened. {other} is its address.
PASSIVE = """<link rel=stylesheet href={other}/css><link rel=prefetch href={other}/prefetch>
<style>@import "{other}/import"; body {{ background: url({other}/background) }}</style>
<img src={other}/image><script src={other}/script></script><iframe src={other}/frame></iframe>
<video src={other}/video></video><object data={other}/object></object>
<form action={other}/form><button>Send</button></form>"""
LEAVING = {
    "refresh": '<meta http-equiv=refresh content="0;url={other}/refresh">',
    "script": '<script>document.title = "ran"; fetch("{other}/fetch"); open("{other}/window");'
              'navigator.sendBeacon("{other}/beacon"); location = "{other}/location"</script>'}


@pytest.fixture(scope="module")
def loopback_only():
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as before:
        assert libc.unshare(CLONE_NEWNET) == 0
        run("ip", "link", "set", "lo", "up")
        yield
        assert libc.setns(before.fileno(), CLONE_NEWNET) == 0


class OtherSite(socketserver.ThreadingTCPServer):
    """Notes every connection, and answers with `page`."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.url, self.page, self.seen = f"http://127.0.0.1:{self.server_address[1]}", "", []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, address):
        self.seen.append(b"a connection")
        self.seen.append(client.recv(65536))
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n" + self.page.encode())


@pytest.fixture(scope="module")
def other(loopback_only):
    with OtherSite() as server:
        yield server
        server.shutdown()


def add_repository(source, work):
    write_tree(work, {"usr/share/hello/data": 300_000, "DEBIAN/control": (
        b"Package: hello\nVersion: 1.0+x~1\nArchitecture: all\nMaintainer: a <a@a.invalid>\n"
        b"Description: a test\n")})
    (source / "apt/pool").mkdir(parents=True)
    run("dpkg-deb", "-Znone", "--build", work, source / "apt/pool")
    (source / "apt/Packages").write_text(run("dpkg-scanpackages", ".", cwd=source / "apt").stdout)


@pytest.fixture(scope="module")
def source(tmp_path_factory, other):
    source = write_tree(tmp_path_factory.mktemp("clients"), {
        "files/a b#?%+é": b"odd", "files/sub/large": 2 * MIB, "files/sub/empty": b"",
        "files/" + "long" * 50: b"", "passive.html": PASSIVE.format(other=other.url).encode(),
        "harmless.html": b'<script>document.title = "ran"</script>',
        **{f"{name}.html": text.format(other=other.url).encode() for name, text in LEAVING.items()}
    })
    add_repository(source, tmp_path_factory.mktemp("package"))
    run("cp", "-rL", SITE, source / "site")
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc2=size=160x120:rate=10:duration=300", "-c:v",
        "mjpeg", "-q:v", "1", source / "video.mov")
    return source


@pytest.fixture(scope="module")
def drive(loopback_only, new_shared_drive, source):
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture(scope="module")
def gateway(drive):
    return Gateway(drive)


@pytest.fixture(scope="module")
def browser(loopback_only, tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as browser:
        yield browser


def test_apt_installs_into_a_root_of_its_own(drive, tmp_path):
    gateway = Gateway(drive, "--allow-other")
    root = write_tree(tmp_path, {
        "etc/apt/sources.list": f"deb [trusted=yes] {gateway.url}apt ./\n".encode(),
        "var/lib/dpkg/status": b"",
        "apt.conf": f'Dir "{tmp_path}"; Dir::State::status "{tmp_path}/var/lib/dpkg/status";'
                    f'DPkg::Options {{ "--root={tmp_path}"; "--log=/dev/null"; }};'.encode()})
    for folder in "var/lib/apt/lists/partial", "var/cache/apt/archives/partial", "var/log/apt":
        (root / folder).mkdir(parents=True)
    for command in ["update"], ["install", "--yes", "hello"]:
        run("apt-get", *command, env={**os.environ, "APT_CONFIG": str(root / "apt.conf")})
    assert (root / "usr/share/hello/data").stat().st_size == 300_000
    assert "install ok installed" in (root / "var/lib/dpkg/status").read_text()


def test_ffmpeg_seeks(gateway, source):
    def play(place):
        return run("ffmpeg", "-v", "debug", "-ss", 250, "-i", place, "-t", 1, "-f", "md5", "-")

    played = play(gateway.url + "video.mov")
    assert played.stdout == play(source / "video.mov").stdout
    read = int(played.stderr.split("Statistics: ")[-1].split()[0])
    assert 0 < read < (source / "video.mov").stat().st_size / 10


def test_rclone_copies_over_webdav(gateway, source, tmp_path):
    run("rclone", "copy", "--webdav-url", gateway.url, ":webdav:files", tmp_path)
    assert_same_tree(source / "files", tmp_path)
    assert (tmp_path / "sub/large").stat().st_mtime == \
        int((source / "files/sub/large").stat().st_mtime)


def test_chromium_browses_a_documentation_site(gateway, browser):
    browser.open(gateway.url + "site")
    assert browser.value("document.title") == "SQLite Home Page"
    browser.value("document.querySelector('a[href=\"docs.html\"]').click()")
    browser.wait_for("document.title == 'SQLite Documentation'")
    assert browser.value("document.querySelector('img').naturalWidth") > 0
    assert browser.value("typeof toggle_div") == (
        "function" if browser.version >= FIRST_CONFINING_CHROME else "undefined")
    replies = browser.replies()
    assert replies[gateway.url + "site/sqlite.css"] == 200


def test_chromium_on_the_directory_page(gateway, browser):
    browser.resize(360, 740)
    browser.open(gateway.url)
    browser.value("document.querySelector('a[href=\"/files/\"]').click()")
    browser.wait_for("document.title == 'files'")
    assert browser.value("document.documentElement.scrollWidth") == 360
    browser.value("document.forms[0].find.value = 'LARGE'; document.forms[0].submit()")
    text = browser.wait_for("location.search && document.body.innerText")
    assert all(part in text for part in ("sub/large", "2.0 MiB", "1 match", "Private from each"))


@pytest.mark.parametrize("user_agent", ["", FIREFOX])
def test_a_page_tells_nobody(gateway, browser, other, user_agent):
    confining = browser.version >= FIRST_CONFINING_CHROME
    browser.call("Network.setUserAgentOverride", userAgent=user_agent)
    other.seen.clear()
    browser.open(gateway.url + "passive.html")
    browser.value("document.querySelector('button').click()")
    for name in LEAVING:
        browser.open(f"{gateway.url}{name}.html")
        if user_agent or not confining:  # nothing has run, so the page is still there
            assert browser.value("document.title + location.pathname") == f"/{name}.html"
        else:
            browser.wait_for("location.protocol == 'chrome-error:'")
    browser.call("Network.setUserAgentOverride", userAgent="")
    # An older one connects to a frame's or a form's site before it checks the policy.
    assert set(other.seen) <= (set() if confining else {b"a connection", b""})


@pytest.mark.parametrize("flags, title", [([], ""), (["--allow-scripts"], "ran")])
def test_scripts_in_other_browsers_only_on_demand(drive, browser, flags, title):
    browser.call("Network.setUserAgentOverride", userAgent=FIREFOX)
    browser.open(Gateway(drive, *flags).url + "harmless.html")
    browser.call("Network.setUserAgentOverride", userAgent="")
    assert browser.value("document.title") == title


def test_another_site_gets_nothing(drive, gateway, browser, other):
    """Its page also shows that the other server does see what a browser asks of it."""
    before = drive.queries()
    other.page = (f"<img src={gateway.url}site/images/sqlite370_banner.gif><img src=/own>"
                  f"<a href={gateway.url}files/sub/large>link</a>")
    browser.open(other.url)
    assert browser.value("document.images[0].naturalWidth") == 0
    wait_for(lambda: any(b"GET /own " in request for request in other.seen))
    browser.value("document.links[0].click()")
    browser.wait_for("document.body.innerText.includes('another web site may not')")
    assert drive.queries() == before


def test_beyond_loopback_only_on_demand(drive):
    assert "--allow-other" in cpirfs("serve", drive.file, "--listen", "0.0.0.0:0", ok=False).stderr
    gateway = Gateway(drive, "--allow-other", listen="0.0.0.0:0")
    assert "can read the drive" in gateway.log
    assert [gateway.ask("/", Host=host).status for host in ("192.0.2.1", "a.example")] == [200, 403]
