"""What real programs cost on a cold mount: retrievals, bytes and time, beside the baselines."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import releases
from certificates import Certificate
from datasets import Datasets, files_in, made_once
from harness import BUILD, run
from job_list import JOBS
from job_report import BUILDS, LINKS, Results, describe, report
from job_run import K, PORTS, Order, Result, perform
from rig import scratch, some_of

# A run over the slow link mostly waits, so several share the machine, each with its own link.
SLOW_AT_ONCE = 3
MANY_ROUND_TRIPS = ["cp", "tar", "rg"]  # minutes for rclone, with next to no work


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/bench jobs", description=__doc__)
    for flag, names in ("--jobs", JOBS), ("--builds", BUILDS), ("--links", LINKS):
        parser.add_argument(flag, type=some_of(names), default=list(names), metavar="LIST",
                            help=f"some of {','.join(names)}")
    parser.add_argument("-o", dest="options", default="", help="mount options for builds 1 and 2")
    parser.add_argument("--old", type=Path, metavar="DIR",
                        help=f"the programs of release {BUILDS['old']}; by default they are built")
    parser.add_argument("--data", type=Path, metavar="DIR",
                        help="keep data, drives and results here, and use those that are there")
    parser.add_argument("--republish", action="store_true",
                        help="make the drives of builds 1 and 2 again")
    parser.add_argument("--recall", action="store_true",
                        help="show the kept results of the baselines that this run leaves out")
    parser.add_argument("--limit", type=float, default=240, metavar="SECONDS",
                        help="stop a job after this long; for rclone that counts as its time")
    arguments = parser.parse_args()
    if "old" in arguments.builds and not arguments.old:
        arguments.old = releases.build("0.2.0", "RelWithDebInfo").bin
    return arguments


class Bench:
    def __init__(self, arguments: argparse.Namespace, home: Path) -> None:
        self.arguments, self.home, self.trees = arguments, home, Datasets(home)
        self.authority, self.certificate = home / "authority.pem", home / "server.pem"
        if not self.certificate.exists() or time.time() - self.certificate.stat().st_mtime > 43200:
            Certificate(self.certificate, Certificate(self.authority))

    def build_directory(self, build: str) -> Path:
        return self.arguments.old.resolve().parent if build == "old" else BUILD

    def drive_home(self, build: str, tree: str) -> Path:
        return self.home / "drives" / f"{tree}-{build}"

    def drive(self, build: str, tree: str) -> Path:
        def publish(home: Path) -> None:
            cpirfs, file = self.build_directory(build) / "bin/cpirfs", home / "bench.drive"
            flags = [] if build == "old" else ["--format", build]
            for i, port in enumerate(PORTS):
                flags += ["--store", home / f"store{i}", "--backend", f"https://127.0.0.1:{port}"]
            run(cpirfs, "init", file, "-k", K, "--ca-file", self.authority, *flags)
            run(cpirfs, "publish", file, self.trees[tree], timeout=3600)
        return made_once(self.drive_home(build, tree), publish)

    def drive_size(self, build: str, job: str) -> int:
        store = self.drive(build, JOBS[job].tree) / "store0"
        return K * sum(file.stat().st_size for file in files_in(store))

    def right_output(self, job: str) -> str:
        """From the job on the local tree, with no network."""
        def record(path: Path) -> None:
            with scratch() as home:
                (path / "digest").write_text(perform(JOBS[job], self.trees[JOBS[job].tree], home,
                                                     3600, ["unshare", "--net"]))
        return (made_once(self.home / "outputs" / job, record) / "digest").read_text()

    def kept(self, link: str, build: str, job: str) -> Path:
        return self.home / "outputs" / job / f"{link}-{build}.json"

    def measure(self, link: str, build: str, job: str) -> Result:
        tree = JOBS[job].tree
        order = Order(job, link, str(self.trees[tree]),
                      None if build == "rclone" else str(self.drive(build, tree)),
                      str(self.certificate), str(self.authority),
                      "" if build == "old" else self.arguments.options, self.arguments.limit)
        child = subprocess.run(
            ["unshare", "--net", "--pid", "--kill-child", "--mount-proc", sys.executable,
             Path(__file__).with_name("job_run.py"), json.dumps(asdict(order))],
            stdout=subprocess.PIPE, env={**os.environ, "CPIRFS_BUILD": self.build_directory(build)})
        name = f"{job}, {BUILDS[build]}, {link}"
        if child.returncode:
            raise SystemExit(f"{name}: failed")
        result = Result(**json.loads(child.stdout))
        print(f"{name}: {describe(result)}", file=sys.stderr, flush=True)
        if result.output is None and build != "rclone":
            raise SystemExit(f"{name}: stopped after {order.limit} s; raise --limit")
        if result.output not in (None, self.right_output(job)):
            raise SystemExit(f"{name}: the output differs from that on the local tree")
        self.kept(link, build, job).write_bytes(child.stdout)
        return result

    def try_measure(self, key: tuple[str, str, str]) -> Result | None:
        """One failure should not cost the other results."""
        try:
            return self.measure(*key)
        except SystemExit as failure:
            print(failure, file=sys.stderr, flush=True)
            return None

    def measure_all(self) -> dict[tuple[str, str, str], Result | None]:
        chosen = self.arguments
        keys = [(link, build, job) for link in chosen.links for job in chosen.jobs
                for build in chosen.builds]
        results = {key: self.try_measure(key) for key in keys if key[0] == "loopback"}
        with ThreadPoolExecutor(SLOW_AT_ONCE) as busy, \
                ThreadPoolExecutor(len(MANY_ROUND_TRIPS)) as waiting:
            # The last jobs are the longest.
            runs = {key: (waiting if key[1] == "rclone" and key[2] in MANY_ROUND_TRIPS else busy)
                    .submit(self.try_measure, key) for key in reversed(keys) if key[0] == "slow"}
        return results | {key: future.result() for key, future in runs.items()}

    def recall(self) -> Results:
        keys = [(link, build, job) for link in self.arguments.links for job in self.arguments.jobs
                for build in ("old", "rclone") if build not in self.arguments.builds]
        return {key: Result(**json.loads(self.kept(*key).read_text()))
                for key in keys if self.kept(*key).exists()}


def main() -> None:
    arguments = parse_arguments()
    with scratch() as temporary:
        home = (arguments.data or temporary).resolve()
        home.mkdir(parents=True, exist_ok=True)
        bench = Bench(arguments, home)
        drives = [(build, job) for build in arguments.builds if build != "rclone"
                  for job in arguments.jobs]
        for build, job in drives:
            if arguments.republish and build != "old":
                shutil.rmtree(bench.drive_home(build, JOBS[job].tree), ignore_errors=True)
        for job in arguments.jobs:
            bench.right_output(job)
        sizes = {drive: bench.drive_size(*drive) for drive in drives}
        os.sync()
        measured = bench.measure_all()
        results = {key: result for key, result in measured.items() if result}
        if arguments.recall:
            print("Baselines that were left out are from earlier runs.")
            results |= bench.recall()
        print("\n".join(report(results, sizes)))
        if failed := [" ".join(key) for key, result in measured.items() if not result]:
            raise SystemExit(f"failed, and missing from the means: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
