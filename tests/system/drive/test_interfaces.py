"""All that a release offered to people and programs is still there. The lists come from the
release's own programs, manual and source, so a new release needs only its line in
tests/releases/commits."""

import functools
import json
import os
import re
import shutil
import urllib.error
import urllib.request

import pytest

import gateway
import releases
from harness import KIB, run, write_tree
from other_catalog import derive
from other_client import Client
from owning import FILES, certify_loopback, flip_a_bit
from releases import TODAY

pytestmark = pytest.mark.plain

SINCE_SECOND = releases.VERSIONS[1:]  # the first had neither gateway nor library


@pytest.fixture(params=releases.VERSIONS)
def release(request):
    return releases.build(request.param)


@pytest.fixture(scope="module")
def served(new_shared_drive, tmp_path_factory):
    """In the format that every release knows."""
    source = write_tree(tmp_path_factory.mktemp("source"), FILES | {"site/index.html": b"<p>hi"})
    return new_shared_drive(2, 1, init_flags=["--format", 1]).serve(source)


def manual(release, name):
    text = (release.source / "man" / name).read_text()
    return re.sub(r"\\f[BIRP]", " ", text).replace("\\-", "-")


def commands_of(release):
    return set(re.findall(r"(?m)^  ([a-z]+)  +\w", release.cpirfs("--help").stdout))


@functools.cache
def answer_to(release, command, flag):
    program, *words = command.split()
    result = run(release.bin / program, *words, flag, ok=None)
    return next((text for text in ("unknown", "needs a value") if text in result.stderr), "switch")


def test_commands_and_flags(release):
    assert commands_of(release) <= commands_of(TODAY)
    texts = {f"cpirfs {name}": text for name, text in
             re.findall(r"(?ms)^\.SS cpirfs (\w+)(.*?)(?=^\.S[SH])", manual(release, "cpirfs.1"))}
    assert set(texts) == {f"cpirfs {name}" for name in commands_of(release)}
    texts |= {name: manual(release, f"{name}.8") for name in ("cpirfs-backend", "mount.cpirfs")}
    kinds = []
    for command, text in texts.items():
        for flag in set(re.findall(r"(?<![\w-])(--[a-z][\w-]+|-\w)\b", text)):
            # The text may also speak of other commands' flags.
            if (kind := answer_to(release, command, flag)) != "unknown":
                assert answer_to(TODAY, command, flag) == kind, (command, flag)
                kinds.append(kind)
    assert kinds.count("switch") > 15 and kinds.count("needs a value") > 15


# What is tried for each option that takes a value. Any other gets "1".
VALUES = {"scheme": "auto rotation banawan-ulukus star whole", "pad": "pow2 max none class",
          "scan": "section drive", "cache": "1M none",
          "cache_size": "1M", "cover_width": "1M", "whole_limit": "1M", "keep_catalog": "no 1M",
          "cache_dir": "cache", "state_dir": "state", "ca_file": "cert.pem", "trust": "/dev/null"}


def test_mount_options(release, served, proxy, tmp_path):
    def takes(release, options):
        return run(release.mount, served.file, tmp_path, "-f", "-o", options, ok=None,
                   cwd=tmp_path).returncode == 0

    tables = re.findall(r"(?s)\*const \w+\[\] = \{(.*?)\}",
                        (release.source / "fuse/invocation.c").read_text())
    names = set(re.findall(r'"([\w=-]+)"', "".join(tables))) - {"remount"}
    together = ",".join(name + "1" * (name[-1] in "=-") for name in sorted(names))
    assert "allow_other" in names and takes(release, together) and takes(TODAY, together)

    rows = re.findall(r'\{"(\w+)", set_\w+, (\S+)\}',
                      (release.source / "src/client/options.c").read_text())
    assert len(rows) > 10 and not takes(TODAY, "no_such_option")
    certify_loopback(tmp_path)
    values = VALUES | {"proxy": f"{proxy.url},allow_http"}
    for name, default in rows:
        tried = [f"{name}={value}" for value in values.get(name, "1").split()] \
            if default == "NULL" else [name, f"{name}=no"]
        if name in ("cache_size", "offline"):
            tried = [f"cache_dir=cache,{option}" for option in tried]
        taken = [option for option in tried if takes(release, option)]
        assert taken and [option for option in taken if not takes(TODAY, option)] == [], name


