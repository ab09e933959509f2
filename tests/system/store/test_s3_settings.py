"""Locations, credentials and profiles. Every endpoint here is on loopback."""

import contextlib

import pytest

from harness import BACKEND, cpirfs, run, write_tree
from owning import certify_loopback, read_tree, restored
from s3_mock import ACCESS_KEY, SECRET_KEY, S3Mock

TOKEN = "Session/token+" + "x" * 3000 + "=="


def profile(section, access_key=ACCESS_KEY, secret_key=SECRET_KEY, more=""):
    return (f"[{section}]\naws_access_key_id = {access_key}\n"
            f"aws_secret_access_key={secret_key}\n{more}\n")


@pytest.fixture
def aws_files(s3, tmp_path, monkeypatch):
    """An empty ~/.aws, and no keys in the environment."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    return write_tree(tmp_path / ".aws", {})


@pytest.fixture
def init(s3, tmp_path):
    """Runs `cpirfs init`, which reads from the store, and returns its stderr."""
    s3.create_bucket("b")

    def run_init(location="s3://b", ok=True):
        result = cpirfs("init", tmp_path / "d", "--store", tmp_path / "store", "--store", location,
                        ok=ok)
        for path in tmp_path.glob("d*"):
            path.unlink()
        return result.stderr

    return run_init


def test_each_store_has_its_own_server_region_and_keys(s3, new_drive, small_tree, tmp_path,
                                                       monkeypatch):
    context, certificate, _ = certify_loopback(tmp_path)
    with contextlib.closing(S3Mock()) as second, contextlib.closing(S3Mock(context)) as third:
        second.keys, second.region, second.session_token = {"TWO": "two"}, "eu-north-1", TOKEN
        third.keys, third.region = {"THREE": "three"}, "auto"
        long_name = "n" * 60
        monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
        (tmp_path / "config").write_text(
            profile(f"profile {long_name}2", "TWO", "two", f"aws_session_token = {TOKEN}\n"
                    "region = eu-north-1 ; a comment\nservices = own\n"
                    "s3 =\n  addressing_style = virtual")
            + profile(f"profile {long_name}3", "WRONG", "wrong")
            + f"[services own]\ns3 =\n  endpoint_url = http://localhost:{second.port}"
            + "\nsts =\n  endpoint_url = http://127.0.0.1:1\n")
        (tmp_path / "the keys").write_text(profile("default", "THREE", "three"), newline="\r\n")
        requests = {server: [] for server in (second, third)}
        for server in s3, second, third:
            server.create_bucket("b")
            server.hook = requests.get(server, []).append

        drive = new_drive(3, 2, stores=[
            "s3://b//a b+%41&<é/", f"s3://b?profile={long_name}2",
            f"s3://b/p?endpoint={third.url}&region=auto&ca_file={certificate}"
            f"&credentials={tmp_path}/the%20keys"])
        drive.serve(small_tree)
        assert drive.cat("note") == b"first"
        drive.close()
    assert "a b+%41&<é/head" in s3.buckets["b"] and "p/head" in third.buckets["b"]
    assert all(request.headers["host"].startswith("b.localhost:") for request in requests[second])
    for server, seen in requests.items():
        assert all(f"/{server.region}/" in request.headers["authorization"] for request in seen)


def test_an_unknown_certificate_is_refused(init, tmp_path, monkeypatch):
    context, certificate, _ = certify_loopback(tmp_path)
    with contextlib.closing(S3Mock(context)) as server:
        server.create_bucket("b")
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", server.url)
        assert "certificate" in init(ok=False) and not server.log
        monkeypatch.setenv("AWS_CA_BUNDLE", str(certificate))
        init()
        assert server.log


def test_the_order_of_defaults(s3, init, aws_files, monkeypatch):
    s3.keys = dict.fromkeys(["CONFIG", "DEFAULT", "WORK", "VARIABLE"], SECRET_KEY)
    scopes = []
    s3.hook = lambda request: scopes.append(request.headers["authorization"].split("=")[1])

    def chosen(location="s3://b"):
        scopes.clear()
        init(location)
        return tuple(scopes[0].split("/")[0:3:2])

    (aws_files / "config").write_text(profile("default", "CONFIG")
                                      + "[profile work]\nregion = of-work\n")
    assert chosen() == ("CONFIG", "us-east-1")
    (aws_files / "credentials").write_text(profile("default", "DEFAULT") + profile("work", "WORK"))
    assert chosen() == ("DEFAULT", "us-east-1")
    monkeypatch.setenv("AWS_PROFILE", "work")
    assert chosen() == ("WORK", "of-work")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "by-default")
    assert chosen() == ("WORK", "by-default")
    monkeypatch.setenv("AWS_REGION", "by-variable")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "VARIABLE")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET_KEY)
    assert chosen() == ("VARIABLE", "by-variable")
    assert chosen("s3://b?profile=work") == ("WORK", "of-work")
    assert chosen("s3://b?credentials=~/.aws/credentials&region=given") == ("DEFAULT", "given")


def test_a_backend_takes_up_rotated_keys(s3, aws_files, new_drive, small_tree):
    (aws_files / "credentials").write_text(profile("default"))
    drive = new_drive(2, 1, stores=s3.locations(2)).serve(small_tree)
    s3.keys, s3.session_token = {"NEW": "new"}, TOKEN
    (aws_files / "credentials").write_text(
        profile("default", "NEW", "new", f"aws_session_token = {TOKEN}"))
    drive.publish(write_tree(small_tree, {"note": b"second"}))
    assert drive.cat("note") == b"second"


def test_without_credentials_a_public_bucket_can_be_read(s3, new_drive, small_tree, monkeypatch):
    drive = new_drive(2, 1, stores=s3.locations(2))
    drive.publish(small_tree)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    error = cpirfs("restore", drive.file, drive.home / "out", ok=False).stderr
    assert "No credentials were found" in error and "\\x0a" not in error
    s3.public = True
    assert restored(drive.file) == read_tree(small_tree)


@pytest.mark.parametrize("server_token, server_secret, said", [
    ("another", SECRET_KEY, "InvalidToken"), (TOKEN, "another", "Check the secret key")])
def test_a_server_that_quotes_the_request_leaks_nothing(s3, init, monkeypatch, server_token,
                                                        server_secret, said):
    monkeypatch.setenv("AWS_SESSION_TOKEN", TOKEN)
    s3.session_token, s3.keys[ACCESS_KEY] = server_token, server_secret
    error = init(ok=False)
    assert said in error and TOKEN[:10] not in error and SECRET_KEY[:10] not in error


@pytest.mark.parametrize("location", [
    "s3://KEY:hunter2@b/p", "s3://KEY:hun/ter2@b", "s3://b?secret_key=hunter2",
    "s3://b?X-Amz-Security-Token=hunter2", "s3://b?hunter2", "s3://b?credentials=KEY:hunter2",
    "s3://b?endpoint=http://KEY:hunter2@127.0.0.1:1", "http://user:hunter2@127.0.0.1:1/p",
    "http://127.0.0.1:1/p?token=hunter2"])
def test_a_secret_in_a_location_is_refused_and_not_repeated(s3, init, location):
    backend = run(BACKEND, "--store", location, "--listen", "127.0.0.1:0", ok=False)
    for error in init(location, ok=False), backend.stderr:
        assert "location" in error and "ter2" not in error
    assert not s3.log


@pytest.mark.parametrize("location, said", [
    ("s3://", "bucket's name"),
    ("s3://127.0.0.1:9000/b", "?endpoint=URL"),
    ("s3://b/a/../c", "prefix"),
    ("s3://b?regoin=x", "Did you mean 'region'?"),
    ("s3://b?region=a&region=b", "twice"),
    ("s3://b?region=a?profile=b", "'&'"),
    ("s3://b?region=a%0d%0aHeader:1", "region must be"),
    ("s3://b?region=%zz", "%25"),
    ("s3://b?addressing=dns", "'path' or 'virtual'"),
    ("s3://b?addressing=virtual", "host name"),
    ("s3://b?endpoint=127.0.0.1:9000", "https://"),
    ("s3://b?profile=nobody", "no profile 'nobody'"),
    ("s3://b?credentials=/no/such/file", "/no/such/file: No such file"),
    ("ftp://127.0.0.1/b", "s3://bucket/prefix"),
])
def test_a_wrong_location_is_explained(s3, init, location, said):
    assert said in init(location, ok=False)
    assert not s3.log


@pytest.mark.parametrize("text, said", [
    ("[default]\nhunter2\n", "credentials: line 2"),
    ("[default]\naws_secret_access_key = hunter2\n", "aws_access_key_id is missing"),
    (profile("default", more="aws_session_token = hunter2 x"), "aws_session_token holds a space"),
])
def test_a_wrong_credentials_file_is_explained_without_quoting_it(init, aws_files, text, said):
    (aws_files / "credentials").write_text(text)
    error = init(ok=False)
    assert said in error and "hunter2" not in error


def test_one_bucket_cannot_hold_two_shares(s3, new_drive, small_tree, tmp_path):
    s3.create_bucket("b")
    error = cpirfs("init", tmp_path / "d", "--store", "s3://b/p", "--store",
                   f"s3://b/p/?endpoint={s3.url}/", ok=False).stderr
    assert "stores 0 and 1 are the same" in error

    drive = new_drive(2, 1, stores=["s3://b/p", f"s3://b/p?endpoint=http://localhost:{s3.port}"])
    error = cpirfs("publish", drive.file, small_tree, ok=False).stderr
    assert "stores 0 and 1 are the same" in error and not s3.buckets["b"]
