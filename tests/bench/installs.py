"""Every `apt install X` of Debian 12's main archive, from this machine's index of it, as the
retrievals that a mirror's backends would see."""

import re
from array import array
from collections import Counter
from dataclasses import dataclass
from statistics import median

from harness import BUILD, KIB, run

Stanza = dict[str, str]
NEEDED = ("Pre-Depends", "Depends")
RECOMMENDED = (*NEEDED, "Recommends")


def read_index() -> list[Stanza]:
    """In the order in which publish comes to their files."""
    files = run("apt-get", "indextargets", "--format", "$(FILENAME)", "Created-By: Packages",
                "Codename: bookworm", "Component: main").stdout.split()
    if not files:
        raise SystemExit("apt has no index of bookworm/main; list it, and run apt-get update")
    text = run("/usr/lib/apt/apt-helper", "cat-file", files[0]).stdout
    field = re.compile(rf"^(Package|Provides|Priority|Essential|Filename|Size|"
                       rf"{'|'.join(RECOMMENDED)}): (.*)", re.MULTILINE)
    stanzas = [dict(field.findall(part)) for part in text.strip().split("\n\n")]
    newest = {stanza["Package"]: stanza for stanza in stanzas}
    return sorted(newest.values(), key=lambda stanza: stanza["Filename"].split("/"))


def names_in(text: str, separator: str) -> list[str]:
    return [re.match(r"[^ :(]*", item.strip())[0] for item in text.split(separator) if item]


class Archive:
    """Packages are known by their places in the index. Versions and conflicts are not heeded."""

    def __init__(self) -> None:
        self.index = read_index()
        self.sizes = [int(stanza["Size"]) for stanza in self.index]
        self.providers = {stanza["Package"]: [i] for i, stanza in enumerate(self.index)}
        for i, stanza in enumerate(self.index):
            for name in names_in(stanza.get("Provides", ""), ","):
                self.providers.setdefault(name, []).append(i)
        # What debootstrap --variant=minbase installs.
        self.base: set[int] = set()
        required = [i for i, stanza in enumerate(self.index) if stanza.get("Essential") == "yes"
                    or stanza["Priority"] == "required" or stanza["Package"] == "apt"]
        self.base = set().union(*self.closures(required, NEEDED).values())

    def needs(self, package: int, fields: tuple[str, ...]) -> list[int]:
        """Of alternatives the first, unless the base system has one."""
        choices = [[provider for name in names_in(clause, "|")
                    for provider in self.providers.get(name, [])]
                   for field in fields for clause in self.index[package].get(field, "").split(",")]
        return [choice[0] for choice in choices if choice and self.base.isdisjoint(choice)]

    def closures(self, packages: list[int], fields: tuple[str, ...]) -> dict[int, array]:
        needs: dict[int, list[int]] = {}
        done: dict[int, array] = {}
        for package in packages:
            found, left = {package}, [package]
            while left:
                if (one := left.pop()) in done:
                    found.update(done[one])
                    continue
                if one not in needs:
                    needs[one] = self.needs(one, fields)
                left += (new := [other for other in needs[one] if other not in found])
                found.update(new)
            done[package] = array("Q", sorted(found))
        return done


@dataclass
class Outcome:
    traces: list[tuple]  # one for each install
    download: int
    wanted: int

    def __post_init__(self) -> None:
        self.groups = Counter(self.traces)
        self.alone = sum(size == 1 for size in self.groups.values()) / len(self.traces)
        self.median_group = median(self.groups[trace] for trace in self.traces)


def size_class(size: int) -> int:
    return (((size - 1) // (256 * KIB)).bit_length() + 1) // 2


def replay(archive: Archive, fields: tuple[str, ...]) -> tuple[Outcome, Outcome]:
    """As one batch each; and file by file, of which a backend sees at least how many are of each
    class."""
    # Libraries come first, so that others build on their closures.
    packages = sorted(set(range(len(archive.index))) - archive.base,
                      key=lambda i: not archive.index[i]["Package"].startswith("lib"))
    lists = list(archive.closures(packages, fields).values())
    words = array("Q", [len(archive.sizes), *archive.sizes])
    for files in lists:
        words.append(len(files))
        words += files
    output = run(BUILD / "tests/batch-replay", input=words.tobytes(), text=False).stdout
    lanes, sections, together, one_by_one = zip(*(map(int, line.split())
                                                  for line in output.splitlines()))
    wanted = sum(sum(map(archive.sizes.__getitem__, files)) for files in lists)
    classes = [size_class(size) for size in archive.sizes]
    return (Outcome(list(zip(lanes, sections)), sum(together), wanted),
            Outcome([tuple(sorted(map(classes.__getitem__, files))) for files in lists],
                    sum(one_by_one), wanted))
