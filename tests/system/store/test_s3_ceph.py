"""A drive's whole life on a real Ceph gateway, directly and by the owner's guide."""

import os
import re
from contextlib import closing

import pytest

from guides import Guide, blocks
from harness import (BUILD, KIB, MIB, Process, assert_same_tree, cpirfs, cpirfs_json, free_port,
                     is_mounted, run, wait_for, write_tree)
from owning import certify_loopback, read_tree, restored

pytestmark = pytest.mark.plain


def test_publish_serve_mount_update_repair_gc_restore(ceph, new_drive, small_tree):
    for i in range(6):
        ceph.create_bucket(f"life-{i}")
    prefix = "a b+c%20&é"
    drive = new_drive(stores=[f"s3://life-{i}/{prefix}" for i in range(5)])
    mount = drive.serve(write_tree(small_tree, {"two segments": 16 * MIB})).mount("refresh=0.05")
    assert_same_tree(small_tree, mount.path)

    (small_tree / "dir/deep/large").unlink()
    assert drive.publish(write_tree(small_tree, {"note": b"second"}))["new_bytes"] == 6
    wait_for(lambda: (mount / "note").read_bytes() == b"second")

    before = [ceph.objects(f"life-{i}") for i in (0, 3)]
    for key in before[1]:
        ceph.request("DELETE", f"life-3/{key}")
    ceph.request("DELETE", "life-3")
    ceph.request("PUT", f"life-0/{max(before[0])}", b"damage")
    assert "NoSuchBucket" in cpirfs("verify", drive.file, ok=False).stdout
    assert restored(drive.file) == read_tree(small_tree)
    backend = drive.backends[3]
    backend.stop()
    backend.store = f"s3://life-5/{prefix}"
    cpirfs("repair", drive.file, "--replace", f"3={backend.store}")
    assert [ceph.objects(f"life-{i}") for i in (0, 5)] == before

    generation = cpirfs_json("gc", drive.file)["generation"]
    assert sum(map(len, ceph.objects("life-0").values())) < sum(map(len, before[0].values()))
    for backend in drive.start().backends:
        backend.catch_up(generation)
    mount.wait_for_log(f"now reading generation {generation}")
    assert_same_tree(small_tree, mount.path)
    drive.close()
    assert cpirfs_json("verify", drive.file)["ok"] and restored(drive.file) == read_tree(small_tree)


def test_every_change_under_a_mount(ceph, new_drive, small_tree, tmp_path):
    ceph.create_bucket("changes")
    drive = new_drive(2, 1, stores=["s3://changes/0", "s3://changes/1"], init_flags=["--format", 1])
    mount = drive.serve(small_tree).mount("refresh=0.05")
    first = read_tree(small_tree)
    extra = write_tree(tmp_path / "extra", {"added": 40 * KIB})
    added = first | read_tree(extra)
    without = {path: content for path, content in added.items() if path != "note"}
    other_name = drive.backends[0].url.replace("127.0.0.1", "localhost")
    for words, tree in [(["add", extra / "added"], added), (["upgrade"], added),
                        (["rm", "note"], without), (["rollback"], added),
                        (["gc", "--keep", 2], added), (["backend", 0, other_name], added),
                        (["publish", small_tree, "--rewrite"], first), (["gc"], first),
                        (["rekey"], first)]:
        generation = cpirfs_json(words[0], drive.file, *words[1:])["generation"]
        for backend in drive.backends:
            backend.catch_up(generation)
        mount.wait_for_log(f"now reading generation {generation}")
        wait_for(lambda: read_tree(mount.path) == tree, f"the tree after {words[0]}")
        assert cpirfs_json("verify", drive.file)["ok"]
    assert restored(drive.file) == first


def test_a_wrong_secret_is_refused(ceph, tmp_path, monkeypatch):
    ceph.create_bucket("guarded")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    error = cpirfs("init", tmp_path / "d", "--store", "s3://guarded/0", "--store", "s3://guarded/1",
                   ok=False).stderr
    assert "SignatureDoesNotMatch" in error and "hunter2" not in error


