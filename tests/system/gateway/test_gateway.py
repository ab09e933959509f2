"""HTTP and WebDAV as `cpirfs serve` speaks them, and whom it refuses."""

import email
import html
import os
import re
import socket
from http.client import IncompleteRead
from urllib.parse import quote, unquote_to_bytes
from xml.etree import ElementTree

import pytest

from gateway import Gateway
from harness import KIB, MIB, Process, cpirfs, data, run, wait_for, write_tree

BIG = data(700 * KIB, "big")
ODD = [b'<b>&"\'.txt', b"a%2Fb?c#d+e f", b"line\r\nX-Evil: 1", b"\xff\xfe", "é\uffff".encode(),
       b"javascript:x", b"back\\slash"]
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("served"), {
        "big.MP4": BIG, "empty": b"", "site/index.html": b"<p>home", "site/Ärger Notes.txt": b"n",
        **{f"many/{i}": b"" for i in range(1001)},
        **{os.fsdecode(b"odd/" + name): name for name in ODD}})
    for name, target in {"out": "/etc/passwd", "loop": "..", "link": "../big.MP4"}.items():
        (source / "site" / name).symlink_to(target)
    os.utime(source / "big.MP4", (784111777, 784111777))
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture(scope="module")
def gateway(drive):
    return Gateway(drive)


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
    assert gateway.ask("//site").headers["Location"] == "/site/"


@pytest.mark.parametrize("path, status", [
    ("/absent", 404), ("/site/out", 404), ("/empty/", 404), ("/../etc/passwd", 400),
    ("/%2e%2e/x", 400), ("/site%2Findex.html", 400), ("/empty%00.txt", 400), ("/%", 400)])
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
            (304, dict(If_Modified_Since=date)), (206, dict(If_Modified_Since=earlier)),
            (304, dict(If_Modified_Since="Sunday, 06-Nov-94 08:49:37 GMT")),
            (206, dict(If_Modified_Since="soon")), (206, dict(If_Match=tag)),
            (412, dict(If_Match="W/" + tag)), (412, dict(If_Unmodified_Since=earlier)),
            (206, dict(If_Range=tag)), (206, dict(If_Range=date)), (200, dict(If_Range='"x"')),
            (200, dict(If_Range=earlier))]:
        assert gateway.ask("/big.MP4", Range="bytes=0-0", **headers).status == status, headers


def rows(gateway, path):
    page = gateway.ask(path).body.decode()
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
    assert list(rows(gateway, "/many/")) == [str(i) for i in range(1000)]
    assert list(rows(gateway, "/many/?from=1000")) == ["1000"]


def propfind(gateway, path, body=None, depth="1"):
    reply = gateway.ask(path, "PROPFIND", body, Depth=depth)
    assert reply.status == 207
    return {unquote_to_bytes(response.findtext("{DAV:}href")): {
        item.tag: (part.findtext("{DAV:}status").split()[1], item.text)
        for part in response.iter("{DAV:}propstat") for item in part.find("{DAV:}prop")}
        for response in ElementTree.fromstring(reply.body)}


def test_webdav(gateway):
    assert gateway.ask("*", "OPTIONS").headers["DAV"] == "1"
    assert len(propfind(gateway, "/many/")) == 1002
    assert list(propfind(gateway, "/", depth="0")) == [b"/"]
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


def test_other_sites_get_nothing(gateway):
    port = gateway.host.split(":")[1]
    for headers in [dict(Host=f"evil.example:{port}"), dict(Host="localhost.evil.example"),
                    dict(Host="127.0.0.1:1@evil.example"), dict(Host="192.0.2.1"),
                    dict(Sec_Fetch_Site="cross-site"), dict(Sec_Fetch_Site="same-site"),
                    dict(Origin="null"), dict(Origin=f"http://{gateway.host}0"),
                    dict(Referer="http://127.0.0.1/"), dict(Service_Worker="script")]:
        there, absent = gateway.ask("/empty", **headers), gateway.ask("/absent", **headers)
        assert (there.status, there.body) == (403, absent.body), headers
    for headers in dict(Host="LocalHost:1"), dict(Host="[::1]"), dict(Referer=gateway.url):
        assert gateway.ask("/empty", **headers).status == 200, headers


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


@pytest.mark.clocked
def test_new_generations_and_lost_backends(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"same": b"s", "changed": b"1", "long": 24 * MIB})
    drive = new_drive(2, 1).serve(source)
    gateway = Gateway(drive, "-o", "refresh=0.1,timeout=1,cache=none")

    def tags():
        return [gateway.ask(name, "HEAD").headers["ETag"] for name in ("/same", "/changed")]

    before = tags()
    drive.publish(write_tree(source, {"changed": b"2"}))
    wait_for(lambda: gateway.ask("/changed").body == b"2")
    assert [a == b for a, b in zip(before, tags())] == [True, False]
    assert b"whoever runs 127.0.0.1" in gateway.ask("/").body

    with gateway.connect() as connection:
        connection.request("GET", "/long")
        begun = connection.getresponse()
        drive.backends[0].kill()
        with pytest.raises(IncompleteRead):
            begun.read()
    assert gateway.ask("/same").status == 503
    assert b"Cannot read." in gateway.ask("/").body
    assert "long" not in gateway.log.replace(str(drive.file), "")
