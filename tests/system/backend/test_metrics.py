"""What operators watch."""

import re
import time

from harness import ROOT, wait_for, write_tree


def test_latency_and_contact_with_the_store(new_drive, tmp_path):
    began = int(time.time())
    drive = new_drive(3, 2, backend_flags=["--refresh", "20ms"])
    drive.serve(write_tree(tmp_path / "source", {"a": b"text"}))
    for _ in range(3):
        drive.cat("a", options="scheme=rotation,pad=none")
    backend = drive.backends[0]
    metrics = wait_for(lambda: (now := backend.metrics())["queries_total"] == 3 and now)
    buckets = [(float(name.split('"')[1]), count) for name, count in metrics.items()
               if name.startswith("query_duration_seconds_bucket")]
    assert buckets == sorted(buckets) and buckets[-1] == (float("inf"), 3)
    assert metrics["query_duration_seconds_count"] == 3
    slowest = next(bound for bound, count in buckets if count == 3)
    fastest = max((bound for bound, count in buckets if count == 0), default=0)
    assert 3 * fastest < metrics["query_duration_seconds_sum"] <= 3 * slowest
    assert "certificate_expiry_timestamp_seconds" not in metrics

    def contact():
        return backend.metrics()["store_contact_timestamp_seconds"]

    assert began <= contact() <= time.time()
    (drive.stores[0] / "head").rename(tmp_path / "head")
    wait_for(lambda: backend.metrics()["store_failures_total"] > 0)
    lost = contact()
    wait_for(lambda: time.time() > lost + 1.1)
    assert contact() == lost
    (tmp_path / "head").rename(drive.stores[0] / "head")
    wait_for(lambda: contact() > lost)


def test_the_example_alerts_use_real_metrics():
    used = re.findall(r"cpirfs_backend_(\w+?)(?:_bucket)?\b",
                      (ROOT / "packaging/alerts.yml").read_text())
    source = (ROOT / "backend/http/metrics.c").read_text()
    assert used and [name for name in used if f'"{name}"' not in source] == []
