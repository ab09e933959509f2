"""A certificate authority for tests."""

import base64
import hashlib
from datetime import datetime, timedelta, timezone
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (Encoding, NoEncryption, PrivateFormat,
                                                          PublicFormat)


class Certificate:
    """Without an `issuer` it is an authority. With no `host` it is for 127.0.0.1."""

    def __init__(self, path, issuer=None, host=None, days_left=1):
        self.path, self.key_path = path, path.with_suffix(".key")
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
        end = datetime.now(timezone.utc) + timedelta(days_left)
        try:
            subject = x509.IPAddress(ip_address(host or "127.0.0.1"))
        except ValueError:
            subject = x509.DNSName(host)
        certificate = x509.CertificateBuilder(
            (issuer or self).name, self.name, self.key.public_key(), x509.random_serial_number()) \
            .not_valid_before(end - timedelta(2)).not_valid_after(end) \
            .add_extension(x509.BasicConstraints(issuer is None, None), True) \
            .add_extension(x509.SubjectAlternativeName([subject]), False) \
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(self.key.public_key()),
                           False) \
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(
                (issuer or self).key.public_key()), False) \
            .add_extension(x509.KeyUsage(True, False, False, False, False, issuer is None, False,
                                         False, False), True) \
            .sign((issuer or self).key, hashes.SHA256())
        path.write_bytes(certificate.public_bytes(Encoding.PEM))
        self.key_path.write_bytes(
            self.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))

    @property
    def flags(self):
        return ["--tls-cert", self.path, "--tls-key", self.key_path]

    @property
    def pin(self):
        key = self.key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return "sha256//" + base64.b64encode(hashlib.sha256(key).digest()).decode()
