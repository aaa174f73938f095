"""The server's certificate: read from its files, and proved by a handshake before it is used."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import grpc

from bellflow_server.service.settings import StartupError

_HANDSHAKE_SECONDS = 10
# How Ed25519 and P-521 keys begin in a certificate. Older gRPC servers shake hands with such a key
# if the client offers to, as Python does and gRPC's own clients do not.
_KEYS_THAT_CLIENTS_REFUSE = (bytes.fromhex("06032b65700321"), bytes.fromhex("06052b8104002303"))


@dataclass(frozen=True)
class Certificate:
    """What the files held at one time, in the form that each port needs."""

    for_grpc: grpc.ServerCertificateConfiguration
    for_http: ssl.SSLContext
    expires: float  # on time.time()


@dataclass(frozen=True)
class Tls:
    """PEM files. With `client_ca`, every client must show a certificate that it signed."""

    cert: Path
    key: Path
    client_ca: Path | None = None

    def load(self) -> Certificate:
        """Blocks. Raises StartupError unless a client could connect with these files."""
        for_http = self._ssl_context()
        pairs = [(self.key.read_bytes(), self.cert.read_bytes())]
        roots = self.client_ca.read_bytes() if self.client_ca else None
        for_grpc = grpc.ssl_server_certificate_configuration(pairs, roots)
        return Certificate(for_grpc, for_http, self._prove(grpc.ssl_server_credentials(pairs)))

    def _ssl_context(self) -> ssl.SSLContext:
        """It also checks the files, which gRPC does without saying why."""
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

    def _prove(self, credentials: grpc.ServerCredentials) -> float:
        """Shake hands with a gRPC server of no methods, and return when the certificate expires."""
        client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        client.check_hostname = False  # only the real clients know the name
        client.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # and the authority
        client.load_verify_locations(self.cert)
        client.set_alpn_protocols(["h2"])
        server = grpc.server(ThreadPoolExecutor(1), options=[("grpc.so_reuseport", 0)])
        try:
            port = server.add_secure_port("127.0.0.1:0", credentials)
            server.start()
            with (
                socket.create_connection(("127.0.0.1", port), _HANDSHAKE_SECONDS) as plain,
                client.wrap_socket(plain) as secure,
            ):
                shown = secure.getpeercert(binary_form=True) or b""
                if not any(key in shown for key in _KEYS_THAT_CLIENTS_REFUSE):
                    return ssl.cert_time_to_seconds(str((secure.getpeercert() or {})["notAfter"]))
        except ssl.SSLCertVerificationError as error:
            raise StartupError(
                f"clients would refuse {self.cert}: {error.verify_message}"
            ) from None
        except (RuntimeError, ssl.SSLError, ConnectionError):
            pass
        finally:
            server.stop(None)
        raise StartupError(
            f"gRPC cannot shake hands with {self.key}; it needs an RSA key, or an ECDSA key on "
            "P-256 or P-384"
        )
