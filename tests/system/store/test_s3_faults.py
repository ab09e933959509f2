"""S3 stores against a server that throttles, redirects, breaks off and pages."""

import collections
import dataclasses
import re
import threading
import time

import pytest

from harness import cpirfs, cpirfs_json, free_port, wait_for
from owning import read_tree, restored
from s3_mock import HANG_UP, Reply, Stored, refusal


@pytest.fixture
def drive(s3, new_drive):
    return new_drive(3, 2, stores=s3.locations(3))


def done_but_unanswered(s3, request):
    s3.answer(request)
    return HANG_UP


def cut_short(s3, request, **more):
    reply = s3.answer(request)
    return dataclasses.replace(reply, cut=True, **more) if reply.status == 200 else reply


FAULTS = {
    "503": lambda s3, request: refusal(503, "SlowDown"),
    "429": lambda s3, request: Reply(429, b"<html>Too many requests</html>"),
    "500": lambda s3, request: refusal(500, "InternalError"),
    "timeout": lambda s3, request: refusal(400, "RequestTimeout"),
    "hang-up": done_but_unanswered,
    "truncated": cut_short,
    "truncated listing": lambda s3, request:
        cut_short(s3, request, sized=False) if request.operation == "LIST" else None,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_of_request_survives_a_fault(s3, drive, small_tree, fault):
    seen = collections.Counter()

    def fail_once(request):
        kind = request.operation, request.key.split("/")[0]
        if request.bucket == "b1":
            seen[kind] += 1
            return FAULTS[fault](s3, request) if seen[kind] == 1 else None

    s3.hook = fail_once
    drive.publish(small_tree)
    report = cpirfs_json("verify", drive.file)
    assert report["ok"] and [store["orphans"] for store in report["stores"]] == [0, 0, 0]
    assert {operation for operation, _ in seen} == {"GET", "PUT", "LIST", "DELETE"}
    assert restored(drive.file) == read_tree(small_tree)


def test_retries_are_bounded_and_the_store_is_named(s3, drive, small_tree):
    s3.hook = lambda request: refusal(503, "SlowDown") if request.bucket == "b2" else None
    s3.log.clear()
    error = cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert re.search("s3://b2.*after 9 tries: HTTP 503 SlowDown", error)
    assert [bucket for _, bucket, _, _ in s3.log].count("b2") == 9
    assert not any(s3.buckets.values())


def test_retry_after_is_obeyed(s3, drive, small_tree):
    times = collections.defaultdict(list)

    def throttle_once(request):
        times[request.operation, request.bucket, request.key].append(time.monotonic())
        s3.hook = note
        return Reply(429, headers={"Retry-After": "1"})

    def note(request):
        if (kind := (request.operation, request.bucket, request.key)) in times:
            times[kind].append(time.monotonic())

    s3.hook = throttle_once
    drive.publish(small_tree)
    assert times and all(second - first >= 1 for first, second, *_ in times.values())


def test_a_refusal_is_not_tried_again_and_stays_text(s3, drive, small_tree):
    s3.hook = lambda request: refusal(403, "AccessDenied", "No.\n%s%n \x9b2J")
    s3.log.clear()
    error = cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert "No.\\x0a%s%n \\xc2\\x9b2J" in error
    assert len(s3.log) == 3


def test_a_backend_that_is_backing_off_stops_at_once(s3, drive):
    s3.hook = lambda request: refusal(503, "SlowDown")
    s3.log.clear()
    drive.backends[0].start(wait=False)
    wait_for(lambda: len(s3.log) >= 3)
    drive.backends[0].stop()
    assert len(s3.log) < 9


@pytest.mark.parametrize("status", [400, 301])
def test_the_wrong_region_is_corrected_once(s3, drive, small_tree, status):
    s3.region = "eu-west-3"
    wrong = []

    def redirect(request):
        if s3.region not in request.headers["authorization"]:
            wrong.append(request.bucket)
            if status == 301:
                return dataclasses.replace(refusal(301, "PermanentRedirect"),
                                           headers={"x-amz-bucket-region": s3.region})

    s3.hook = redirect
    assert drive.publish(small_tree)["committed"]
    assert sorted(wrong) == ["b0", "b1", "b2"]


def test_an_endpoint_that_keeps_redirecting_is_not_left(s3, drive, small_tree):
    headers = {"x-amz-bucket-region": "eu-west-3", "Location": f"{s3.url}/elsewhere/head"}
    s3.hook = lambda request: Reply(301, headers=headers)
    assert "in the region eu-west-3" in cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert "elsewhere" not in {bucket for _, bucket, _, _ in s3.log}


def test_listings_come_in_pages(s3, drive, small_tree):
    drive.publish(small_tree)
    strangers = {"segments/": b"", "segments/README": b"x", f"segments/in/{'0' * 64}": b"x"}
    kept = s3.contents()
    kept["b1"].update(strangers)
    s3.load(kept)
    s3.buckets["b1"].update({f"segments/{i:064x}": Stored(b"orphan") for i in range(25)})
    s3.page_size = 2
    assert cpirfs_json("gc", drive.file)["objects_removed"] == 25
    assert s3.contents() == kept


def test_a_listing_that_goes_in_circles_fails(s3, drive, small_tree):
    page = Reply(200, b"<ListBucketResult><IsTruncated>true</IsTruncated>"
                      b"<NextContinuationToken>t</NextContinuationToken></ListBucketResult>")
    s3.hook = lambda request: page if request.operation == "LIST" else None
    assert "same page" in cpirfs("publish", drive.file, small_tree, ok=False).stderr


def test_shares_are_uploaded_in_parallel(s3, drive, small_tree):
    all_three = threading.Barrier(3, timeout=30)

    def meet(request):
        if request.operation == "PUT" and request.key.startswith("segments/"):
            all_three.wait()

    s3.hook = meet
    assert drive.publish(small_tree)["committed"] and not all_three.broken


def test_what_is_wrong_with_a_store_is_said(s3, tmp_path):
    def init(location):
        return cpirfs("init", tmp_path / "d", "--store", tmp_path / "store", "--store", location,
                      ok=False).stderr

    s3.create_bucket("b")
    assert re.search("s3://none.*NoSuchBucket", init("s3://none"))
    assert "Connection refused" in init(f"s3://b?endpoint=http://127.0.0.1:{free_port()}")
    s3.may_list = False
    assert "s3:ListBucket" in init("s3://b")
    s3.hook = lambda request: Reply(404, b"<h1>Not Found</h1>")
    assert "HTTP 404, without an S3 error code" in init("s3://b")
    assert not list(tmp_path.iterdir())


def test_uploads_sign_their_checksum_and_only_the_head_may_not_be_cached(s3, drive, small_tree):
    requests = []
    s3.hook = requests.append
    drive.publish(small_tree)
    del s3.buckets["b1"]["head"]
    cpirfs("repair", drive.file)
    uploads = [request for request in requests if request.operation == "PUT"]
    assert [request.key for request in uploads].count("head") == 4
    for request in uploads:
        signed = re.search("SignedHeaders=([^,]*)", request.headers["authorization"])[1].split(";")
        assert "content-md5" in signed
        assert request.headers.get("cache-control") == \
            ("no-cache" if request.key == "head" else None)
