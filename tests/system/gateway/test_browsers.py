"""Chromium and Firefox through `cpirfs serve`. Like all tests, these can reach only loopback."""

import socketserver
import threading
from contextlib import closing
from pathlib import Path

import pytest

from browser import Chromium, Firefox
from gateway import Gateway
from harness import MIB, run, wait_for, write_tree

pytestmark = pytest.mark.plain

SITE = Path("/usr/share/doc/sqlite3")
LOGO = "images/sqlite370_banner.gif"
LAN = "192.0.2.1"  # put on lo; browsers do not take it for loopback
BARE_CONNECTION = b""

# OTHER stands for another site, which each of these would tell that the page was opened.
PAGES = {
    "passive.html": """<link rel=stylesheet href=OTHER/css><link rel=prefetch href=OTHER/prefetch>
<style>@import "OTHER/import"; body { background: url(OTHER/background) }</style>
<img src=OTHER/image><script src=OTHER/script></script><iframe src=OTHER/frame></iframe>
<video src=OTHER/video></video><object data=OTHER/object></object>
<form action=OTHER/form><button>Send</button></form>""",
    "refresh.html": '<meta http-equiv=refresh content="0;url=OTHER/refresh">',
    "script.html": """<script>document.title = "ran"; fetch("OTHER/fetch"); open("OTHER/window");
navigator.sendBeacon("OTHER/beacon"); location = "OTHER/location"</script>""",
    "errors.html": """<body><iframe src=harmless.html></iframe><script>
const embed = (tag, more) => url => new Promise(done => {
  const element = Object.assign(document.createElement(tag), {src: url, data: url}, more);
  element.onload = element.onerror = () => done(element.contentWindow);
  document.body.append(element);
});
const popUp = url => new Promise(done => {
  const view = open(url), hasLoaded = () => view.closed || view.location.href != "about:blank";
  setInterval(() => hasLoaded() && done(view), 10);
});
const callOut = view => view.fetch("OTHER/error", {mode: "no-cors"});
function attempt(way, url) {
  window.outcome = null;
  way(url).then(callOut).then(() => outcome = "reached", error => outcome = error.name);
}</script>""",
    "harmless.html": '<script>document.title = "ran"</script>',
    "link.html": '<a href="site?page=7#end">site</a>',
    "paper.pdf": """%PDF-1.4
1 0 obj <</Type/Catalog/Pages 2 0 R/OpenAction<</S/URI/URI(OTHER/pdf)>>>> endobj
2 0 obj <</Type/Pages/Kids[3 0 R]/Count 1>> endobj
3 0 obj <</Type/Page/Parent 2 0 R/MediaBox[0 0 99 99]>> endobj
4 0 obj <</Title(A short paper)>> endobj
trailer <</Root 1 0 R/Info 4 0 R>>
%%EOF
"""}


class OtherSite(socketserver.ThreadingTCPServer):
    """Notes every connection and every request, and answers with `page`."""

    daemon_threads = True

    def __init__(self, host, page=""):
        super().__init__((host, 0), None)
        self.url, self.page, self.seen = f"http://{host}:{self.server_address[1]}", page, set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, address):
        self.seen.add(BARE_CONNECTION)
        self.seen.add(client.recv(65536).split(b" HTTP/")[0])
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n" + self.page.encode())

    def close(self):
        self.shutdown()
        self.server_close()


@pytest.fixture(scope="module")
def other():
    with closing(OtherSite("127.0.0.1")) as site:
        yield site


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory, other):
    source = write_tree(tmp_path_factory.mktemp("pages"), {
        "files/sub/large": 2 * MIB, "files/" + "long" * 50: b"",
        **{f"many/{i}": b"" for i in range(1001)},
        **{f"site/{name}": (SITE / name).read_bytes()
           for name in ("index.html", "docs.html", "sqlite.css", LOGO)},
        **{name: text.replace("OTHER", other.url).encode() for name, text in PAGES.items()}})
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc2=size=64x48:rate=2:duration=3", "-c:v", "libvpx",
        source / "film.webm")
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture(scope="module")
def gateway(drive):
    return Gateway(drive)


@pytest.fixture(scope="module")
def on_ipv6(drive):
    return Gateway(drive, listen="[::1]:0")


@pytest.fixture(scope="module", autouse=True)
def lan_address():
    run("ip", "address", "add", f"{LAN}/32", "dev", "lo")
    yield
    run("ip", "address", "delete", f"{LAN}/32", "dev", "lo")


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    with closing(Chromium(tmp_path_factory.mktemp("chromium"))) as browser:
        yield browser


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with closing(Firefox(tmp_path_factory.mktemp("firefox"))) as browser:
        yield browser


