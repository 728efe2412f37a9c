"""`mmcop certificate`: a study's authority, and each party's key, which never leaves its owner."""

import logging
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import FOLDER_NAME
from mmcop.coordinator.transport.tls import credentials
from mmcop.coordinator.transport.tls.credentials import AUTHORITY, CERTIFICATE, KEY, REQUEST
from mmcop.results.folders import staged

PEM = serialization.Encoding.PEM
MOST_DAYS = 3650
CLOCK_SKEW = timedelta(hours=1)
note = logging.getLogger("mmcop").warning


def new_authority(out: Path, days: int) -> str:
    """Gives its fingerprint."""
    with staged(out) as folder:
        key = _new_key(folder)
        name = _name(f"mmcop authority {os.urandom(4).hex()}")
        certificate = (
            _builder(name, name, key.public_key(), key, days)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(signs_certificates=True), critical=True)
            .sign(key, hashes.SHA256())
        )
        (folder / AUTHORITY).write_bytes(certificate.public_bytes(PEM))
    return fingerprint(key.public_key())


def new_request(out: Path, area: str | None) -> str:
    """A key, and a request to sign it. None is the coordinator. Gives the key's fingerprint."""
    if area is not None and not FOLDER_NAME.fullmatch(area):
        raise InputError(f"'{area}' cannot be an area's name.")
    with staged(out) as folder:
        key = _new_key(folder)
        request = (
            x509.CertificateSigningRequestBuilder()
            .subject_name(_name(area or "coordinator"))
            .add_extension(x509.SubjectAlternativeName([credentials.name_for(area)]), False)
            .sign(key, hashes.SHA256())
        )
        (folder / REQUEST).write_bytes(request.public_bytes(PEM))
    return fingerprint(key.public_key())


def sign(path: Path, authority: Path, area: str | None, out: Path, days: int) -> tuple[str, str]:
    """The signer says whose request it is. Gives its fingerprint and the authority's."""
    key = credentials.read_key(authority / KEY)
    issuer, request = credentials.read_certificate(authority / AUTHORITY), _read_request(path)
    if issuer.public_key() != key.public_key():
        raise InputError(f"{authority} is not an authority's folder.")
    credentials.check_dates(issuer, authority / AUTHORITY)
    if credentials.names_in(request) != [credentials.name_for(area)]:
        asked = credentials.title(credentials.area_in(request))
        raise InputError(f"{path} is a request for {asked}, and not for {credentials.title(area)}.")
    purpose = ExtendedKeyUsageOID.SERVER_AUTH if area is None else ExtendedKeyUsageOID.CLIENT_AUTH
    certificate = (
        _builder(_name(area or "coordinator"), issuer.subject, request.public_key(), key, days)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_usage(signs_certificates=False), critical=True)
        .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
        .add_extension(x509.SubjectAlternativeName([credentials.name_for(area)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    with staged(out) as folder:
        (folder / CERTIFICATE).write_bytes(certificate.public_bytes(PEM))
        (folder / AUTHORITY).write_bytes(issuer.public_bytes(PEM))
    if (end := issuer.not_valid_after_utc).date() < certificate.not_valid_after_utc.date():
        note(f"Note: the authority expires on {end:%Y-%m-%d}, and this certificate with it.")
    return fingerprint(request.public_key()), fingerprint(key.public_key())


def fingerprint(key: CertificatePublicKeyTypes) -> str:
    """Short enough to be read out, so that two parties can compare it by another channel."""
    digest, form = hashes.Hash(hashes.SHA256()), serialization.PublicFormat.SubjectPublicKeyInfo
    digest.update(key.public_bytes(serialization.Encoding.DER, form))
    return digest.finalize()[:16].hex(" ", 2)


def _read_request(path: Path) -> x509.CertificateSigningRequest:
    try:
        request = x509.load_pem_x509_csr(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{path} is not a request, such as a party's {REQUEST}.") from None
    if not (
        request.is_signature_valid and isinstance(request.public_key(), ec.EllipticCurvePublicKey)
    ):
        raise InputError(f"{path} is damaged, or is not for an elliptic-curve key.")
    return request


def _new_key(folder: Path) -> ec.EllipticCurvePrivateKey:
    key = ec.generate_private_key(ec.SECP256R1())
    (folder / KEY).touch(0o600)
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / KEY).write_bytes(key.private_bytes(PEM, *plain))
    return key


def _name(text: str) -> x509.Name:
    short = text.encode()[:64].decode(errors="ignore")
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, short)])


def _builder(
    subject: x509.Name,
    issuer: x509.Name,
    key: CertificatePublicKeyTypes,
    signer: ec.EllipticCurvePrivateKey,
    days: int,
) -> x509.CertificateBuilder:
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"A certificate lasts 1 to {MOST_DAYS} days, not {days}.")
    now, serial = datetime.now(UTC), x509.random_serial_number()
    signed_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    return (
        x509.CertificateBuilder(issuer, subject, key, serial)
        .not_valid_before(now - CLOCK_SKEW)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
        .add_extension(signed_by, critical=False)
    )


def _usage(signs_certificates: bool) -> x509.KeyUsage:
    unused = ("content_commitment", "key_encipherment", "data_encipherment", "key_agreement")
    return x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        **dict.fromkeys((*unused, "crl_sign", "encipher_only", "decipher_only"), False),
    )
