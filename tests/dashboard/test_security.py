"""Host, Origin, TLS, tokens and limits. Every call goes to the test's own loopback server."""

import json
import ssl

import httpx
import pytest
import trustme

from tests.dashboard.support import events_of, example, slow_request
from tests.servers import running_server

CALLS = {
    "list": ("GET", "/v1/solves"),
    "watch": ("GET", "/v1/watch?solve_id=x"),
    "solve": ("POST", "/v1/solve"),
    "frontier": ("POST", "/v1/frontier"),
    "sweep": ("POST", "/v1/sweep"),
    "cancel": ("POST", "/v1/cancel"),
    "convert": ("POST", "/v1/convert"),
}


@pytest.mark.parametrize("path", ["/", "/static/js/main.js", "/v1/solves", "/nothing"])
def test_every_response_has_the_policy(http, path):
    headers = http.get(path).headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize("path", ["/", "/v1/solves"])
@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("LOCALHOST", 200),
        ("[::1]:8080", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1.other.example:8080", 403),
        ("other.example@127.0.0.1", 403),
        ("", 403),
    ],
)
def test_host(http, path, host, status):
    assert http.get(path, headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_can_neither_read_nor_solve(http, headers):
    request = example("paper") | {"solve_id": "foreign"}
    for method, path in [*CALLS.values(), ("OPTIONS", "/v1/solve")]:
        response = http.request(method, path, json=request, headers=headers)
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers
    assert http.get("/v1/watch?solve_id=foreign").status_code == 404


def test_the_page_itself_may_call_and_may_be_linked_to(http, dashboard):
    own = {"Origin": f"http://{dashboard.http_address}", "Sec-Fetch-Site": "same-origin"}
    assert events_of(http.post("/v1/solve", json=example("paper"), headers=own))[-1][0] == "result"
    assert http.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_what_a_form_can_send_is_refused(http):
    body = json.dumps(example("paper"))
    response = http.post("/v1/solve", content=body, headers={"Content-Type": "text/plain"})
    assert response.status_code == 415


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture(scope="module")
def strict(authority, tmp_path_factory):
    folder = tmp_path_factory.mktemp("strict")
    authority.cert_pem.write_to_path(folder / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "pem")
    (folder / "full").write_text("full-token")
    (folder / "read").write_text("read-token")
    with running_server(
        *("--http", "127.0.0.1:0", "--tls-client-ca", folder / "ca"),
        *("--tls-cert", folder / "pem", "--tls-key", folder / "pem"),
        *("--token-file", folder / "full", "--read-token-file", folder / "read"),
        *("--max-request-bytes", 40_000, "--max-demands", 3, "--max-queue", 0),
    ) as server:
        yield server


def connect(server, authority, token=None, *, certificate=True):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    if certificate:
        authority.issue_cert("client.example").configure_cert(context)
    return httpx.Client(
        base_url=f"https://{server.http_address}",
        headers={"Authorization": f"Bearer {token}"} if token else {},
        verify=context,
        trust_env=False,
        timeout=60,
    )


@pytest.fixture
def trusted(strict, authority):
    with connect(strict, authority, "full-token") as client:
        yield client


def test_tls_and_a_client_certificate_are_needed(strict, authority, trusted):
    assert events_of(trusted.post("/v1/solve", json=example("paper")))[-1][0] == "result"
    with pytest.raises(httpx.TransportError):
        httpx.get(f"http://{strict.http_address}/", trust_env=False)
    anonymous = connect(strict, authority, "full-token", certificate=False)
    with anonymous, pytest.raises(httpx.TransportError):
        anonymous.get("/")


@pytest.mark.parametrize(
    ("token", "statuses"),
    [
        (None, dict.fromkeys(CALLS, 401)),
        ("wrong", dict.fromkeys(CALLS, 401)),
        ("read-token", dict.fromkeys(CALLS, 403) | {"list": 200, "watch": 404}),
    ],
)
def test_tokens(strict, authority, token, statuses):
    with connect(strict, authority, token) as client:
        answers = {name: client.request(*call, json={}) for name, call in CALLS.items()}
        assert client.get("/").status_code == 200
    assert {name: answer.status_code for name, answer in answers.items()} == statuses


@pytest.mark.parametrize(("token", "access"), [("full-token", "full"), ("read-token", "read-only")])
def test_the_list_tells_what_a_token_may_do(strict, authority, token, access):
    with connect(strict, authority, token) as client:
        assert client.get("/v1/solves").headers["bellflow-access"] == access


def test_a_protected_server_answers_to_its_name_but_not_to_another_origin(trusted):
    named = {"Host": "bellflow.example", "Origin": "https://bellflow.example"}
    foreign = named | {"Origin": "https://other.example"}
    assert trusted.get("/v1/solves", headers=named).status_code == 200
    assert trusted.get("/v1/solves", headers=foreign).status_code == 403


@pytest.mark.parametrize("chunked", [False, True])
def test_too_many_bytes(trusted, chunked):
    body = b" " * 40_000 + b"{}"
    response = trusted.post(
        "/v1/solve",
        content=iter([body]) if chunked else body,
        headers={"Content-Type": "application/json"},
    )
    assert response.status_code == 413
    assert "max_request_bytes is 40000" in response.json()["message"]


def test_too_many_demands(trusted):
    response = trusted.post("/v1/solve", json=example("surfnet"))
    assert response.status_code == 400
    assert "the limit is 3 (max_demands)" in response.json()["message"]


def test_an_upload_has_the_same_limits(trusted):
    def upload(content, media_type="application/octet-stream"):
        return trusted.post("/v1/convert", content=content, headers={"Content-Type": media_type})

    assert upload(b" " * 40_001).status_code == 413
    assert upload(b"source,target\na,b\n", "text/plain").status_code == 415
    assert "max_demands" in upload(json.dumps(example("surfnet"))).json()["message"]


def test_a_full_queue_says_when_to_retry(trusted):
    with trusted.stream("POST", "/v1/solve", json=slow_request("busy")):
        response = trusted.post("/v1/solve", json=example("paper"))
        trusted.post("/v1/cancel", json={"solve_id": "busy"})
        events_of(trusted.get("/v1/watch?solve_id=busy"))
    assert (response.status_code, response.json()["code"]) == (429, "RESOURCE_EXHAUSTED")
    assert int(response.headers["retry-after"]) >= 1
