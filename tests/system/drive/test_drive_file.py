"""Drive files and owners' files as people really save them."""

import re

import pytest

from harness import MOUNT, Backend, cpirfs, cpirfs_json, run, write_tree


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    return new_shared_drive(2, 1).serve(write_tree(tmp_path_factory.mktemp("source"), {"a": b"A"}))


def save(path, content):
    path.touch(0o600)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def each_setting(pattern):
    return lambda text: re.sub(r"(?m)^(\w+) = (.*)$", pattern, text)


FORMS = {
    "bom": lambda text: "\ufeff" + text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "dos": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "notepad": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode("utf-16-le"),
    "utf-16be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1 comment": lambda text: ("# caf\u00e9\n" + text).encode("latin-1"),
    "upper case": lambda text: re.sub(r"(?m)^(\[.*|\w+ = [^/\n]*)", lambda m: m[0].upper(), text),
    "dashes": lambda text: re.sub(r"_key|(?<=[de]) (?=\d\])", lambda m: "-" + m[0][1:], text),
    "spaces": lambda text: re.sub(r"(?m)^|$|[][=]", r" \t\g<0>  ", text),
    "no spaces": each_setting(r"\1=\2"),
    "pasted spaces": lambda text: re.sub("(?m)^|$| ", "\u00a0", text) + "\u200b",
    "double quotes": each_setting(r'\1 = "\2"'),
    "single quotes": each_setting(r"\1 = '\2' ; why"),
    "typographic quotes": each_setting("\\1 = \u201c\\2\u201d"),
    "comments": lambda text: text.replace("\n", " # it's = [so]\n; and\n"),
    "long lines": lambda text: "#" * 100000 + "\n" + text.replace("=", "=" + " " * 5000),
    "trailing slash": lambda text: re.sub(r"(?m)^(url|location).*", r"\g<0>/", text),
    "sections reversed": lambda text: "\n\n".join(reversed(text.split("\n\n"))),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_mean_the_same(drive, tmp_path, form):
    for file in drive.file, drive.owner_file:
        copy = save(tmp_path / file.name, FORMS[form](file.read_text()))
        assert copy.read_bytes() != file.read_bytes()
    assert cpirfs("cat", tmp_path / drive.file.name, "a").stdout == "A"
    stores = cpirfs_json("verify", tmp_path / drive.file.name)["stores"]
    assert [store["generation"] for store in stores] == [1, 1]


@pytest.mark.parametrize("old, new, cause", [
    ("k = 1", "k = one", "'one' is not a whole number"),
    ("k = 1", "k 1", "expected '[section]' or 'name = value'"),
    ("k = 1", "k = '1", "closing quote is missing"),
    ("k = 1", "k = '1' 2", "text after the closing quote"),
    ("k = 1", "k = 1\nK = 1", "'k' is given twice"),
    ("k = 1", "k = 1\nca_file =", "'ca_file' is empty"),
    ("k = 1", "k = 1\nurl = x", "It belongs under [backend]"),
    ("k = 1", "k = 1\n[options] pad = max", "text after the section's ']'"),
    ("k = 1", "k = 1\n[option]\npad = max", "Did you mean 'options'?"),
    ("k = 1", "k = 1\n[options 1]\npad = max", "[options] takes no number"),
    ("k = 1", "k = 1\n[options]\ncahce = 1G", "Did you mean 'cache'?"),
    ("k = 1", "k = 1\n[options]\ncache = 1,5G", "'1,5G' is not a size"),
    ("k = 1", "k = 1\n[options]\nstate_dir = /etc", "only be given with -o"),
    ("k = 1", "k = 1\n[options]\nkeep_catalog = 1T", "only be given with -o"),
    ("format = 2", "format = 99", "99"),
    ("read_key = ", "reed_key = ", "Did you mean 'read_key'?"),
    ("read_key = ", "read_key = 0", "'read_key' is not 64 hexadecimal digits"),
    ("url = http://", "url = ", "does not start with https://"),
    ("url = http://127.0.0.1", "url = http://127.0.0.%2531", "host may not have a '%'"),
    ("url = http://127.0.0.1", "url = http:///127.0.0.%31", "host may not have a '%'"),
    ("url = http://127.0.0.1", "url = http://[::1%25lo]", "host may not have a '%'"),
    ("[backend 0]\nurl", "[backend]\nurl", "needs a share number"),
    ("[drive]\nformat", "format", "stands before any [section]"),
    ("[drive]", "[drive", "expected '[section]'"),
])
def test_a_mistake_is_named_with_its_line(drive, tmp_path, old, new, cause):
    text = drive.file.read_text()
    line = (text[:text.index(old)] + new).count("\n") + 1
    path = save(tmp_path / "wrong.drive", text.replace(old, new, 1).replace("\n", "\r\n"))
    said = cpirfs("ls", path, ok=False).stderr
    assert f"{path}: line {line}: " in said and cause in said
    assert re.search("read_key = (.*)", text)[1] not in said


def test_files_that_are_something_else(drive, tmp_path):
    for content, cause in [
        (b"", "'format' is missing under [drive]"),
        (b"\x7fELF\0\0", "not a text file"),
        (b"\n" * (2 << 20), "is it the right file?"),
        (drive.owner_file.read_text(), "this is an owner's file"),
        (drive.file.read_text().replace("[backend 0]", "[backend 2]"), "[backend 0] and its url"),
        (drive.file.read_text().rpartition("url")[0], "2 shares: [backend 1] and its url"),
    ]:
        assert cause in cpirfs("ls", save(tmp_path / "other", content), ok=False).stderr


def test_a_url_keeps_its_path_prefix(drive, tmp_path):
    url = drive.backends[0].url
    path = save(tmp_path / "a.drive", drive.file.read_text().replace(url, url + "/Some/Prefix//"))
    backends = cpirfs_json("status", path, ok=False)["backends"]
    assert backends[0]["url"] == url + "/Some/Prefix"
    assert "404" in backends[0]["problem"]


def test_sizes(drive):
    """The limit of a whole download is repeated when a drive exceeds it."""
    for size, shown in [("1536", "1.5 KiB"), ("1.5k", "1.5 KiB"), ("2 KiB", "2.0 KiB"),
                        ("2Ki", "2.0 KiB"), ("1kB", "1000 B"), (".001MB", "1000 B"),
                        ("0.001M", "1.0 KiB"), ("7 bytes", "7 B")]:
        options = f"scheme=whole,whole_limit={size}"
        assert shown in cpirfs("cat", drive.file, "a", "-o", options, ok=False).stderr


def test_durations(drive):
    """Each pair lies on either side of the shortest timeout, 0.1 s."""
    for short, enough in [("0.09", "0.11"), ("90ms", "110 MS"), (".09 seconds", ".11s"),
                          (".001m", ".002 min"), (".00002h", ".00003 hours"),
                          (".000001d", ".000002d")]:
        said = [run(MOUNT, "-f", drive.file, drive.home, "-o", f"timeout={value}", ok=ok).stderr
                for value, ok in ((short, False), (enough, True))]
        assert "is less than 0.1s" in said[0]


def test_names_keep_their_typographic_characters(new_drive, tmp_path):
    odd = "it\u2019s\u00a0\u201cso\u201d"
    drive = new_drive(2, 1, stores=[tmp_path / odd, tmp_path / " #;'\"\\x41\n\udcff"])
    text = re.sub("location = .*", lambda _: f"location = {tmp_path / odd}",
                  drive.owner_file.read_text(), count=1)
    save(drive.owner_file, text)
    source = write_tree(tmp_path / "source", {odd: 1, "kept": 1})
    drive.serve(source, "--exclude-from", save(tmp_path / "excluded", odd))
    assert cpirfs("ls", drive.file).stdout == "kept\n"


def test_keys_that_others_can_read_draw_a_warning(drive, tmp_path):
    copies = [save(tmp_path / file.name, file.read_text())
              for file in (drive.file, drive.owner_file)]
    assert "readable by others" not in cpirfs("verify", copies[0]).stderr
    for copy in copies:
        copy.chmod(0o644)
        assert f"{copy} holds a key and is readable by others" in cpirfs("verify", copies[0]).stderr


@pytest.mark.parametrize("mode", [0o640, 0o644])
def test_so_does_a_tls_key(drive, tmp_path, mode):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=localhost",
        "-keyout", key, "-out", cert)
    key.chmod(mode)
    backend = Backend(drive.stores[0], tmp_path / "log", ["--tls-cert", cert, "--tls-key", key])
    try:
        backend.start()
    finally:
        backend.stop()
    assert (f"{key} holds a key" in backend.log) == (mode == 0o644)
