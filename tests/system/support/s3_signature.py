"""AWS Signature Version 4, written from its description and sharing nothing with the C signer."""

import hashlib
import hmac
import urllib.parse


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def _recode(text, safe):
    return urllib.parse.quote(urllib.parse.unquote_to_bytes(text), safe=safe)


def canonical_request(method, target, headers):
    """`headers` maps the lower-case name of each signed header to its value."""
    path, _, query = target.partition("?")
    pairs = sorted(
        [_recode(part, "") for part in pair.partition("=")[::2]]
        for pair in query.split("&") if pair)
    names = sorted(headers)
    return "\n".join([
        method,
        _recode(path, "/"),
        "&".join("=".join(pair) for pair in pairs),
        "".join(f"{name}:{headers[name]}\n" for name in names),
        ";".join(names),
        headers["x-amz-content-sha256"],
    ])


def authorization(method, target, headers, access_key, secret_key, region):
    """The value of the Authorization header."""
    stamp = headers["x-amz-date"]
    scope = [stamp[:8], region, "s3", "aws4_request"]
    digest = sha256(canonical_request(method, target, headers).encode())
    key = f"AWS4{secret_key}".encode()
    for step in scope + ["\n".join(["AWS4-HMAC-SHA256", stamp, "/".join(scope), digest])]:
        key = hmac.digest(key, step.encode(), "sha256")
    return (f"AWS4-HMAC-SHA256 Credential={access_key}/{'/'.join(scope)}, "
            f"SignedHeaders={';'.join(sorted(headers))}, Signature={key.hex()}")