class Owner:
    """Follows the guides, with their example hosts moved to loopback."""

    def __init__(self, ceph, home):
        self.home, self.backends = home, []
        self.ports = {letter: free_port() for letter in "abc"}
        # The keys must come from the profiles. The endpoint stays, so that nothing can reach AWS.
        self.environment = {**os.environ, "HOME": str(home), "AWS_ACCESS_KEY_ID": "",
                            "AWS_SECRET_ACCESS_KEY": "",
                            "PATH": f"{BUILD}/bin:{os.environ['PATH']}"}
        [profiles] = blocks("owner-guide.md", "ini")
        profiles = re.sub(r"https://s3\.\w+\.example", ceph.url, profiles)
        profiles = re.sub(r"(\w+) = \.\.\.",
                          lambda key: f"{key[1]} = {ceph.environment()[key[1].upper()]}", profiles)
        write_tree(home, {".aws/credentials": profiles.encode()})
        certify_loopback(home)

    def run(self, script):
        for letter, port in self.ports.items():
            script = script.replace(f"{letter}.example:8443", f"127.0.0.1:{port}")
        script = script.replace("init photos.drive", "init photos.drive --ca-file cert.pem") \
            .replace("refresh=60", "refresh=0.05")
        assert ".example" not in script
        return run("bash", "-eo", "pipefail", "-c", script, cwd=self.home,
                   env=self.environment).stdout

    def start_backends(self, script, public_key):
        assert "0.0.0.0:8443" in script
        for i, (profile, port) in enumerate(zip(["alpha", "beta", "gamma"], self.ports.values())):
            own = script.replace("0.0.0.0:8443", f"127.0.0.1:{port}") \
                .replace("-0", f"-{i}").replace("alpha", profile)
            self.backends.append(Process(self.home / f"backend{i}.log"))
            self.backends[i].spawn("sh", "-c", f"exec {own.strip()} --refresh 0.2", cwd=self.home,
                                   env={**self.environment, "PUBLIC_KEY": public_key})
            self.backends[i].wait_for_log("serving share")

    def close(self):
        if is_mounted(self.home / "photos"):
            run("fusermount3", "-uz", self.home / "photos")
        for backend in self.backends:
            backend.stop()


@pytest.fixture
def owner(ceph, tmp_path):
    for name in 0, 1, 2, "spare":
        ceph.create_bucket(f"photos-{name}")
    with closing(Owner(ceph, tmp_path)) as owner:
        yield owner


def test_the_owners_guides(ceph, owner, tmp_path):
    guide = Guide("owner-guide.md")
    pictures = write_tree(tmp_path / "Pictures", {"a.jpg": MIB, "b.jpg": 9000, "c.tmp": 1})
    public_key = re.search("[0-9a-f]{64}", owner.run(guide.next("cpirfs init")))[0]
    owner.start_backends(guide.next("cpirfs-backend"), public_key)
    assert owner.run(guide.next("mount.cpirfs")).endswith("a.jpg\nb.jpg\n")

    write_tree(tmp_path / "Notes", {"todo.txt": b"buy film"})
    assert owner.run(guide.next("cpirfs init")).endswith("buy film")
    assert not guide.left

    guide = Guide("changing.md")
    write_tree(pictures, {"b.jpg": b"retouched"})
    assert "changed b.jpg" in owner.run(guide.next("cpirfs publish"))
    (pictures / "c.tmp").unlink()
    wait_for(lambda: read_tree(tmp_path / "photos") == read_tree(pictures), "the update")
    for folder in tmp_path, pictures / "2026":
        write_tree(folder, {"beach.jpg": 500, "Alps/summit.jpg": 600})
    assert "1 removed" in owner.run(guide.next("cpirfs add"))
    assert "that of generation 4" in owner.run(guide.next("cpirfs rollback"))
    wait_for(lambda: (tmp_path / "photos/2026/Alps/summit.jpg").exists(), "the rollback")
    assert "Took 8.8 KiB" in owner.run(guide.next("cpirfs gc"))
    owner.run(guide.next("cpirfs backend", {"d.example:8443": f"localhost:{owner.ports['b']}"}))
    assert "no other address" in owner.run(guide.next("cpirfs accept"))
    assert "has a new read key" in owner.run(guide.next("cpirfs rekey"))
    assert not guide.left

    guide = Guide("recovery.md")
    assert owner.run(guide.next("cpirfs verify")).count("is whole in all 3 stores") == 2
    owner.run(guide.next("--replace"))
    assert ceph.objects("photos-spare") == ceph.objects("photos-1")

    owner.close()
    owner.run(guide.next("cpirfs restore"))
    (tmp_path / "photos.drive.owner").unlink()
    owner.run(guide.next("cpirfs restore"))
    assert_same_tree(pictures, tmp_path / "recovered")
    assert_same_tree(pictures, tmp_path / "recovered-too")
    assert "is whole in all 3 stores" in owner.run(guide.next("new.drive", {":9443": ":8443"}))
    assert restored(tmp_path / "new.drive", "--store", "s3://photos-2/new") == read_tree(pictures)
    assert not guide.left