@pytest.fixture(params=["chromium", "firefox"])
def browser(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def other_hears_nothing(other):
    """Bare connections are known of browsers that cannot confine scripts."""
    yield
    seen, other.seen = other.seen, set()
    assert seen <= {BARE_CONNECTION}


def browse_the_site(browser, scripts):
    browser.wait_for("document.title == 'SQLite Home Page'")
    browser.click('a[href="docs.html"]')
    browser.wait_for("document.title == 'SQLite Documentation'")
    assert browser.value("document.querySelector('img').naturalWidth") > 0
    assert browser.value("document.styleSheets[0].cssRules.length") > 10
    assert browser.value("typeof (window.wrappedJSObject ?? window).toggle_div") == \
        ("function" if scripts else "undefined")


def try_to_leave(browser, url):
    browser.open(url + "passive.html")
    browser.click("button")
    for name in "refresh.html", "script.html":
        browser.open(url + name)
        if browser.confines_scripts:
            browser.wait_for("location.protocol == 'chrome-error:'")
        else:  # nothing has run, so the page is still there
            assert browser.value("document.title + location.pathname") == "/" + name


def test_a_page_tells_nobody_in_chromium(chromium, gateway, on_ipv6, other):
    """First, so that not even a bare connection can stem from another browser."""
    try_to_leave(chromium, gateway.url)
    if chromium.confines_scripts:
        chromium.open(on_ipv6.url + "script.html")
        chromium.wait_for("location.protocol == 'chrome-error:'")
    assert not (chromium.confines_scripts and other.seen)


def test_a_page_tells_nobody_in_firefox(firefox, gateway):
    try_to_leave(firefox, gateway.url)


def test_errors_without_our_headers_are_out_of_reach(chromium, gateway):
    chromium.open(gateway.url + "errors.html")
    assert chromium.value("frames[0].document.title") == "ran" * chromium.confines_scripts
    if not chromium.confines_scripts:
        return
    path = "/" + "a" * 200_000
    assert "Content-Security-Policy" not in gateway.ask(path).headers  # libmicrohttpd's own 414
    for way, outcome in [("embed('object')", "TypeError"),  # it has no window at all
                         ("embed('iframe')", "SecurityError"),
                         ("embed('iframe', {credentialless: true})", "SecurityError"),
                         ("popUp", "SecurityError")]:  # last, as it hides this tab
        chromium.value(f"attempt({way}, '{path}')")
        assert chromium.wait_for("outcome") == outcome, way


def test_a_link_to_a_documentation_site(browser, on_ipv6):
    browser.open(on_ipv6.url + "link.html")
    browser.click("a")
    browser.wait_for(f"location.href == '{on_ipv6.url}site/?page=7#end'")
    browse_the_site(browser, browser.confines_scripts)


def test_viewers(browser, gateway):
    browser.open(gateway.url + "paper.pdf")
    wait_for(lambda: "A short paper" in browser.title())
    browser.open(gateway.url + "film.webm")
    browser.wait_for("document.querySelector('video').readyState >= 2")
    assert browser.value("document.querySelector('video').videoWidth") == 64


def test_the_directory_page(browser, gateway):
    browser.open(gateway.url)
    browser.click('a[href="/many/"]')
    assert browser.wait_for("document.title == 'many' && document.querySelector('tbody').rows"
                            ".length") == 1000
    browser.click('a[href="/"]')
    browser.wait_for("location.pathname == '/'")
    browser.value("(document.forms[0].find.value = 'LARGE', document.forms[0].submit())")
    text = browser.wait_for("location.search && document.body.innerText")
    assert all(part in text for part in ("files/sub/large", "2.0 MiB", "1 match"))


def test_long_names_fit_a_phone(chromium, gateway):
    chromium.open(gateway.url + "files/")
    chromium.call("Emulation.setDeviceMetricsOverride", width=360, height=740, deviceScaleFactor=1,
                  mobile=True)
    assert chromium.wait_for("screen.width == 360 && document.documentElement.scrollWidth") == 360


def test_scripts_in_firefox_on_demand(firefox, drive):
    firefox.open(Gateway(drive, "--allow-scripts").url + "harmless.html")
    assert firefox.title() == "ran"


@pytest.mark.parametrize("host, refusal", [("127.0.0.1", "may not use"), (LAN, "If it was you")])
def test_another_site_gets_nothing(browser, drive, host, refusal):
    """It differs only by its port, and hides its name. The gateway has nothing in its cache."""
    before = drive.queries_at_rest()
    url = Gateway(drive, "--allow-other", listen=f"{host}:0").url
    page = (f"<meta name=referrer content=no-referrer><img src={url}site/{LOGO}><img src=/own>"
            f"<iframe src={url}link.html></iframe><a href={url}site>link</a>")
    with closing(OtherSite(host, page)) as site:
        browser.open(site.url)
        assert b"GET /own" in site.seen  # so it does see what a browser asks of it
        assert browser.value("document.images[0].naturalWidth") == 0
        browser.click("a")
        browser.wait_for(f"document.body.innerText.includes('{refusal}')")
    assert drive.queries() == before


def test_beyond_loopback_takes_a_click_and_runs_no_scripts(browser, drive):
    browser.open(Gateway(drive, "--allow-other", listen=f"{LAN}:0").url + "site")
    browser.click("a")
    browse_the_site(browser, scripts=False)
