"""How a client knows its master: by the fingerprint of the certificate that the master made for itself."""

import hashlib
import os
import re
import ssl
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from mindgrid._errors import JobError

FINGERPRINT_VARIABLE = "MINDGRID_FINGERPRINT"


def fingerprint_of(certificate: bytes) -> str:
    """Of a certificate in DER form."""
    return hashlib.sha256(certificate).hexdigest()


def client_context(url: str, fingerprint: str | None = None) -> ssl.SSLContext | bool:
    """httpx's `verify`. With no fingerprint here or in the environment, the usual authorities decide."""
    fingerprint = fingerprint or os.environ.get(FINGERPRINT_VARIABLE)
    if not url.lower().startswith("https:"):
        if fingerprint and urlsplit(url).hostname not in ("127.0.0.1", "::1", "localhost"):
            raise JobError(
                f"{FINGERPRINT_VARIABLE} is set, but {url} is not an https:// address, so the token would "
                "travel in clear. Use https://, or unset it."
            )
        # Trusts nobody. It is never used, and saves loading the authorities.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not fingerprint:
        return ssl.create_default_context()
    context = _PinnedContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.expected = _normalised(fingerprint)
    return context


def tls_mistake(url: str, error: BaseException) -> str | None:
    """What to mend, if a request failed in a way that no second try can cure."""
    if any(isinstance(cause, ssl.SSLCertVerificationError) for cause in causes_of(error)):
        return (
            f"Cannot trust {url}: {error}. Set {FINGERPRINT_VARIABLE} as in the line that the master printed."
        )
    if "WRONG_VERSION_NUMBER" in str(error) or "record layer failure" in str(error):
        return f"{url} does not use TLS. Use http://, or start the master with --tls."
    return None


def causes_of(error: BaseException) -> Iterator[BaseException]:
    cause: BaseException | None = error
    while cause is not None:
        yield cause
        cause = cause.__cause__ or cause.__context__


def _normalised(fingerprint: str) -> str:
    digits = fingerprint.strip().lower().removeprefix("sha256").replace(":", "")
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise JobError(
            f"{FINGERPRINT_VARIABLE} is {fingerprint!r}, but a fingerprint has 64 hexadecimal digits. "
            "Copy it from the line that the master printed."
        )
    return digits


class _PinnedContext(ssl.SSLContext):
    """Accepts one certificate under any host name, so the master may change its address."""

    expected: str

    def wrap_socket(self, *args: Any, **kwargs: Any) -> ssl.SSLSocket:
        connection = super().wrap_socket(*args, **kwargs)
        found = fingerprint_of(connection.getpeercert(binary_form=True) or b"")
        if found != self.expected:
            connection.close()
            raise ssl.SSLCertVerificationError(
                ssl.SSL_ERROR_SSL,
                f"the server's certificate does not have the fingerprint in {FINGERPRINT_VARIABLE}",
            )
        return connection

    def wrap_bio(self, *args: Any, **kwargs: Any) -> ssl.SSLObject:
        raise ssl.SSLError("a fingerprint cannot be checked on an asynchronous or tunnelled connection")
