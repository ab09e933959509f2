"""A share as a front and parts, with a NATS server on loopback."""

import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import releases
from cluster import Asker, Nats, Part, await_replicas, fill_parts, part_of_segment, replicas
from harness import (BACKEND, MIB, Backend, assert_same_tree, cpirfs, cpirfs_json, run, wait_for,
                     write_tree)


class Cluster:
    """Share 0 of a (2,1) drive, which every read needs, and a single backend to compare it with."""

    def __init__(self, drive, home, stack):
        self.drive, self.home, self.stack, self.asker = drive, home, stack, Asker(drive)
        self.source = write_tree(home / "source", {"small": b"text", "large": 2 * MIB})
        drive.publish(self.source)
        fill_parts(drive, self.source, 2)
        self.nats = self.own(Nats(home, "max_payload: 64KB")).start()
        self.flags = ["--cluster", self.nats.url, "--refresh", "1h"]
        self.front = drive.backends[0]
        self.front.flags = [*self.flags, "--parts", 2]
        self.single = self.own(Backend(drive.stores[0], home / "single.log"))
        self.single.start()
        self.parts = [self.part(0), self.part(1)]
        drive.start()

    def own(self, process):
        self.stack.callback(process.kill if isinstance(process, Nats) else process.stop)
        return process

    def part(self, index, count=2, store=None, wait=True):
        log = self.home / f"part{len(list(self.home.glob('part*.log')))}.log"
        return self.own(Part(store or self.drive.stores[0], log, index, count,
                             self.flags)).start(wait)

    def assert_alike(self, route, body=None):
        expected = self.asker.ask(self.single.url, route, body)
        assert expected[0] == 200 and self.asker.ask(self.front.url, route, body) == expected


@pytest.fixture
def cluster(new_drive, tmp_path):
    with ExitStack() as stack:
        yield Cluster(new_drive(2, 1), tmp_path, stack)


@pytest.mark.quick
@pytest.mark.threads
def test_a_front_replies_as_a_single_backend_does(cluster):
    queries = [cluster.asker.query(cluster.single, width, seed)
               for seed, width in enumerate([1, 2, 7, 64, 100] * 2)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda query: cluster.assert_alike("/v1/query", query), queries))
    manifest = queries[0][12:44].hex()
    for route in "/healthz", "/v1/head", f"/v1/manifest/{manifest}", f"/v1/share/{manifest}":
        cluster.assert_alike(route)
    for options in "scheme=rotation,trim", "scheme=star", "scheme=whole":
        assert cluster.drive.cat("large", options=options) == \
            (cluster.source / "large").read_bytes()
    wait_for(lambda: not any(backend.metrics()["pending_bytes"]
                             for backend in [cluster.front, *cluster.parts]))

    # Nor do parts that do not fit change that.
    cluster.part(0, count=3)
    cluster.part(0, store=cluster.drive.stores[1])
    cluster.front.wait_for_log("a part of share 1 uses the same NATS")
    await_replicas(cluster.front, 1, 1)
    for query in queries[:3]:
        cluster.assert_alike("/v1/query", query)


@pytest.mark.plain
def test_readers_of_the_first_release(new_drive, first_release, tmp_path):
    with ExitStack() as stack:
        cluster = Cluster(first_release.init(new_drive(2, 1)), tmp_path, stack)
        for options in "refresh=50ms", "scheme=star", "scheme=whole":
            mount = cluster.drive.mount(options, program=first_release.mount)
            assert_same_tree(cluster.source, mount.path)
        assert all(part.metrics()["queries_total"] > 0 for part in cluster.parts)
        cluster.drive.publish(write_tree(cluster.source, {"new": MIB}))
        wait_for((cluster.drive.mounts[0] / "new").exists)
        assert_same_tree(cluster.source, cluster.drive.mounts[0].path)


@pytest.mark.plain
def test_fronts_and_parts_of_the_second_release_mix_with_ours(cluster):
    query, old = cluster.asker.query(cluster.single, 128), releases.build("0.2.0").backend
    for process in cluster.parts[0], cluster.front:
        process.stop()
        process.program = old
        process.start()
        await_replicas(cluster.front, 1, 1)
        cluster.assert_alike("/v1/query", query)


