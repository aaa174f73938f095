"""Who may call: TLS, client certificates and bearer tokens. The same for every port."""

import hashlib
import hmac
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import grpc

from bellflow_server.service.access.address import ListenAddress
from bellflow_server.service.access.tls import Certificate, Tls
from bellflow_server.service.call_error import CallError
from bellflow_server.service.runtime.log import log
from bellflow_server.service.settings import StartupError


@dataclass(frozen=True)
class Tokens:
    """Where one kind of token comes from: a file, a variable, both or neither."""

    file: Path | None = None
    variable: str = ""

    def read(self) -> list[str]:
        """An empty source is an error: a secret that failed to arrive must not open the server."""
        tokens = []
        if self.file:
            tokens += _parse_tokens(self.file.read_text("utf-8-sig", "replace"), str(self.file))
        if self.variable in os.environ:
            tokens += _parse_tokens(os.environ[self.variable], self.variable)
        return tokens


_NO_TOKENS = Tokens()


class Access:
    """The rules of one server. With no token of either kind, any caller may do anything."""

    def __init__(
        self,
        *,
        tokens: Tokens = _NO_TOKENS,
        read_tokens: Tokens = _NO_TOKENS,
        tls: Tls | None = None,
        insecure: bool = False,
    ) -> None:
        self.tls = tls
        self.insecure = insecure
        self.certificate: Certificate | None = None  # until `load`
        self._sources = (tokens, read_tokens)
        self._full, self._read_only = self._read_tokens()

    def load(self) -> None:
        """Read the files afresh. It blocks, and if it raises, nothing has changed."""
        digests = self._read_tokens()
        self.certificate = self.tls.load() if self.tls else None
        self._full, self._read_only = digests

    def _read_tokens(self) -> tuple[list[bytes], list[bytes]]:
        # Digests are all of one length, so comparing them does not give away a token's.
        full, read_only = (list(map(_digest, source.read())) for source in self._sources)
        if set(full) & set(read_only):
            raise StartupError("the same token is given both as a full and as a read-only one")
        return full, read_only

    @property
    def needs_token(self) -> bool:
        return bool(self._full or self._read_only)

    def authorize(self, authorization: str | None, *, write: bool) -> bool:
        """Raise CallError unless this Authorization header allows the call. True if it may write.

        `write` is true for solving and cancelling, and false for listing and watching.
        """
        if not self.needs_token:
            return True
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not token.strip():
            raise CallError(grpc.StatusCode.UNAUTHENTICATED, "this server needs a bearer token")
        offered = _digest(token.strip())
        full = _matches(offered, self._full)
        read_only = _matches(offered, self._read_only)
        if not (full or read_only):
            raise CallError(grpc.StatusCode.UNAUTHENTICATED, "the bearer token is not valid")
        if write and not full:
            raise CallError(
                grpc.StatusCode.PERMISSION_DENIED, "a read-only token may only list and watch"
            )
        return full

    def check_exposure(self, address: ListenAddress) -> None:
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


def log_denial(error: CallError, method: str, peer: str) -> None:
    log("denied", logging.WARNING, method=method[:200], peer=peer, error=error.message)


def _parse_tokens(text: str, source: str) -> list[str]:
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
