import ctypes
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest

import releases
from ceph import Ceph
from harness import Drive, run, write_tree
from owning import FILES
from s3_mock import S3Mock
from socks import Socks

CLONE_NEWNS, CLONE_NEWNET = 0x20000, 0x40000000
LONG_FILES = ["test_life", "test_browsers", "test_s3_ceph", "test_interrupted", "test_faults",
              "test_cluster_faults", "test_liars", "test_s3_faults", "test_leaks", "test_paper",
              "test_cluster", "test_nats", "test_padding", "test_mount", "test_storm"]


def pytest_collection_modifyitems(items):
    """Workers take whole files, and none should be left alone with a long one at the end."""
    order = {name: i for i, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: order.get(item.path.stem, len(order)))


@pytest.fixture(scope="session", autouse=True)
def private_namespaces():
    """No test meets the ports or the dying mounts of another worker, or can reach a network."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNS | CLONE_NEWNET) != 0:
        pytest.fail(f"namespaces need root: {os.strerror(ctypes.get_errno())}")
    run("ip", "link", "set", "lo", "up")
    run("mount", "--make-rprivate", "/")


@pytest.fixture(scope="session", autouse=True)
def sealed_environment(private_namespaces):
    """Nothing of the user's reaches a test: no proxy, no credentials, no remembered generation."""
    home = Path(tempfile.mkdtemp(prefix="cpirfs-tests-"))
    home.chmod(0o755)
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("AWS_", "XDG_")):
            del os.environ[name]
    os.environ["HOME"] = str(home)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    (home / "reports").mkdir()
    (home / "reports").chmod(0o1777)
    for sanitizer in "ASAN", "UBSAN", "TSAN":
        os.environ[f"{sanitizer}_OPTIONS"] = ":".join(
            [os.environ.get(f"{sanitizer}_OPTIONS", ""), f"log_path={home}/reports/report"])
    yield home
    shutil.rmtree(home)


@pytest.fixture(autouse=True)
def no_sanitizer_reports(sealed_environment):
    """Also those of programs in the background, and of ones that were expected to fail."""
    yield
    reports = list((sealed_environment / "reports").iterdir())
    text = "\n".join(report.read_text(errors="replace") for report in reports)
    for report in reports:
        report.unlink()
    if text.strip():
        pytest.fail(text, pytrace=False)


def drives_in(directory):
    drives = []

    def make(*arguments, **more):
        drives.append(Drive(directory / f"drive{len(drives)}", *arguments, **more))
        return drives[-1]

    yield make
    for drive in drives:
        drive.close()
    shutil.rmtree(directory, ignore_errors=True)


@pytest.fixture
def new_drive(tmp_path, no_sanitizer_reports):
    """Makes a harness.Drive, and stops all that it started when the test ends."""
    yield from drives_in(tmp_path)


@pytest.fixture(scope="module")
def new_shared_drive(tmp_path_factory):
    """The same for all tests of a file."""
    yield from drives_in(tmp_path_factory.mktemp("shared"))


@pytest.fixture
def drive(shared):
    """The drive of a file's fixture `shared`, which is as good as new for each test."""
    yield shared
    shared.reset()


def use_server(server, monkeypatch):
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    yield server
    server.close()


@pytest.fixture
def s3(monkeypatch):
    """An s3_mock.S3Mock, which the AWS_* variables lead to."""
    yield from use_server(S3Mock(), monkeypatch)


@pytest.fixture(scope="module")
def ceph(tmp_path_factory):
    """The same with a ceph.Ceph, for all tests of a file."""
    directory = tmp_path_factory.mktemp("ceph")
    with pytest.MonkeyPatch.context() as monkeypatch:
        yield from use_server(Ceph(directory), monkeypatch)
    shutil.rmtree(directory)


@pytest.fixture
def proxy():
    with Socks() as server:
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def first_release():
    """A releases.Release with the programs of 0.1.0, which are built if need be."""
    return releases.build("0.1.0")


@pytest.fixture
def small_tree(tmp_path):
    return write_tree(tmp_path / "source", FILES)


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def either_drive(request, new_drive, small_tree):
    """A (2,1) drive of each format, which holds `small_tree`."""
    drive = new_drive(2, 1, init_flags=["--format", request.param])
    drive.publish(small_tree)
    return drive
