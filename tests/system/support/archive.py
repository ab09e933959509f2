"""A Debian archive for tests, and apt in a root of its own."""

import gzip
import hashlib
import itertools
import lzma
import os
import shutil

from harness import BUILD, data, run, write_tree


def stanza(name, path, content, more=""):
    return (f"Package: {name}\nVersion: 1:1.0+a~b\nArchitecture: all\nFilename: {path}\n{more}"
            f"Size: {len(content)}\nMD5sum: {hashlib.md5(content).hexdigest()}\n"
            f"SHA256: {hashlib.sha256(content).hexdigest()}\nDescription: a test\n\n")


def write_pool(root, sizes, depends={}):
    """Returns the index. apt does not look into packages that it only downloads."""
    paths = {name: f"pool/{name}_1.0+a~b %41.deb" for name in sizes}
    write_tree(root, {paths[name]: data(size, name) for name, size in sizes.items()})
    return "".join(stanza(name, paths[name], data(size, name),
                          f"Depends: {', '.join(depends[name])}\n" if name in depends else "")
                   for name, size in sizes.items())


def write_release(root, suite, index, by_hash=False, sign=None, label="a"):
    """With `sign`, a command that signs its input, there is an InRelease."""
    files = {"main/binary-amd64/Packages": index.encode(),
             "main/binary-amd64/Packages.diff/Index": b"never read",
             "other/binary-amd64/Packages.gz": gzip.compress(data(900_000), 1)}
    files["main/binary-amd64/Packages.xz"] = lzma.compress(index.encode(), preset=0)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    release = (f"Suite: {suite}\nVersion: {label}\nDate: Thu, 01 Jan 2015 00:00:00 UTC\n"
               f"Architectures: amd64\nComponents: main other\n"
               f"Acquire-By-Hash: {'yes' if by_hash else 'no'}\nSHA256:\n")
    release += "".join(f" {hashes[name]} {len(files[name])} {name}\n" for name in files)
    if by_hash:
        files |= {f"{os.path.dirname(name)}/by-hash/SHA256/{hashes[name]}": content
                  for name, content in files.items()}
    del files["main/binary-amd64/Packages"]
    files["Release"] = release.encode()
    if sign:
        files["InRelease"] = run(*sign, input=release).stdout.encode()
    for name in files:
        path = write_tree(root / "dists" / suite, {name: files[name]}) / name
        os.utime(path, (1_000_000_000, 1_000_000_000))


class Apt:
    """All of it is open to the sandbox user, so `parent` must be too."""

    numbers = itertools.count()

    def __init__(self, parent, *sources):
        self.root = write_tree(parent / f"apt{next(self.numbers)}", {
            "etc/apt/sources.list": "".join(f"deb {line}\n" for line in sources).encode(),
            "var/lib/dpkg/status": b""})
        for folder in ("var/lib/apt/lists/partial", "var/cache/apt/archives/partial",
                       "etc/apt/apt.conf.d", "etc/apt/preferences.d"):
            (self.root / folder).mkdir(parents=True)
        (self.root / "apt.conf").write_text(f"""
            Dir "{self.root}"; Dir::State::status "{self.root}/var/lib/dpkg/status";
            Dir::Bin::Methods::cpirfs "{BUILD}/methods/cpirfs"; Dir::Bin::dpkg "/bin/true";
            APT::Architecture "amd64"; APT::Architectures {{ "amd64"; }};
            Acquire::Languages "en";""")
        self.archives = self.root / "var/cache/apt/archives"
        self.environment = {**os.environ, "APT_CONFIG": str(self.root / "apt.conf"), "LC_ALL": "C"}

    def get(self, *words, **more):
        return run("apt-get", *words, env=self.environment, **more)

    def download(self, *words, **more):
        """As an install does, with nothing left from earlier ones."""
        shutil.rmtree(self.archives)
        (self.archives / "partial").mkdir(parents=True)
        return self.get("install", "--download-only", "-y", "--allow-unauthenticated", *words,
                        **more)

    def packages(self):
        return {path.name.split("_")[0]: path.read_bytes() for path in self.archives.glob("*.deb")}
