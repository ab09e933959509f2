"""HTTP and WebDAV as `cpirfs serve` speaks them, and whom it refuses."""

import email
import html
import os
import re
import socket
import time
from email.utils import parsedate_to_datetime
from http.client import HTTPResponse, IncompleteRead
from urllib.parse import quote, unquote_to_bytes
from xml.etree import ElementTree

import pytest

from gateway import CHROMIUM, Gateway
from harness import KIB, MIB, Process, cpirfs, data, run, wait_for, write_tree

BIG = data(700 * KIB, "big")
ODD = [b'<b>&"\'.txt', b"a%2Fb?c#d+e f", b"line\r\nX-Evil: 1", b"\xff\xfe", "é\uffff".encode(),
       b"javascript:x", b"back\\slash"]
TYPES = {"a.py": "text/plain; charset=utf-8", "README": "text/plain; charset=utf-8",
         "a.EPUB": "application/epub+zip", "a.eml": "message/rfc822", "a.svgz": "image/svg+xml",
         "a.pdf": "application/pdf", "a.no-such": "application/octet-stream"}
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("served"), {
        "big.MP4": BIG, "empty": b"", "site/index.html": b"<p>home", "site/Ärger Notes.txt": b"n",
        **{f"types/{name}": b"" for name in TYPES}, "future": b"f",
        **{f"many/{i}": b"" for i in range(1001)},
        **{os.fsdecode(b"odd/" + name): name for name in ODD}})
    for name, target in {"out": "/etc/passwd", "loop": "..", "link": "../big.MP4"}.items():
        (source / "site" / name).symlink_to(target)
    os.utime(source / "big.MP4", (784111777, 784111777))
    os.utime(source / "future", (4000000000, 4000000000))
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture(scope="module")
def gateway(drive):
    return Gateway(drive)


def send(gateway, *lines):
    """The reply to a request that http.client would not write."""
    with socket.create_connection(gateway.host.split(":")) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode("latin-1"))
        with HTTPResponse(connection) as reply:
            reply.begin()
            reply.body = reply.read()
    return reply


@pytest.mark.quick
def test_files_and_their_headers(gateway):
    whole, head = gateway.ask("/big.MP4"), gateway.ask("/site/link", "HEAD")
    assert (whole.status, whole.body, head.body) == (200, BIG, b"")
    assert whole.headers["Content-Type"] == "video/mp4"
    assert whole.headers["Last-Modified"] == "Sun, 06 Nov 1994 08:49:37 GMT"
    assert whole.headers["Cache-Control"] == "no-store"
    assert head.headers["Content-Length"] == str(len(BIG))
    assert head.headers["ETag"] == whole.headers["ETag"]
    assert (gateway.ask("/empty").status, gateway.ask("/empty").body) == (200, b"")
    assert gateway.ask("/site/").body == gateway.ask("/./x/../site//").body == b"<p>home"
    assert gateway.ask("/site%2findex.html").body == b"<p>home"


def test_media_types(gateway):
    """Whatever /etc/mime.types calls a file, it is in a sandbox unless that breaks its viewer."""
    for name, expected in TYPES.items():
        headers = gateway.ask("/types/" + name).headers
        assert headers["Content-Type"] == expected
        assert ("sandbox" in headers["Content-Security-Policy"]) == (name != "a.pdf")


@pytest.mark.parametrize("target, location", [
    ("//site", "/site/"), ("/site?", "/site/?"), ("/site%2F?list", "/site/?list"),
    ("/site?a=b%20c+d&a=%26&&e[]=/?%&f", "/site/?a=b%20c+d&a=%26&&e[]=/?%&f"),
    ("/site?\x1b\xff", "/site/?%1B%FF"), ("/%2f/site?x", "/site/?x"),
    ("http://localhost/site?x", "/site/?x")])
def test_a_redirect_adds_only_the_slash(gateway, target, location):
    reply = send(gateway, f"GET {target} HTTP/1.1", "Host: localhost")
    assert (reply.status, reply.headers["Location"]) == (301, location)


