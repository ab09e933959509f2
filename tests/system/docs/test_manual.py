"""The man pages and the completion know all that the programs know."""

import re
from functools import cache

import pytest

from harness import ROOT, run
from programs import commands, flags_of, mount_options, reader_options, subcommands

pytestmark = pytest.mark.plain


@cache
def text_of(page):
    rendered = run("mandoc", "-T", "ascii", "-O", "width=1000", ROOT / "man" / page).stdout
    return re.sub(".\b", "", rendered)


def words_in(text):
    return set(re.findall(r"[\w-]+", text))


def complete(line):
    """What bash would offer at the end of `line`."""
    script = r"""
        source "$0"
        COMP_LINE=$1 COMP_POINT=${#1}
        $(complete -p "${1%% *}" | grep -o '_\w*') "${1%% *}" "${1##*[ =]}"
        printf '%s ' "${COMPREPLY[@]}"
    """
    return set(run("bash", "-c", script, ROOT / "packaging/completion.bash", line).stdout.split())


@pytest.mark.parametrize("page", sorted(path.name for path in (ROOT / "man").iterdir()))
def test_lint(page):
    result = run("mandoc", "-T", "lint", ROOT / "man" / page, ok=None)
    # A clock that is behind is not the page's fault.
    assert [line for line in (result.stdout + result.stderr).splitlines()
            if "date in the future" not in line] == []


@pytest.fixture(scope="module")
def flags():
    return {command: flags_of(command) for command in commands()}


def test_every_flag_is_described_and_completed(flags):
    parts = re.split(r"(?m)^(?:   (?=cpirfs )|(?=\S))", text_of("cpirfs.1"))
    for command, known in flags.items():
        [text] = [part for part in parts if part.startswith(command + " ")] if " " in command \
            else [text_of(command + ".8")]
        assert known - words_in(text) == set(), command
        assert complete(command + " -") == known | {"--help", "--version"}, command
    assert complete("cpirfs ") == {*subcommands(), "help"}


def entries(page):
    """The first lines of a page's list entries, without their markup."""
    source = (ROOT / "man" / page).read_text()
    return re.sub(r"\\f.|\\", "", "\n".join(re.findall(r"(?m)^\.T[PQ].*\n(.*)", source)))


def test_no_flag_is_described_that_has_gone(flags):
    known = {"--help", "--version"}.union(*flags.values())
    for page in "cpirfs.1", "cpirfs-backend.8", "mount.cpirfs.8":
        described = set(re.findall(r"--[\w-]+", entries(page)))
        assert described and described <= known, page


def test_every_command_has_a_section():
    headings = re.findall(r"(?m)^\.SS cpirfs (\w+)", (ROOT / "man/cpirfs.1").read_text())
    assert sorted(headings) == sorted(subcommands())


def test_every_option_is_described_and_completed():
    options = reader_options() | mount_options("ours", "for_libfuse", "ignored")
    assert options - words_in(text_of("mount.cpirfs.8")) == set()
    assert reader_options() - words_in(entries("mount.cpirfs.8")) == set()

    def offered(command):
        return {choice.rstrip("=") for choice in complete(command + " a.drive -o ")}

    assert offered("cpirfs cat") == reader_options()
    usual = reader_options() | mount_options("ours") - {"remount"}
    assert usual <= offered("mount.cpirfs") <= options


def test_the_backends_limits_are_stated():
    numbers = re.findall(r"#define \w+ \(?(\d+)", (ROOT / "backend/defaults.h").read_text())
    assert numbers and set(numbers) - words_in(text_of("cpirfs-backend.8")) == set()


def test_every_setting_is_described():
    source = "".join((ROOT / f"src/drive/config/{name}_file.c").read_text()
                     for name in ("drive", "owner"))
    names = {name for pair in re.findall(r'\{"(\w+)", "(\w+)"\}', source) for name in pair}
    assert "signing_key" in names
    assert names - words_in(text_of("cpirfs.drive.5")) == set()


@pytest.mark.parametrize("line, choices", [
    ("cpirfs re", {"rekey", "repair", "restore"}),
    ("cpirfs publish a.drive --layout f", {"files"}),
    ("cpirfs publish a.dr", set()),  # left to bash, as a file
    ("mount.cpirfs a b -o trim,sch", {"trim,scheme="}),
    ("mount.cpirfs a b -o cache=1G,pad=m", {"max"})])
def test_completion(line, choices):
    assert complete(line) == choices
