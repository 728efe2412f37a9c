"""A party's key and certificate, and whom a certificate names."""

import ssl
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from mmcop.cases.faults import InputError
from mmcop.coordinator.messages import Member

KEY, REQUEST, CERTIFICATE, AUTHORITY = "key.pem", "request.pem", "certificate.pem", "authority.pem"
# The study's authority gives this name to the coordinator alone, so its host need not be known.
COORDINATOR = "coordinator.mmcop.invalid"
AREA_PREFIX = "urn:mmcop:area:"
SIGNING = ec.ECDSA(hashes.SHA256())
OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}  # By OpenSSL's code for the failure.
RENEW_AUTHORITY = "Make a new authority, and have it sign every party's request again"
MALFORMED = (
    ValueError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)


def name_for(area: str | None) -> x509.GeneralName:
    """None is the coordinator."""
    if area is None:
        return x509.DNSName(COORDINATOR)
    return x509.UniformResourceIdentifier(AREA_PREFIX + quote(area, safe=""))


def names_in(holder: x509.Certificate | x509.CertificateSigningRequest) -> list[x509.GeneralName]:
    try:
        return list(holder.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
    except x509.ExtensionNotFound:
        return []


def area_in(holder: x509.Certificate | x509.CertificateSigningRequest) -> str | None:
    """None unless it names exactly one area."""
    names = [str(name.value) for name in names_in(holder)]
    if len(names) == 1 and names[0].startswith(AREA_PREFIX):
        return unquote(names[0].removeprefix(AREA_PREFIX))
    return None


def title(area: str | None) -> str:
    return "the coordinator" if area is None else f"the area {area!r}"


def lapse(certificate: x509.Certificate) -> str | None:
    """What is wrong with its dates, by this machine's clock."""
    since, until = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if (now := datetime.now(UTC)) > until:
        return f"expired on {until:%Y-%m-%d at %H:%M} UTC"
    return f"is not valid before {since:%Y-%m-%d at %H:%M} UTC" if now < since else None


def check_dates(certificate: x509.Certificate, path: Path) -> None:
    if (problem := lapse(certificate)) is None:
        return
    whose, remedy = "The", f"Have the authority sign {REQUEST} again"
    if path.name == AUTHORITY:
        whose, remedy = "The authority's", RENEW_AUTHORITY
    if datetime.now(UTC) < certificate.not_valid_before_utc:
        remedy = "Check this machine's clock, and that of the one that signed it"
    raise InputError(f"{whose} certificate {path} {problem}. {remedy}.")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        problem = f"{path} cannot be read: {error.strerror}"
        raise InputError(f"{problem}. See mmcop certificate.") from None


def read_certificate(path: Path) -> x509.Certificate:
    pem = _read(path)
    try:
        return x509.load_pem_x509_certificate(pem)
    except MALFORMED:
        raise InputError(f"{path} is not a certificate in PEM form.") from None


def read_key(path: Path) -> ec.EllipticCurvePrivateKey:
    pem = _read(path)
    try:
        key = serialization.load_pem_private_key(pem, None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} is not an elliptic-curve key in PEM form, without a password.")
    return key


class Credentials:
    """Those of an area or, with None, of the coordinator. They are checked before any is used."""

    def __init__(self, folder: Path, area: str | None) -> None:
        self._folder, self._area = folder, area
        self._key, self._own = read_key(folder / KEY), read_certificate(folder / CERTIFICATE)
        self._authority = read_certificate(folder / AUTHORITY)
        self.check_dates()
        problem = self._objection(self._own, area)
        if self._own.public_key() != self._key.public_key():
            problem = f"is not for {KEY}"
        if problem:
            raise InputError(f"{folder / CERTIFICATE} {problem}.")

    def check_dates(self) -> None:
        """A study may outlast a certificate, so this is asked again with each new connection."""
        check_dates(self._authority, self._folder / AUTHORITY)
        check_dates(self._own, self._folder / CERTIFICATE)

    def context(self) -> ssl.SSLContext:
        """It trusts the study's authority and no other."""
        context = ssl.SSLContext(
            ssl.PROTOCOL_TLS_SERVER if self._area is None else ssl.PROTOCOL_TLS_CLIENT
        )
        context.minimum_version, context.verify_mode = ssl.TLSVersion.TLSv1_3, ssl.CERT_REQUIRED
        context.load_verify_locations(self._folder / AUTHORITY)
        context.load_cert_chain(self._folder / CERTIFICATE, self._folder / KEY)
        return context

    def vouch(self, run: str, member: Member) -> Member:
        """So that the coordinator cannot pass off a key of its own as this area's."""
        signature = self._key.sign(_statement(run, member.key), SIGNING)
        return Member(member.key, self._own.public_bytes(serialization.Encoding.DER), signature)

    def doubt(self, run: str, area: str, member: Member) -> str | None:
        """Why a key is not to be taken as that area's; None if it is."""
        try:
            certificate = x509.load_der_x509_certificate(member.certificate)
            if problem := self._objection(certificate, area):
                return f"its certificate {problem}"
            if isinstance(key := certificate.public_key(), ec.EllipticCurvePublicKey):
                key.verify(member.signature, _statement(run, member.key), SIGNING)
                return None
        except (*MALFORMED, InvalidSignature):
            pass
        return "that area has not signed it"

    def _objection(self, certificate: x509.Certificate, area: str | None) -> str | None:
        try:
            certificate.verify_directly_issued_by(self._authority)
        except (ValueError, TypeError, InvalidSignature):
            return f"is not signed by the authority in {AUTHORITY}"
        if names_in(certificate) != [name_for(area)]:
            return f"names {title(area_in(certificate))}, and not {title(area)}"
        return lapse(certificate)


def _statement(run: str, key: bytes) -> bytes:
    return b"mmcop mask key " + run.encode() + key