@pytest.mark.parametrize("target, host, status, start", [
    ("http://localhost:1/site/", "localhost", 200, b"<p>home"),
    ("HTTP://[::1]/site/index.html?x", "a.example", 200, b"<p>home"),
    ("http://localhost", "localhost", 200, b"<!DOCTYPE"),
    ("http://localhost?list", "localhost", 200, b"<!DOCTYPE"),
    ("http://a.example/site/", "localhost", 403, b"this gateway answers only"),
    ("http://localhost@a.example/site/", "localhost", 403, b"this gateway answers only"),
    ("http:///site/", "localhost", 403, b"this gateway answers only"),
    ("ftp://localhost/site/", "localhost", 400, b"a path starts")])
def test_a_whole_url_as_the_target(gateway, target, host, status, start):
    reply = send(gateway, f"GET {target} HTTP/1.1", f"Host: {host}")
    assert reply.status == status and reply.body.startswith(start)


@pytest.mark.parametrize("path, status", [
    ("/absent", 404), ("/site/out", 404), ("/empty/", 404), ("/../etc/passwd", 400),
    ("/%2e%2e/x", 400), ("/site%2F..%2F..%2Fx", 400), ("/empty%00.txt", 400), ("/%", 400)])
def test_bad_paths(gateway, path, status):
    assert gateway.ask(path).status == status


@pytest.mark.parametrize("ranges, status, start, end", [
    ("0-0", 206, 0, 1), ("300000-", 206, 300000, len(BIG)), ("-5", 206, len(BIG) - 5, len(BIG)),
    ("7-" + "9" * 30, 206, 7, len(BIG)), ("-99999999", 206, 0, len(BIG)),
    ("1-2, 99999999-", 206, 1, 3), (f"{len(BIG)}-", 416, 0, 0), ("-0", 416, 0, 0),
    ("5-4", 200, 0, len(BIG)), ("x", 200, 0, len(BIG)), ("0-,0-", 200, 0, len(BIG))])
def test_a_range(gateway, ranges, status, start, end):
    reply = gateway.ask("/big.MP4", Range="bytes=" + ranges)
    assert (reply.status, reply.body) == (status, BIG[start:end])
    assert reply.headers["Content-Range"] == {
        206: f"bytes {start}-{end - 1}/{len(BIG)}", 416: f"bytes */{len(BIG)}", 200: None}[status]


def test_several_ranges(gateway):
    reply = gateway.ask("/big.MP4", Range="bytes=400000-699999,3-4,-1")
    message = email.message_from_bytes(
        f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode() + reply.body)
    assert [part["Content-Range"].split()[1].split("-")[0] for part in message.get_payload()] == \
        ["400000", "3", str(len(BIG) - 1)]
    for part in BIG[400000:700000], BIG[3:5], BIG[-1:]:
        assert b"\r\n\r\n" + part + b"\r\n--" in reply.body


def test_conditions(gateway):
    head = gateway.ask("/big.MP4", "HEAD").headers
    tag, date, earlier = head["ETag"], head["Last-Modified"], "Sun, 06 Nov 1994 08:49:36 GMT"
    for status, headers in [
            (304, dict(If_None_Match=f'"x", W/{tag}')), (304, dict(If_None_Match="*")),
            (206, dict(If_None_Match='"x"', If_Modified_Since=date)),
            (206, dict(If_None_Match='"x,*,y"')), (206, dict(If_Modified_Since=date)),
            (206, dict(If_Modified_Since="soon")), (206, dict(If_Match=tag)),
            (412, dict(If_Match="W/" + tag)), (412, dict(If_Unmodified_Since=earlier)),
            (412, dict(If_Unmodified_Since="Sunday, 06-Nov-94 08:49:36 GMT")),
            (200, dict(If_Unmodified_Since=date)), (206, dict(If_Unmodified_Since="soon")),
            (206, dict(If_Unmodified_Since=earlier, If_Match=tag)), (206, dict(If_Range=tag)),
            (200, dict(If_Range="W/" + tag)), (200, dict(If_Range='"x"')),
            (200, dict(If_Range=date))]:
        assert gateway.ask("/big.MP4", Range="bytes=0-0", **headers).status == status, headers
    assert gateway.ask("/big.MP4", If_Modified_Since=earlier).headers["Last-Modified"] == date
    assert parsedate_to_datetime(gateway.ask("/future").headers["Last-Modified"]).timestamp() <= \
        time.time()


