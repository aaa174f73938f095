"""Addresses, tokens and certificates."""

import pytest
import trustme

import bellflow
from bellflow import TLS
from tests.cli.support import run
from tests.client.support import PAPER, paper
from tests.servers import running_server

NAME = "bellflow.test"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pki"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca")
    for who in ("server", "client"):
        issued = authority.issue_cert(NAME)
        issued.cert_chain_pems[0].write_to_path(folder / f"{who}-cert")
        issued.private_key_pem.write_to_path(folder / f"{who}-key")
    (folder / "token").write_text("a-token-that-may-solve\n")
    (folder / "read-token").write_text("a-token-that-may-only-read\n")
    return folder


@pytest.fixture(scope="module")
def guarded(files):
    flags = {"tls-cert": "server-cert", "tls-key": "server-key", "tls-client-ca": "ca"}
    flags |= {"token-file": "token", "read-token-file": "read-token"}
    with running_server(*(f"--{flag}={files / name}" for flag, name in flags.items())) as server:
        yield server.address


def settings(files, **changes):
    names = {"ca": "ca", "cert": "client-cert", "key": "client-key", "server_name": NAME} | changes
    return TLS(**{k: v and (v if k == "server_name" else files / v) for k, v in names.items()})


def test_mutual_tls_and_a_token(guarded, files):
    with bellflow.Client(guarded, tls=settings(files), token="a-token-that-may-solve") as client:
        stream = client.stream_solve(paper())
        assert stream.result().allocation.total_rate == pytest.approx(10)
        assert client.watch(stream.solve_id).result() == stream.result()


@pytest.mark.parametrize("token", [None, "a-token-that-is-wrong", "a-token-that-may-only-read"])
def test_a_token_that_may_not_solve(guarded, files, token):
    with bellflow.Client(guarded, tls=settings(files), token=token) as client:
        assert client.health()
        with pytest.raises(bellflow.AccessError):
            client.solve(paper())


@pytest.mark.parametrize(
    "changes", [{"ca": "other-ca"}, {"server_name": "other.test"}, {"cert": None, "key": None}]
)
def test_a_failed_handshake(guarded, files, changes):
    with (
        bellflow.Client(guarded, tls=settings(files, **changes), retries=0) as client,
        pytest.raises(bellflow.UnavailableError),
    ):
        client.solve(paper())


def test_the_same_from_the_command_line(guarded, files):
    flags = ["--server", guarded, "--tls-ca", files / "ca", "--server-name", NAME]
    flags += ["--client-cert", files / "client-cert", "--client-key", files / "client-key"]
    assert run("solve", PAPER, *flags, "--token-file", files / "token").exit_code == 0
    assert run("solve", PAPER, *flags, BELLFLOW_TOKEN="a-token-that-may-solve").exit_code == 0
    refused = run("solve", PAPER, *flags)
    assert (refused.exit_code, refused.stdout) == (5, "")
    assert "token" in refused.stderr


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ca": "missing"}, "cannot read"),
        ({"ca": "token"}, "no PEM certificate"),
        ({"key": "server-key"}, "its unencrypted key"),
        ({"key": None}, "needs both"),
    ],
)
def test_bad_files_are_refused_before_connecting(files, changes, cause):
    with pytest.raises(bellflow.ConfigurationError, match=cause):
        bellflow.Client("127.0.0.1:1", tls=settings(files, **changes))


@pytest.mark.parametrize(
    "address", ["", [], "host", "host:0", "host:99999", "http://host:80", "::1"]
)
def test_a_bad_address(address):
    with pytest.raises(bellflow.ConfigurationError, match="address"):
        bellflow.Client(address)


def test_a_token_does_not_leave_the_machine_in_the_clear():
    # Making a client connects to nothing.
    with pytest.raises(bellflow.ConfigurationError, match="in the clear"):
        bellflow.Client(f"{NAME}:1", token="secret")
    bellflow.Client(f"{NAME}:1", token="secret", insecure=True).close()
    with pytest.raises(bellflow.ConfigurationError, match="printable") as raised:
        bellflow.Client("127.0.0.1:1", token="secret\n")
    assert "secret" not in str(raised.value)