@pytest.mark.threads
def test_parts_load_their_own_segments_and_a_front_waits_for_them(cluster):
    mount = cluster.drive.mount("cache=none,refresh=50ms")
    own = shutil.copytree(cluster.drive.stores[0], cluster.home / "own")
    for path in (own / "segments").iterdir():
        if part_of_segment(bytes.fromhex(path.name), 2) != 1:
            path.unlink()
    cluster.parts[1].stop()
    behind = cluster.part(1, store=own)
    await_replicas(cluster.front, 1, 1)
    assert_same_tree(cluster.source, mount.path)

    backends, cluster.drive.backends = cluster.drive.backends, []
    generation = cluster.drive.publish(write_tree(cluster.source, {"new": b"new"}))["generation"]
    cluster.drive.backends = backends
    backends[1].catch_up(generation)
    cluster.front.signal(signal.SIGHUP)
    cluster.parts[0].wait_for_log(f"generation {generation}:")  # as the front told it to
    assert cluster.front.metrics()["generation"] == generation - 1
    assert cluster.drive.cat("small") == b"text"

    shutil.copytree(cluster.drive.stores[0], own, dirs_exist_ok=True)
    behind.signal(signal.SIGHUP)
    wait_for((mount / "new").exists)
    assert_same_tree(cluster.source, mount.path)


def test_a_front_and_its_parts_take_up_a_rekey(cluster):
    mount = cluster.drive.mount("cache=none,refresh=50ms")
    generation = cpirfs_json("rekey", cluster.drive.file)["generation"]
    for backend in cluster.drive.backends:
        backend.signal(signal.SIGHUP)
    assert (mount / "small").read_bytes() == b"text"
    wait_for(lambda: cluster.asker.ask(cluster.front.url, "/v1/head")[0] == 403)
    mount.wait_for_log(f"now reading generation {generation}")
    assert all(f"generation {generation}:" in part.log for part in cluster.parts)
    assert (mount / "small").read_bytes() == b"text"


@pytest.mark.threads
def test_a_replica_covers_and_without_one_the_front_says_so(cluster):
    query = cluster.asker.query(cluster.single, 100)
    replica = cluster.part(1)
    await_replicas(cluster.front, 1, 2)
    cluster.parts[1].kill()
    cluster.assert_alike("/v1/query", query)
    assert cluster.front.metrics()['part_retries_total{part="1"}'] > 0

    replica.kill()
    for route, body in ("/v1/query", query), ("/healthz", None), ("/v1/head", None):
        assert cluster.asker.ask(cluster.front.url, route, body) == \
            (503, b"part 1/2 has no live replica\n")
    assert replicas(cluster.front, 2) == [1, 0]
    replica.start()
    await_replicas(cluster.front, 1, 1)
    cluster.assert_alike("/v1/query", query)


@pytest.mark.threads
def test_a_front_and_its_parts_restart_without_their_store(cluster):
    store, processes = cluster.drive.stores[0], [*cluster.parts, cluster.front]
    for i in range(16):  # so many segments are listed outside the manifest
        cpirfs("publish", cluster.drive.file, write_tree(cluster.source, {f"more{i}": 9}))
    generation = cluster.drive.publish(write_tree(cluster.source, {"last": 9}))["generation"]
    cluster.single.catch_up(generation)
    for process in processes:
        process.stop()
        process.flags += ["--cache-dir", process.log_path.with_suffix(".cache")]
        process.start()
    query = cluster.asker.query(cluster.single, 100)
    away = store.rename(cluster.home / "away")
    for process in processes:
        process.kill()
    for process in processes:
        process.start()
    cluster.assert_alike("/v1/query", query)
    assert cluster.drive.cat("small") == b"text"
    assert any(cluster.home.glob("part*.cache/index/catalogs/*"))

    away.rename(store)
    cluster.drive.publish(write_tree(cluster.source, {"small": b"news"}))
    assert cluster.drive.cat("small") == b"news"


@pytest.mark.parametrize("flags, cause", [
    ("--part 0/3", "--cluster URL is missing"),
    ("--cluster nats://localhost", "needs --parts COUNT"),
    ("--cluster nats://localhost --part 3/3", "--part: '3'"),
    ("--cluster nats://localhost --part 3", "not like 0/3"),
    ("--cluster nats://localhost --part 0/3 --parts 3", "not both"),
    ("--cluster nats://localhost --part 0/3 --listen :0", "a part has no readers"),
    ("--cluster nats://localhost --parts 3", "--listen ADDRESS:PORT is missing"),
    ("--cluster nats://localhost --parts 3 --listen :0 --memory 1G", "is for the parts"),
    ("--cluster nats://localhost,tls://a.ONION --part 0/3", "must not go to DNS"),
    ("--cluster localhost --part 0/3", "not like nats://HOST"),
    ("--cluster nats://me:secret@localhost --part 0/3", "--cluster-credentials FILE"),
    ("--cluster nats://localhost,tls://10.0.0.2 --part 0/3", "needs TLS and credentials")])
def test_wrong_flags(tmp_path, flags, cause):
    said = run("unshare", "--net", BACKEND, "--store", tmp_path, *flags.split(), ok=False,
               timeout=30).stderr
    assert cause in said and "secret" not in said