def shape_of(value, path=""):
    """The paths of all members, with their types. A null stands for any."""
    if isinstance(value, dict):
        return {pair for name in value for pair in shape_of(value[name], f"{path}.{name}")}
    if isinstance(value, list):
        return {(path, "list"), *(pair for item in value for pair in shape_of(item, path + "[]"))}
    kind = {bool: "flag", int: "number", float: "number", str: "text"}.get(type(value))
    return {(path, None), (path, kind)}


def reports_of(release, commands, drive):
    """The exit code and the shape of each report, in a life with as many of them as can be had."""
    home, reports = drive.home, {}
    source = write_tree(home / "source", FILES | {os.fsdecode(b"odd\xff"): b"1"})
    (source / "link").symlink_to("note")
    cache = f"cache_dir={home}/cache"

    def report(label, *arguments):
        if (name := label.split()[0]) in commands:
            result = release.cpirfs(name, *arguments, "--json", ok=None)
            reports[label] = result.returncode, shape_of(json.loads(result.stdout))

    release.init(drive)
    release.adopt(drive)
    report("plan of a tree", source, "-n", 3)
    report("plan of a size", "1G", "-n", 3, *["--latency", "1s"] * ("add" in commands))
    report("certificate", "backend.example", home)
    report("publish", drive.file, source, "-v")
    report("publish dry", drive.file, write_tree(source, {"more": 60 * KIB}), "-n")
    report("add", drive.file, source / "more", "-v")
    report("rm", drive.file, "note", "-v")
    report("rollback", drive.file, "-v")
    report("log", drive.file, "-v")
    report("rekey", drive.file)
    report("upgrade", drive.file)
    report("gc", drive.file)
    reader = shutil.copy(drive.file, home / "reader.drive")
    report("backend", drive.file, 1, drive.backends[1].url.replace("127.0.0.1", "localhost"))
    mount = drive.start().mount(program=release.mount)
    assert (mount / "note").read_bytes() == FILES["note"]
    report("status of a mount", mount.path)
    report("status", reader)
    report("accept", reader)
    report("ls", reader, "-R")
    report("get", reader, "dir", home / "got")
    report("pin", reader, "dir", "-o", cache)
    report("privacy", reader)
    report("privacy of a file", reader, "note")
    report("audit", reader)
    report("verify", drive.file)
    report("restore", drive.file, home / "restored")
    drive.backends[0].stop()
    report("status without a backend", reader)
    for segment in home.glob("store*/segments/*"):
        flip_a_bit(segment)
    report("verify of a loss", drive.file)
    report("repair of a loss", drive.file)
    return reports


def test_json_fields_and_exit_codes(release, new_drive):
    commands = set(re.findall(r"(?m)^\.SS cpirfs (\w+).*--json", manual(release, "cpirfs.1")))
    old, new = (reports_of(one, commands, new_drive(2, 1)) for one in (release, TODAY))
    assert {label.split()[0] for label in old} == commands
    for label, (status, shape) in old.items():
        assert (new[label][0], shape - new[label][1]) == (status, set()), label

    # Fields of rarer states are at least still spelled in the programs.
    fields = {field for file in release.source.glob("src/**/*.c") for field in re.findall(
        r'(?:cpir_json_\w+|json_object_set_new)\(\w+, "(\w+)"', file.read_text())}
    programs = (TODAY.bin / "cpirfs").read_bytes() + TODAY.mount.read_bytes()
    assert len(fields) > 50
    assert [field for field in fields if field.encode() + b"\0" not in programs] == []