def test_every_line_of_a_header_counts(gateway):
    tag = gateway.ask("/future").headers["ETag"]
    for status, *lines in [
            (200, 'If-Match: "x"', f"if-match: {tag} "), (412, 'If-Match: "x"', 'If-Match: "y"'),
            (304, 'If-None-Match: "x"', "If-None-Match:", f"If-None-Match: W/{tag}"),
            (200, "Range: bytes=0-0", f"If-Range: {tag}", 'If-Range: "x"'),
            (200, "Range: bytes=0-0", "Range: bytes=5-"), (403, "Host: a.example"),
            (403, "Sec-Fetch-Site: none", "Sec-Fetch-Site: cross-site")]:
        for order in lines, lines[::-1]:
            assert send(gateway, "GET /future HTTP/1.1", "Host: localhost", *order).status == \
                status, order


def test_each_request_of_a_connection_is_judged_alone(gateway):
    with gateway.connect() as connection:
        for method, path, body, site, status in [
                ("PROPFIND", "/empty", "<", "none", 400), ("PROPFIND", "/empty", "", "none", 207),
                ("GET", "/site", None, "none", 301), ("GET", "/site", None, "cross-site", 403)]:
            connection.request(method, path, body, {"Sec-Fetch-Site": site})
            with connection.getresponse() as reply:
                reply.read()
                assert (reply.status, reply.will_close) == (status, status == 403)


def test_requests_that_are_given_up_leave_nothing_behind(drive):
    """A sanitizer would find it when the gateway stops."""
    gateway = Gateway(drive)
    for start in (b"GET /a HTTP/1.1\r\n", b"GET /a HTTP/1.1\r\n\r\n", b"GET /a HTTP/9.9\r\n\r\n",
                  b"GET /?" + b"a&" * 10_000 + b" HTTP/1.1\r\n\r\n",
                  b"GET\r\n\r\n", b"GET \r\n\r\n",
                  b"PROPFIND / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n<"):
        with socket.create_connection(gateway.host.split(":")) as connection:
            connection.sendall(start)
            connection.shutdown(socket.SHUT_WR)
            assert b" 200 " not in connection.recv(20)
    assert gateway.ask("/site/").body == b"<p>home"
    gateway.stop()


def test_dates_prove_nothing(new_drive, tmp_path):
    """The date stands still, goes back, lies in the future, and is rolled back. Clients hold each
    earlier version, and ask a gateway that has seen it and one that has not."""
    source, drive, held = tmp_path / "source", new_drive(2, 1), []

    def publish(content, date):
        os.utime(write_tree(source, {"f": content}) / "f", (date, date))
        drive.publish(source)

    def check(content):
        wait_for(lambda: running.ask("/f").body == content)
        for gateway in running, Gateway(drive):
            for body, old in held:
                date = old["Last-Modified"]
                for condition in dict(If_Range=date), dict(If_Unmodified_Since=date):
                    reply = gateway.ask("/f", Range="bytes=1-", **condition)
                    assert reply.status == 412 or (reply.status, reply.body) == (200, content)
                assert gateway.ask("/f", If_None_Match=old["ETag"]).status == \
                    (304 if body == content else 200)
                # curl also compares the dates itself.
                assert run("curl", "-qsz", date, gateway.url + "f", text=False).stdout == content
        held.append((content, running.ask("/f").headers))

    publish(b"one", 1700000000)
    running = Gateway(drive.start(), "-o", "refresh=0.1")
    held.append((b"one", running.ask("/f").headers))
    for content, date in (b"two", 1700000000), (b"old", 1600000000), (b"new", 4000000000):
        publish(content, date)
        check(content)
    drive.change("rollback", 1)
    check(b"one")


def rows(gateway, path, **headers):
    page = gateway.ask(path, **headers).body.decode()
    return {html.unescape(name): href
            for href, name in re.findall(r'<td><a href="([^"]*)">([^<]*)', page)}


