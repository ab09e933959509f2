"""A drive file comes from the owner, so its readers are told what in it weakens their privacy."""

import re

import pytest

from certificates import Certificate
from gateway import Gateway
from harness import cpirfs, cpirfs_json, write_tree


@pytest.fixture(scope="module")
def site(new_shared_drive, tmp_path_factory):
    home = tmp_path_factory.mktemp("weakenings")
    authority = Certificate(home / "authority.pem")
    certificate = Certificate(home / "backend.pem", authority)
    drive = new_shared_drive(3, 2, scheme="https", backend_flags=certificate.flags)
    drive.serve(write_tree(home / "source", {"note": b"text"}))
    return drive, drive.file.read_text(), authority, certificate


def set_file(site, options="", pinned=True):
    drive, text, _, certificate = site
    if pinned:
        text = re.sub(r"(\[backend \d\])", rf"\1\npin = {certificate.pin}", text)
    drive.file.write_text(f"{text}\n[options]\n{options}\n")
    return drive


def warned_of(log):
    return re.findall(r"weakens privacy: its (\S+)", log)


def listed(report):
    return [item["setting"] for item in report["weakenings"]]


def test_every_reader_says_that_all_goes_through_one_party(site, proxy, tmp_path):  # noqa: F811
    drive = set_file(site, f"proxy = {proxy.url}\nca_file = {site[2].path}", pinned=False)
    both = ["proxy", "ca_file"]
    for command in (["ls"], ["cat", "note"], ["get", "note", tmp_path / "copy"], ["audit"],
                    ["status"], ["privacy"]):
        assert warned_of(cpirfs(command[0], drive.file, *command[1:]).stderr) == both, command
    mount = drive.mount()
    gateway = Gateway(drive)
    assert warned_of(mount.log) == warned_of(gateway.log) == both
    assert re.search(b"weakens privacy.*through one party", gateway.ask("/").body)
    gateway.stop()
    for command in ["status", drive.file], ["status", mount.path], ["privacy", drive.file]:
        assert listed(cpirfs_json(*command)) == both
        text = cpirfs(*command).stdout
        assert "through one party" in text and "read privately." not in text
    mount.stop()


def test_pins_count_only_behind_the_files_own_proxy(site, proxy):  # noqa: F811
    result = cpirfs("status", set_file(site).file)
    assert not warned_of(result.stderr) and "can be read privately." in result.stdout
    drive = set_file(site, f"proxy = {proxy.url}")
    assert listed(cpirfs_json("status", drive.file)) == ["proxy", "pin"]
    assert listed(cpirfs_json("status", drive.file, "-o", f"proxy={proxy.url}")) == []


@pytest.mark.parametrize("option, setting", [
    ("pad=none", "pad=none"), ("cache=none", "cache=none"), ("cache=16M", "cache"),
    ("trim=yes", "trim"), ("timeout=20", "timeout"), ("refresh=0", "refresh=0"),
    ("pad=max", None), ("cache=1G", None), ("trim=no", None), ("allow_http=yes", None)])
def test_an_option_is_named_unless_the_reader_chose_it(site, option, setting):
    drive = set_file(site, option)
    assert warned_of(cpirfs("ls", drive.file).stderr) == ([setting] if setting else [])
    assert not warned_of(cpirfs("ls", drive.file, "-o", f"collude=1,{option}").stderr)


@pytest.mark.parametrize("preset, chosen, settings", [
    ("burst=yes", "", []), ("burst=yes", "cover=1", ["burst"]), ("burst=yes", "pad=max", ["burst"]),
    ("burst=yes", "cover=1,burst=no", []), ("cover=1", "pad=max", ["cover"]),
    ("cover=1", "pad=max,cover=none", []), ("cover_width=64K", "burst", ["cover_width"]),
    ("cover_width=64K", "", [])])
def test_an_option_that_undoes_the_readers_choice_is_named(site, preset, chosen, settings):
    assert warned_of(cpirfs("ls", set_file(site, preset).file, "-o", chosen).stderr) == settings


def test_an_authority_inside_the_file_and_plain_http(new_drive, site, small_tree):
    _, _, authority, certificate = site
    drive = new_drive(2, 1, scheme="https", backend_flags=certificate.flags,
                      init_flags=["--ca-file", authority.path]).serve(small_tree)
    assert warned_of(cpirfs("ls", drive.file).stderr) == ["authority"]
    assert not warned_of(cpirfs("ls", drive.file, "-o", f"ca_file={authority.path}").stderr)

    drive = new_drive(2, 1).serve(small_tree)
    drive.file.write_text(drive.file.read_text().replace("127.0.0.1", "backend.localhost")
                          + "\n[options]\nallow_http = yes\n")
    assert warned_of(cpirfs("ls", drive.file).stderr) == ["allow_http"]
    assert not warned_of(cpirfs("ls", drive.file, "-o", "scheme=whole").stderr)