def test_routes_and_metrics_of_the_backend(release, served):
    client, backend = Client(served.reset().file), served.backends[0]
    token = derive(client.read_key, client.public_key, "cpirfs 1 token 0").hex()
    manifest, catalog = client.hash.hex(), client.manifest["catalog"]["hash"]

    def ask(path, body=None, token=token):
        try:
            with urllib.request.urlopen(urllib.request.Request(
                    backend.url + path, body, {"Authorization": f"Bearer {token}"})) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as refusal:
            return refusal.code, None

    def replies(one):
        backend.stop()
        one.adopt(served, [0]).start()
        assert client.read("note") == FILES["note"]
        return [ask("/healthz"), ask("/v1/head"), ask(f"/v1/manifest/{manifest}"),
                ask(f"/v1/catalog/{catalog}"), ask(f"/v1/share/{manifest}"),
                ask("/v1/head", token="wrong"), ask(f"/v1/share/{catalog}"), ask("/v1/query"),
                ask("/v1/query", b"malformed"), ask("/v1/head", b"posted")], \
            ask(f"/v1/added/{manifest}/{manifest}"), set(backend.metrics())

    (old, old_added, old_metrics), (new, added, metrics) = replies(release), replies(TODAY)
    assert [status for status, _ in old] == [200] * 5 + [401, 404, 405, 400, 405]
    assert new == old and old_added in (added, (404, None))
    assert old_metrics - metrics == set()


@pytest.mark.parametrize("version", SINCE_SECOND)
def test_routes_of_the_gateway(served, monkeypatch, version):
    def replies(release):
        monkeypatch.setattr(gateway, "CPIRFS", release.bin / "cpirfs")
        server = gateway.Gateway(served.reset())
        tag = server.ask("/note").headers["ETag"]
        return [server.ask("/note"), server.ask("/note", Range="bytes=1-2"), server.ask("/site/"),
                server.ask("/note", "HEAD"), server.ask("/note", If_None_Match=tag),
                server.ask("/"), server.ask("/site/?list"), server.ask("/dir"), server.ask("/no"),
                server.ask("/note", "PUT"), server.ask("/", "OPTIONS"),
                server.ask("/dir/", "PROPFIND", Depth="1")]

    old, new = replies(releases.build(version)), replies(TODAY)
    assert [reply.status for reply in old] == \
        [200, 206, 200, 200, 304, 200, 200, 301, 404, 405, 200, 207]
    assert [reply.body for reply in new[:5]] == [reply.body for reply in old[:5]]
    for before, now in zip(old, new):
        assert now.status == before.status
        for name in "Content-Type", "Content-Range", "Accept-Ranges", "Location", "Allow", "DAV":
            assert before.headers[name] in (None, now.headers[name]), name
    assert set(re.findall(rb"<[\w:]+", old[-1].body)) <= set(re.findall(rb"<[\w:]+", new[-1].body))


@pytest.mark.parametrize("version", SINCE_SECOND)
def test_the_library_and_its_users(served, tmp_path, version):
    def symbols(release):
        library = release.lib / "libcpirfs.so.1"
        return set(run("nm", "-Dj", "--defined-only", library).stdout.split())

    def declarations(release):
        header = run("cc", "-E", "-P", release.source / "src/library/cpirfs.h").stdout
        header = " ".join(header.split())
        header = re.sub(r"\{.*?\}", lambda body: body[0].replace(";", ","), header)
        return {text.strip() for text in header.split(";") if "cpirfs" in text}

    release = releases.build(version)
    for offers in symbols, declarations:
        assert len(offers(release)) > 10 and offers(release) - offers(TODAY) == set()

    run("cc", "-o", tmp_path / "show", release.source / "example/show.c",
        f"-I{release.source}/src/library", f"-L{release.lib}", "-lcpirfs")
    served.reset()
    for library in release.lib, TODAY.lib:
        shown = [run(tmp_path / "show", served.file, path, env={
            **os.environ, "LD_LIBRARY_PATH": library}).stdout.split() for path in ("note", "site")]
        assert shown == [["first"], ["5", "index.html"]]