def test_names_stay_text(gateway):
    listed = rows(gateway, "/odd/")
    assert {'<b>&"\'.txt', r"line\x0d\x0aX-Evil: 1", r"\xff\xfe"} < set(listed)
    assert sorted(gateway.ask(href).body for href in listed.values()) == sorted(ODD)
    assert b"<i>" not in gateway.ask("/?find=" + quote('"><i>')).body
    assert sorted(propfind(gateway, "/odd")) == sorted(b"/odd/" + name for name in [b"", *ODD])


def test_search_order_and_paging(gateway):
    assert list(rows(gateway, "/?list&find=notes+" + quote("äR"))) == ["site/Ärger Notes.txt"]
    assert rows(gateway, "/")["site"] == "/site/?list"
    assert list(rows(gateway, "/?sort=date"))[-1] == "big.MP4"
    names = [str(i) for i in range(1001)]
    assert list(rows(gateway, "/many/", User_Agent=CHROMIUM, Upgrade_Insecure_Requests="1")) == \
        list(rows(gateway, "/many/?from=0")) == names[:1000]
    assert list(rows(gateway, "/many/?from=1000")) == ["1000"]
    for program in {}, dict(User_Agent="pip/23.0", Accept="text/html"), dict(User_Agent=CHROMIUM):
        assert list(rows(gateway, "/many/", **program)) == names


def propfind(gateway, path, body=None, depth="1"):
    reply = gateway.ask(path, "PROPFIND", body, Depth=depth)
    assert reply.status == 207
    return {unquote_to_bytes(response.findtext("{DAV:}href")): {
        item.tag: (part.findtext("{DAV:}status").split()[1], item.text)
        for part in response.iter("{DAV:}propstat") for item in part.find("{DAV:}prop")}
        for response in ElementTree.fromstring(reply.body)}


@pytest.mark.quick
def test_webdav(gateway):
    assert gateway.ask("*", "OPTIONS").headers["DAV"] == "1"
    assert len(propfind(gateway, "/many/")) == 1002
    assert list(propfind(gateway, "/", depth="0")) == [b"/"]
    for depth in "1,noroot", "1, NoRoot":
        assert set(propfind(gateway, "/types", depth=depth)) == \
            {b"/types/" + name.encode() for name in TYPES}
    for depth, status in ("infinity,noroot", 403), ("1,root", 400), ("2", 400), ("", 400):
        assert gateway.ask("/", "PROPFIND", Depth=depth).status == status
    found = propfind(gateway, "/site/", '<propfind xmlns="DAV:"><prop><getcontentlength/>'
                                        '<x xmlns="a&amp;b"/></prop></propfind>')
    assert found[b"/site/link"] == {"{DAV:}getcontentlength": ("200", str(len(BIG))),
                                    "{a&b}x": ("404", None)}
    assert not {b"/site/loop/", b"/site/out"} & set(found)
    assert gateway.ask("/", "PROPFIND", Depth="infinity").status == 403
    assert gateway.ask("/", "PROPFIND", "<propfind", Depth="0").status == 400
    assert gateway.ask("/", "PROPFIND", " " * MIB, Depth="0").status == 413
    for method in "PUT", "DELETE", "MKCOL", "MOVE", "LOCK", "POST":
        assert "PROPFIND" in gateway.ask("/empty", method).headers["Allow"]


@pytest.mark.quick
def test_other_sites_get_nothing(gateway):
    port = gateway.host.split(":")[1]
    for headers in [dict(Host=f"evil.example:{port}"), dict(Host="localhost.evil.example"),
                    dict(Host="127.0.0.1:1@evil.example"), dict(Host="192.0.2.1"),
                    dict(Host="127.0.0.1].evil.example"), dict(Host='[::1]" "*'),
                    dict(Sec_Fetch_Site="cross-site"), dict(Sec_Fetch_Site="same-site"),
                    dict(Origin="null"), dict(Origin=f"http://{gateway.host}0"),
                    dict(Referer="http://127.0.0.1/"), dict(Service_Worker="script")]:
        there, absent = gateway.ask("/empty", **headers), gateway.ask("/absent", **headers)
        assert (there.status, there.body) == (403, absent.body), headers
    for headers in dict(Host="LocalHost:1"), dict(Host="[::1]"), dict(Referer=gateway.url):
        assert gateway.ask("/empty", **headers).status == 200, headers


