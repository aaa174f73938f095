"""A client's TLS settings."""

from dataclasses import dataclass
from os import PathLike


@dataclass(frozen=True, kw_only=True)
class TLS:
    """Paths of PEM files. `TLS()` trusts the usual public authorities.

    `ca` signs the server's certificate. `cert` and `key` are the client's own, for mutual TLS.
    `server_name` is the name that the server's certificate must hold, if not the address's.
    """

    ca: str | PathLike[str] | None = None
    cert: str | PathLike[str] | None = None
    key: str | PathLike[str] | None = None
    server_name: str | None = None
