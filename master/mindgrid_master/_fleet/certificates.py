"""The certificates that the master makes: one that lasts, for the API, and an authority for Ray."""

import datetime
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from mindgrid._errors import MindgridError
from mindgrid._private_files import write_private
from mindgrid._tls import fingerprint_of
from mindgrid_master._fleet import addresses
from mindgrid_master._settings import MasterSettings

_PEM = serialization.Encoding.PEM
_LIFETIME = datetime.timedelta(days=30 * 365)
_CLOCK_ERROR = datetime.timedelta(days=365)  # an office PC's clock can be far out


def ensure(settings: MasterSettings) -> tuple[Path, Path, str]:
    """The API's certificate, its key and its fingerprint. Made once, so that join lines stay valid."""
    folder = settings.data_dir / "tls"
    certificate_file, key_file = folder / "certificate.pem", folder / "key.pem"
    if not (certificate_file.exists() and key_file.exists()):
        key = _new_key()
        names = ["localhost", settings.advertise or "localhost", *addresses.names_for_certificate(settings)]
        certificate = _draft("mindgrid master", "mindgrid master", key, names).sign(key, hashes.SHA256())
        write_private(key_file, _key_text(key))
        write_private(certificate_file, certificate.public_bytes(_PEM))
    try:
        certificate = x509.load_pem_x509_certificate(certificate_file.read_bytes())
    except (OSError, ValueError):
        raise MindgridError(
            f"Cannot read the certificate {certificate_file}. Restore it, or delete it to get a new one."
        ) from None
    return certificate_file, key_file, fingerprint_of(certificate.public_bytes(serialization.Encoding.DER))


class Authority:
    """Vouches for the nodes of one Ray head. Its key is never stored."""

    _NAME = "mindgrid authority"

    def __init__(self) -> None:
        self._key = _new_key()
        draft = _draft(self._NAME, self._NAME, self._key, [])
        self.certificate = draft.sign(self._key, hashes.SHA256()).public_bytes(_PEM).decode()

    def issue(self, names: list[str]) -> tuple[str, str]:
        """A node's certificate and key."""
        key = _new_key()
        certificate = _draft("mindgrid node", self._NAME, key, names).sign(self._key, hashes.SHA256())
        return certificate.public_bytes(_PEM).decode(), _key_text(key)


def _new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def _key_text(key: ec.EllipticCurvePrivateKey) -> str:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()


def _draft(
    subject: str, issuer: str, key: ec.EllipticCurvePrivateKey, names: list[str]
) -> x509.CertificateBuilder:
    """With no names, an authority's."""
    now = datetime.datetime.now(datetime.UTC)
    draft = (
        x509.CertificateBuilder()
        .subject_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, subject)]))
        .issuer_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, issuer)]))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_ERROR)
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.BasicConstraints(ca=not names, path_length=None), critical=True)
    )
    if not names:
        return draft
    alternatives = x509.SubjectAlternativeName(map(_general_name, dict.fromkeys(names)))
    return draft.add_extension(alternatives, critical=False)


def _general_name(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(name))
    except ValueError:
        return x509.DNSName(name.encode("idna").decode())
