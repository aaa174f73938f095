"""Who may call: TLS, client certificates and bearer tokens. The same for every port."""

import hashlib
import hmac
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import grpc

from bellflow_server.service.address import Address
from bellflow_server.service.call_error import CallError
from bellflow_server.service.settings import StartupError


@dataclass(frozen=True)
class Tls:
    """PEM files. With `client_ca`, every client must show a certificate that it signed."""

    cert: Path
    key: Path
    client_ca: Path | None = None

    def ssl_context(self) -> ssl.SSLContext:
        """For HTTP servers. It also checks the files, which gRPC does without saying why."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.cert, self.key, password="")  # never prompt
        except OSError as error:
            raise StartupError(
                f"{self.cert} and {self.key} must be a PEM certificate and its unencrypted key "
                f"({error.strerror})"
            ) from None
        if self.client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self.client_ca)
            except OSError as error:
                raise StartupError(
                    f"{self.client_ca} must hold PEM certificates ({error.strerror})"
                ) from None
        return context

    def grpc_credentials(self) -> grpc.ServerCredentials:
        self.ssl_context()
        return grpc.ssl_server_credentials(
            [(self.key.read_bytes(), self.cert.read_bytes())],
            root_certificates=self.client_ca.read_bytes() if self.client_ca else None,
            require_client_auth=self.client_ca is not None,
        )


class Access:
    """The rules of one server. With no token of either kind, any caller may do anything."""

    def __init__(
        self,
        *,
        tokens: Iterable[str] = (),
        read_tokens: Iterable[str] = (),
        tls: Tls | None = None,
        insecure: bool = False,
    ) -> None:
        self.tls = tls
        self.insecure = insecure
        # Digests are all of one length, so comparing them does not give away a token's.
        self._full = [_digest(token) for token in tokens]
        self._read_only = [_digest(token) for token in read_tokens]
        if set(self._full) & set(self._read_only):
            raise StartupError("the same token is given both as a full and as a read-only one")

    @property
    def needs_token(self) -> bool:
        return bool(self._full or self._read_only)

    def authorize(self, authorization: str | None, *, write: bool) -> None:
        """Raise CallError unless this Authorization header allows the call.

        `write` is true for solving and cancelling, and false for listing and watching.
        """
        if not self.needs_token:
            return
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not token.strip():
            raise CallError(grpc.StatusCode.UNAUTHENTICATED, "this server needs a bearer token")
        offered = _digest(token.strip())
        full, read_only = _matches(offered, self._full), _matches(offered, self._read_only)
        if not (full or read_only):
            raise CallError(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is not valid")
        if write and not full:
            raise CallError(
                grpc.StatusCode.PERMISSION_DENIED, "a read-only token may only list and watch"
            )

    def check_exposure(self, address: Address) -> None:
        """Refuse to listen beyond loopback without both TLS and authentication."""
        if address.is_loopback or self.insecure:
            return
        missing = []
        if not self.tls:
            missing.append("TLS (--tls-cert and --tls-key)")
        if not (self.needs_token or (self.tls and self.tls.client_ca)):
            missing.append("authentication (--token-file, BELLFLOW_TOKEN or --tls-client-ca)")
        if missing:
            raise StartupError(
                f"{address} is beyond loopback, which needs {' and '.join(missing)}; "
                "--insecure listens there without"
            )


def parse_tokens(text: str, source: str) -> list[str]:
    """One token a line, or a # comment. Errors name the source and never quote it."""
    lines = map(str.strip, text.splitlines())
    tokens = [line for line in lines if line and not line.startswith("#")]
    if not tokens:
        raise StartupError(f"{source} holds no token")
    if not all("!" <= character <= "~" for token in tokens for character in token):
        raise StartupError(f"{source} must hold one token a line, in ASCII and without spaces")
    return tokens


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="backslashreplace")).digest()


def _matches(offered: bytes, known: list[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, digest) for digest in known) > 0  # no early exit
