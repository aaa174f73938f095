"""The one place that makes gRPC channels."""

import json
import re
import ssl
import threading
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import grpc

from bellflow._transport.addresses import Address, fixed_target, parse, resolve
from bellflow.service_errors import ConfigurationError, UnavailableError
from bellflow.tls import TLS

_OPTIONS: list[tuple[str, int | str]] = [
    # The server states the limit on a request; the default of 4 MiB is too small either way.
    ("grpc.max_send_message_length", -1),
    ("grpc.max_receive_message_length", -1),
    # The server permits a ping every 10 s, and hangs up on a client that sends more.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    # By default a restarted server may go unnoticed for two minutes.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.dns_min_time_between_resolutions_ms", 2_000),
    # Or else a new client would inherit another's failed connection and its backoff.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.service_config_disable_resolution", 1),
]
_BALANCING = json.dumps(
    {"loadBalancingConfig": [{"round_robin": {}}], "healthCheckConfig": {"serviceName": ""}}
)


class Channels:
    """A balanced channel for new work, and one to each replica for what only it knows."""

    def __init__(
        self, addresses: str | Sequence[str], token: str | None, tls: TLS | None, insecure: bool
    ) -> None:
        self._addresses = parse(addresses)
        self._loopback = all(address.is_loopback for address in self._addresses)
        self._credentials = _credentials(tls) if tls else None
        self._authority = (tls and tls.server_name) or str(self._addresses[0])
        self._lock = threading.Lock()
        self._balanced: grpc.Channel | None = None
        self._direct: dict[Address, grpc.Channel] = {}
        self._closed = False
        self.name = ", ".join(map(str, self._addresses))
        self.metadata = () if token is None else (("authorization", f"Bearer {token}"),)
        if token is not None and not re.fullmatch(r"[!-~]+", token):
            raise ConfigurationError(
                "a token must be printable ASCII with no spaces, and not empty"
            )
        if token is not None and not (tls or insecure or self._loopback):
            raise ConfigurationError(
                f"the token would travel to {self.name} in the clear; use TLS, or allow it with "
                "insecure=True (--insecure)"
            )

    def balanced(self) -> grpc.Channel:
        """Takes turns among the replicas that report themselves healthy."""
        with self._lock:
            if self._balanced is None:
                if len(self._addresses) == 1:
                    target = f"dns:///{self._addresses[0]}"
                else:
                    target = fixed_target(resolve(self._addresses))
                self._balanced = self._open(target, ("grpc.service_config", _BALANCING))
            return self._balanced

    def replicas(self) -> list[grpc.Channel]:
        """One channel for each address that the names have now, healthy or not."""
        try:
            current = resolve(self._addresses)
        except UnavailableError:
            current = self._addresses  # a proxy may know the names; if not, gRPC will say so
        with self._lock:
            # A departed replica's channel is dropped, not closed: a watch may still be on it.
            self._direct = {
                address: self._direct.get(address) or self._open(f"dns:///{address}")
                for address in current
            }
            return list(self._direct.values())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for channel in filter(None, [self._balanced, *self._direct.values()]):
                channel.close()
            self._balanced, self._direct = None, {}

    def _open(self, target: str, *more: tuple[str, int | str]) -> grpc.Channel:
        if self._closed:
            raise ConfigurationError("this client is closed")
        options = [*_OPTIONS, *more, ("grpc.default_authority", self._authority)]
        if self._loopback or len(self._addresses) > 1:
            # http_proxy would capture even localhost, and cannot be handed a list.
            options.append(("grpc.enable_http_proxy", 0))
        if self._credentials is None:
            return grpc.insecure_channel(target, options)
        return grpc.secure_channel(target, self._credentials, options)


def _credentials(tls: TLS) -> grpc.ChannelCredentials:
    if (tls.cert is None) != (tls.key is None):
        raise ConfigurationError("mutual TLS needs both the client's certificate and its key")
    ca, key, cert = (_read(path) for path in (tls.ca, tls.key, tls.cert))
    # gRPC would report a bad file only later, as a server that cannot be reached.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if tls.ca is not None:
            context.load_verify_locations(tls.ca)
    except ssl.SSLError:
        raise ConfigurationError(f"{tls.ca} holds no PEM certificate") from None
    try:
        if tls.cert is not None:
            context.load_cert_chain(tls.cert, tls.key, password="")
    except ssl.SSLError:
        raise ConfigurationError(
            f"{tls.cert} and {tls.key} must be a PEM certificate and its unencrypted key"
        ) from None
    return grpc.ssl_channel_credentials(ca, key, cert)


def _read(path: str | PathLike[str] | None) -> bytes | None:
    try:
        return None if path is None else Path(path).read_bytes()
    except OSError as error:
        raise ConfigurationError(f"cannot read {path}: {error.strerror}") from None