def test_beyond_loopback(drive):
    assert "--allow-other" in cpirfs("serve", drive.file, "--listen", "0.0.0.0:0", ok=False).stderr
    gateway = Gateway(drive, "--allow-other", listen="0.0.0.0:0")
    assert "can read the drive" in gateway.log
    assert gateway.ask("/", Host="a.example").status == 403
    for host in "192.0.2.1", "[2001:db8::1]:80":
        assert gateway.ask("/site/", Host=host).status == 200
        browser = dict(Host=host, User_Agent=CHROMIUM)
        there, absent = gateway.ask("/site/", **browser), gateway.ask("/absent", **browser)
        assert (there.status, there.body) == (403, absent.body)
        clicked = gateway.ask("/site/", Referer=f"http://{host}/site/", **browser)
        assert clicked.status == 200 and "sandbox" in clicked.headers["Content-Security-Policy"]


def test_other_users_get_nothing(drive, gateway):
    def fetch(url, *become):
        return run(*become, "curl", "-qs", url + "site/").stdout

    over_ipv6 = Gateway(drive, listen="[::1]:0")
    for url in gateway.url, over_ipv6.url:
        assert fetch(url) == "<p>home" and "--allow-other" in fetch(url, *NOBODY)
    assert fetch(Gateway(drive, "--allow-other").url, *NOBODY) == "<p>home"
    with socket.create_connection(gateway.host.split(":")) as half_closed:
        half_closed.sendall(b"GET /site/ HTTP/1.1\r\nHost: localhost\r\n\r\n")
        half_closed.shutdown(socket.SHUT_WR)
        assert b" 403 " not in half_closed.recv(100)


@pytest.mark.plain
def test_users_are_told_apart_without_netlink(drive):
    gateway, log = Gateway(drive, "-o", "refresh=0"), drive.home / "strace.log"
    tracer = Process(drive.home / "tracer.log")
    tracer.spawn("strace", "-fp", gateway.process.pid, "-o", log, "-e", "trace=socket",
                 "-e", "inject=socket:error=EAFNOSUPPORT")
    try:
        tracer.wait_for_log("attached")
        assert gateway.ask("/empty", "HEAD").status == 200
        assert "--allow-other" in run(*NOBODY, "curl", "-qs", gateway.url).stdout
    finally:
        tracer.process.terminate()
        tracer.process.wait()
    assert len(re.findall("AF_NETLINK.*INJECTED", log.read_text())) == 2


def test_a_port_that_is_taken(drive, gateway):
    assert "already in use" in cpirfs("serve", drive.file, "--listen", gateway.host,
                                      ok=False).stderr


@pytest.mark.threads
def test_new_generations_and_reads_that_fail(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"same": b"s", "changed": b"1", "long": 12 * MIB})
    drive = new_drive(2, 1).serve(source)
    gateway = Gateway(drive, "-o", "refresh=0.1,cache=none")

    def tags():
        return [gateway.ask(name, "HEAD").headers["ETag"] for name in ("/same", "/changed")]

    before = tags()
    with gateway.connect() as connection:
        connection.connect()
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 256 * KIB)
        connection.request("GET", "/long")
        begun = connection.getresponse()
        (source / "long").unlink()
        drive.publish(write_tree(source, {"changed": b"2"}))
        wait_for(lambda: gateway.ask("/changed").body == b"2")
        assert [a == b for a, b in zip(before, tags())] == [True, False]
        cpirfs("gc", drive.file)
        drive.publish(write_tree(source, {"changed": b"3"}))
        wait_for(lambda: gateway.ask("/changed").body == b"3")
        with pytest.raises(IncompleteRead) as cut:
            begun.read()
    assert data(12 * MIB, "long").startswith(cut.value.partial)
    assert "long" not in gateway.log.replace(str(drive.file), "")


def test_a_read_that_fails_at_once(drive, tmp_path):
    Gateway(drive, "-o", f"cache_dir={tmp_path}/cache").stop()
    reply = Gateway(drive, "-o", f"cache_dir={tmp_path}/cache,offline").ask("/big.MP4")
    assert reply.status == 503 and b"offline" in reply.body
