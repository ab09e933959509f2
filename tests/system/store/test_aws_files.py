"""AWS files are read as botocore reads them. It is given the same files, and sends nothing."""

import botocore.configloader
import botocore.credentials
import pytest

from harness import cpirfs, write_tree
from s3_mock import SECRET_KEY, refusal

SECRET = f"aws_secret_access_key = {SECRET_KEY}\n"
KEYS = "aws_access_key_id = RIGHT\n" + SECRET
WRONG = "aws_access_key_id = WRONG\naws_secret_access_key = wrong\n"
REGION = "region = eu-right-1\n"


def case(config="", credentials="", profile="default", region="us-east-1", token=None, **variables):
    return config, credentials, profile, variables, ("RIGHT", token, region)


CASES = {
    "a command on several lines": case(
        f"[default]\ncli_pager = less\n  -R\n\n  # why\n\t--quit\n{KEYS}"),
    "a continuation that looks like a setting": case(
        f"[default]\n{KEYS}{REGION}note = see\n  region = wrong\n  [other]\n", region="eu-right-1"),
    "all indented": case("[default]\n" + "".join(
        f"    {line}\n" for line in (KEYS + REGION).splitlines()), region="eu-right-1"),
    "an indented block of another service": case(
        f"[default]\n  {REGION}  sts =\n    region = wrong\n", f"[default]\n{KEYS}",
        region="eu-right-1"),
    "double quotes": case(f'[profile "my work"]\n{KEYS}[profile my]\n{WRONG}', profile="my work"),
    "single quotes": case(f"[profile  'a \"b\" #c']\n{KEYS}", profile='a "b" #c'),
    "a backslash": case(f"[profile a\\ b]\n{KEYS}", profile="a b"),
    "brackets in a name": case("", f"[a[1]]\n{KEYS}", profile="a[1]"),
    "text after a heading": case("", f"[default] mine\n{KEYS}"),
    "an empty profile in config": case(
        "[profile e]\n", profile="e", AWS_ACCESS_KEY_ID="RIGHT", AWS_SECRET_ACCESS_KEY=SECRET_KEY),
    "an empty profile in credentials": case(
        "", "[e]", profile="e", AWS_ACCESS_KEY_ID="RIGHT", AWS_SECRET_ACCESS_KEY=SECRET_KEY),
    "the older token": case("", f"[default]\n{KEYS}aws_security_token = t=\n", token="t="),
    "both tokens": case(f"[default]\n{KEYS}aws_security_token = t\naws_session_token = wrong\n",
                        token="t"),
    "the older token's variable": case(token="t", AWS_ACCESS_KEY_ID="RIGHT", AWS_SECURITY_TOKEN="t",
                                       AWS_SECRET_ACCESS_KEY=SECRET_KEY),
    "a token of other keys": case("[default]\naws_session_token = wrong\n", f"[default]\n{KEYS}"),
    "half a key in config": case("[default]\naws_access_key_id = WRONG\n", f"[default]\n{KEYS}"),
    "the other half": case("[default]\naws_secret_access_key = wrong\n", f"[default]\n{KEYS}"),
    "a secret alone in credentials": case(
        f"[default]\n{KEYS}", "[default]\naws_secret_access_key = wrong\n"),
    "half a key behind the environment": case(
        "", "[default]\naws_access_key_id = WRONG\n", AWS_ACCESS_KEY_ID="RIGHT",
        AWS_SECRET_ACCESS_KEY=SECRET_KEY),
    "defaults of all sections": case(
        f"[profile p]\n{KEYS}[DEFAULT]\n{REGION}", profile="p", region="eu-right-1"),
    "both spellings in config": case(f"[profile p]\n{KEYS}[p]\n{WRONG}", profile="p"),
    "both spellings in credentials": case("", f"[p]\n{KEYS}[profile p]\n{WRONG}", profile="p"),
    "both spellings of the default": case(
        f"[default]\n{WRONG}region = wrong\n[profile default]\n{KEYS}"),
    "capitals and colons": case("", f"[default]\r\nAWS_Access_Key_ID: RIGHT\r\n{SECRET}"),
}


def as_botocore_reads(home, profile):
    config, credentials = str(home / "config"), str(home / "credentials")
    found = botocore.credentials.CredentialResolver([
        botocore.credentials.EnvProvider(),
        botocore.credentials.SharedCredentialProvider(credentials, profile),
        botocore.credentials.ConfigProvider(config, profile)]).load_credentials()
    settings = {**botocore.configloader.load_config(config)["profiles"].get(profile, {}),
                **botocore.configloader.raw_config_parse(credentials).get(profile, {})}
    return found.access_key, found.token, settings.get("region", "us-east-1")


@pytest.fixture
def init(s3, tmp_path, monkeypatch):
    """Runs `cpirfs init` with these two files and no keys in the environment."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3.create_bucket("b")
    s3.keys = {"RIGHT": SECRET_KEY}

    def run_init(config, credentials, **more):
        write_tree(tmp_path / ".aws", {"config": config.encode(),
                                       "credentials": credentials.encode()})
        return cpirfs("init", tmp_path / "d", "--store", tmp_path / "s", "--store", "s3://b",
                      **more)

    return run_init


@pytest.mark.parametrize("name", CASES)
def test_the_same_keys_and_region(s3, init, tmp_path, monkeypatch, name):
    config, credentials, profile, variables, expected = CASES[name]
    for variable, value in {**variables, "AWS_PROFILE": profile}.items():
        monkeypatch.setenv(variable, value)
    _, s3.session_token, s3.region = expected
    s3.hook = lambda request: \
        None if f"/{s3.region}/" in request.headers["authorization"] else refusal(403, "Region")
    init(config, credentials)
    assert s3.log and as_botocore_reads(tmp_path / ".aws", profile) == expected


@pytest.mark.parametrize("config, credentials", [
    ("{services}", "{profile}"), ("{profile}", "{services}"), ("{services}{profile}", "")])
def test_a_services_section_is_found_in_either_file(s3, init, monkeypatch, config, credentials):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    parts = {"services": f'[services "my own"]\ns3 =\n  endpoint_url = {s3.url}\n',
             "profile": f"[default]\n{KEYS}services = my own\nendpoint_url = {s3.url}/wrong\n"}
    init(config.format(**parts), credentials.format(**parts))
    assert {bucket for _, bucket, _, _ in s3.log} == {"b"}


def test_a_missing_services_section_does_not_mean_amazon(s3, init, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setenv("https_proxy", s3.url)  # a request would stay on this machine
    assert "[services own]" in init(f"[default]\n{KEYS}services = own\n", "", ok=False).stderr
