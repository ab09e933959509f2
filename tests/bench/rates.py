"""Plots the capacity against K/N, with the rates that real mounts reach on the wire."""

from pathlib import Path

from harness import KIB, ROOT, Drive, write_tree
from plots import new_figure, save
from rig import scratch

CODES = [(6, 1), (4, 1), (3, 1), (5, 2), (2, 1), (5, 3), (3, 2), (4, 3), (6, 5)]
COUNTS = [2, 3, 5, 100]


def measure(work: Path, n: int, k: int, m: int) -> tuple[float, str]:
    """The bytes of a file over all that came down for it, HTTP included; and the scheme."""
    rows = n ** m if m < 10 else n - k
    size = k * rows * -(-256 * KIB // (k * rows))
    source = write_tree(work / "source", {str(i): size for i in range(m)})
    drive = Drive(work / "drive", n, k)
    try:
        mount = drive.serve(source, "--layout", "files").mount()
        catalog = mount.settle()["bytes_down"]
        if (mount / "1").read_bytes() != (source / "1").read_bytes():
            raise SystemExit("the mount gave wrong bytes")
        status = mount.settle()
    finally:
        drive.close()
    return size / (status["bytes_down"] - catalog), status["scheme"]


def capacity(code_rate: float, m: int) -> float:
    return 1 / sum(code_rate ** i for i in range(m))


def main() -> None:
    figure, axes = new_figure(1)
    steps = [i / 100 for i in range(101)]
    for m in COUNTS:
        points = []
        for n, k in CODES:
            with scratch() as work:
                rate, scheme = measure(work, n, k, m)
            print(f"N={n} K={k} M={m:<3} {scheme:<15} {rate:.4f} of {capacity(k / n, m):.4f}")
            points.append((k / n, rate))
        [curve] = axes.plot(steps, [capacity(step, m) for step in steps],
                            label=f"M = {m} ({scheme})")
        axes.plot(*zip(*points), "o", color=curve.get_color())
    axes.set(xlabel="K/N", ylabel="rate", xlim=(0, 1), ylim=(0, 1),
             title="Capacity (curves) and rates measured on the wire (points)")
    axes.legend()
    save(figure, ROOT / "docs/internals/rates.svg")


if __name__ == "__main__":
    main()
