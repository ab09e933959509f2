"""A front, three parts with replicas and three NATS servers, each on a machine of its own, with the
configuration and certificates that the package brings."""

import itertools
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from cluster import NATS, Asker, Part, await_replicas, fill_parts
from harness import (BACKEND, KIB, ROOT, Backend, Drive, Process, cpirfs_json, run, wait_for,
                     write_tree)
from network import private_network

pytestmark = pytest.mark.plain


class Server(Process):
    def __init__(self, home, host, routes):
        super().__init__(home / f"{host.link}.log")
        self.host, self.routes, self.folder = host, routes, home / host.address

    def start(self):
        self.spawn(*self.host.enter, NATS, "--config", ROOT / "packaging/nats.conf",
                   "--routes", self.routes, cwd=self.folder)
        self.wait_for_log("Server is ready")

    def stop(self):
        self.kill()


class Front(Backend):
    def __init__(self, store, log_path, flags, host):
        super().__init__(store, log_path, ["--parts", 3, *flags])
        self.host, self.url = host, f"http://{host.address}:8400"
        self.metrics_address = f"{host.address}:9400"

    def start(self, wait=True):
        self.spawn(*self.host.enter, BACKEND, "--store", self.store, "--listen", "0.0.0.0:8400",
                   "--metrics", self.metrics_address, *self.flags)
        if wait:
            self.wait_for_log("serving share")


def kill(process):
    process.kill()
    yield
    process.start()


def stall(process):
    process.signal(signal.SIGSTOP)
    yield
    process.signal(signal.SIGCONT)


def cut_off(process):
    process.host.cut_off()
    yield
    process.host.reconnect()


class Load:
    """Does the same again and again on a thread, and passes its first failure on."""

    def __init__(self, stack, action):
        self.count, self.ending = 0, threading.Event()
        self.future = stack.enter_context(ThreadPoolExecutor(1)).submit(self.repeat, action)
        stack.callback(self.ending.set)

    def repeat(self, action):
        while not self.ending.wait(0.02):
            action()
            self.count += 1

    def goes_on(self):
        wanted = self.count + 2
        wait_for(lambda: self.count >= wanted or self.future.done())
        if self.future.done():
            self.future.result()


def build(stack, home):
    new_host = stack.enter_context(private_network())
    hosts = [new_host() for _ in range(10)]
    run(ROOT / "packaging/cluster-certificates", home, *(host.address for host in hosts))

    def urls(port, first=0):
        return ",".join(f"nats://{hosts[i % 3].address}:{port}" for i in range(first, first + 3))

    def flags(host):
        return ["--refresh", "1h", "--cluster", urls(4222, hosts.index(host)),
                *(word for name in ("ca", "cert", "key") for word in
                  (f"--cluster-{name}", home / host.address / f"cluster-{name}.pem"))]

    drive = Drive(home / "drive", 3, 1, init_flags=["--allow-http"])
    source = write_tree(home / "source", {"file": 1100 * KIB})
    drive.publish(source)
    fill_parts(drive, source, 3)
    single, store = drive.backends[0], drive.stores[0]
    front = Front(store, home / "front.log", flags(hosts[3]), hosts[3])
    drive.file.write_text(drive.file.read_text().replace(single.url, front.url))
    drive.backends.append(front)
    servers = [Server(home, host, urls(6222)) for host in hosts[:3]]
    parts = [Part(store, home / f"part{i}.log", i % 3, 3, flags(host), host)
             for i, host in enumerate(hosts[4:])]
    for process in servers + parts:
        process.start()
        stack.callback(process.stop)
    stack.callback(drive.close)
    return drive.start(), source, front, servers, parts


def test_a_slow_link_to_the_front_costs_no_connection(tmp_path):
    """Sent all at once, the parts' replies would queue for longer than anybody waits."""
    with ExitStack() as stack:
        drive, _, front, _, _ = build(stack, tmp_path)
        asker, single = Asker(drive), drive.backends[0]
        queries = [asker.query(single, 64, seed) for seed in range(9)]
        front.host.limit_download("100mbit")
        with ThreadPoolExecutor(len(queries)) as pool:
            answers = list(pool.map(partial(asker.ask, front.url, "/v1/query"), queries))
        assert answers == [asker.ask(single.url, "/v1/query", query) for query in queries]
        assert front.log.count("connected to NATS") == 1


def test_each_is_killed_stalled_and_cut_off_in_turn(tmp_path):
    with ExitStack() as stack:
        drive, source, front, servers, parts = build(stack, tmp_path)
        single, _, spare, _ = drive.backends
        mount = drive.mount("cache=none,timeout=30,refresh=100ms")
        content, asker, numbers = (source / "file").read_bytes(), Asker(drive), itertools.count()

        def read():
            assert (mount / "file").read_bytes() == content

        def ask():
            query = asker.query(front, 50, next(numbers))
            assert asker.ask(front.url, "/v1/query", query) == \
                asker.ask(single.url, "/v1/query", query)

        def publish(without):
            name = f"new{next(numbers)}"
            summary = cpirfs_json("publish", drive.file, write_tree(source, {name: 10 * KIB}))
            for backend in drive.backends:
                if backend.running and backend is not without:
                    backend.catch_up(summary["generation"])
            wait_for((mount / name).exists)
            assert (mount / name).read_bytes() == (source / name).read_bytes()

        def suffer(fault, process, loads):
            for _ in fault(process):
                for load in loads:
                    load.goes_on()
                publish(without=process)
            if process is front:
                front.catch_up(mount.status()["generation"])
            await_replicas(front, 2, 2, 2)

        # Every read needs the front, and unlike a reader `ask` never tries again.
        spare.stop()
        await_replicas(front, 2, 2, 2)
        reads = Load(stack, read)
        with ExitStack() as asking:
            loads = [reads, Load(asking, ask)]
            for turn, fault in enumerate([kill, stall, cut_off]):
                suffer(fault, parts[turn], loads)
                suffer(fault, servers[turn], loads)  # the front's, and some parts'
                wait_for(lambda: all(map(is_meshed, servers)))
            loads[1].goes_on()

        # Without the front, readers go on with the other backends.
        drive.start()
        for fault in kill, stall, cut_off:
            suffer(fault, front, [reads])


def is_meshed(server):
    """A route whose handshake fails is logged as closed, but never as created."""
    log = server.log
    created, closed = (set(re.findall(rf"rid:(\d+) - {event}", log))
                       for event in ("Route connection created", "Router connection closed"))
    return len(created - closed) >= 2
