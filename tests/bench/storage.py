"""What format 2 stores, what compressing costs, and what readers download to know the tree."""

import argparse
import json
import os
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from datasets import Datasets, files_in
from harness import CPIRFS, KIB, MIB, Drive, run, wait_for
from relay import Relay
from rig import (GIB, TABLE_HEAD, Row, medians, scratch, served_drive, some_of, timed,
                 write_random)

TREES = {"java_docs": "HTML docs", "database": "a SQLite database", "modules": "Python modules",
         "headers": "C headers"}
PARTS = ["trees", "random", "update", "large-update"]


def newest_manifest(store: Path) -> tuple[dict, int]:
    text = (store / "manifests" / (store / "head").read_bytes()[64:96].hex()).read_bytes()
    return json.loads(text), len(text)


def first_download(store: Path) -> int:
    """Of a drive with one generation: its manifest, and all under catalogs/ but the notes."""
    manifest, size = newest_manifest(store)
    notes = manifest["notes"]["base"]["size"] if "notes" in manifest else 0
    return size + sum(file.stat().st_size for file in files_in(store / "catalogs")) - notes


def measure_tree(work: Path, what: str, tree: Path) -> Iterator[Row]:
    downloads = []
    for version in 1, 2:
        drive = Drive(work / "drive", init_flags=["--format", version])
        drive.publish(tree)
        store = drive.stores[0]
        downloads.append(first_download(store))
        stored = drive.k * sum(file.stat().st_size for file in files_in(store))
        manifest, _ = newest_manifest(store)
        shutil.rmtree(drive.home)
    image = work / "image"
    run("mksquashfs", tree, image, "-noappend", "-quiet", "-b", "128K", "-comp", "zstd",
        "-Xcompression-level", manifest["compression"])
    baseline = image.stat().st_size
    yield Row(f"K stores of {what}", f"{stored / 1e6:.1f} MB",
              f"mksquashfs: {baseline / 1e6:.1f} MB", stored / baseline, at_most=1.2)
    old, new = downloads
    yield Row(f"a new reader's catalog of {what}", f"{new / KIB:.0f} KiB",
              f"format 1: {old / KIB:.0f} KiB", new / old, at_most=0.5)


def measure_random(work: Path, size: int) -> Row:
    def publish(*flags: str) -> float:
        drive = Drive(work / "drive")
        seconds = timed(CPIRFS, "publish", drive.file, work / "random", *flags)
        shutil.rmtree(drive.home)
        return seconds

    write_random(work / "random/file", size)
    usual, plain = medians(5, publish, partial(publish, "--compression", "none"))
    shutil.rmtree(work / "random")
    return Row(f"publishing {size // MIB} MiB of random data", f"{usual:.2f} s",
               f"`--compression none`: {plain:.2f} s", usual / plain, at_most=1.25)


def download_for(drive: Drive, source: Path, name: str) -> int:
    """All that the backends send a mount for one change, but for the heads that it polls anyway."""
    mount = drive.mounts[0]
    for relay in drive.relays:
        relay.exchanges.clear()
    (source / name).write_bytes(os.urandom(200))
    generation = drive.publish(source)["generation"]
    wait_for(lambda: mount.status()["generation"] == generation)
    return sum(len(exchange.reply_head) + exchange.reply_size for relay in drive.relays
               for exchange in relay.exchanges if b"/head " not in exchange.request_head)


def measure_update(work: Path, count: int, limit: int) -> Row:
    source = work / "files"
    for folder in range(count // 1000):
        (source / f"{folder:04}").mkdir(parents=True)
        for i in range(1000):
            with open(f"{source}/{folder:04}/file-{i:03}", "wb", buffering=0) as file:
                file.write(os.urandom(100))
    with served_drive(work / "drive", source, front=Relay) as drive:
        drive.mount("refresh=0.5")
        size = max(download_for(drive, source, name) for name in ("0005/file-500", "0001/added"))
    run("rm", "-rf", source)
    return Row(f"a mount's download for one changed or added file, of {count:,}",
               f"{size / KIB:.1f} KiB", f"{limit // KIB} KiB", size / limit, at_most=1)


def rows(parts: list[str], work: Path, trees: Datasets) -> Iterator[Row]:
    for name, what in TREES.items() if "trees" in parts else ():
        yield from measure_tree(work, what, trees[name])
    if "random" in parts:
        yield measure_random(work, GIB // 2)
    if "update" in parts:
        yield measure_update(work, 10_000, 32 * KIB)
    if "large-update" in parts:
        yield measure_update(work, 1_000_000, MIB)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench storage", description=__doc__)
    parser.add_argument("--only", type=some_of(PARTS), default=PARTS, metavar="LIST",
                        help=f"some of {','.join(PARTS)}")
    parser.add_argument("--data", type=Path, metavar="DIR",
                        help="keep the trees here, and use those that are there")
    arguments = parser.parse_args()
    print(TABLE_HEAD)
    with scratch() as work, scratch("/dev/shm") as memory:
        for row in rows(arguments.only, memory, Datasets(arguments.data or work)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
