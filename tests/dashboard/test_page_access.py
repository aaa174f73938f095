"""Tokens, TLS and a server that goes away, on the page."""

import json

import pytest
import trustme

from tests.dashboard.browsing import button, chain, choose, drop, expect, field
from tests.dashboard.support import PLAIN
from tests.servers import running_server

pytestmark = pytest.mark.browser


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    button(page, "Sign in").click()


def test_the_page_works_over_tls_and_offers_a_token_only_what_it_may_do(browser, tmp_path):
    pem = tmp_path / "pem"
    trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    (tmp_path / "read").write_text("reader")
    flags = ("--tls-cert", pem, "--tls-key", pem, "--read-token-file", tmp_path / "read")
    env = PLAIN | {"BELLFLOW_TOKEN": "full"}
    with (
        running_server("--http", "127.0.0.1:0", *flags, env=env) as server,
        browser.new_context(ignore_https_errors=True) as context,  # the test's own authority
    ):
        page = context.new_page()
        assert page.goto(f"https://{server.http_address}/").security_details()["protocol"]
        sign_in(page, "full")
        expect(page.locator("#connection")).to_have_text("Live")
        drop(page, "chain.json", json.dumps(chain([100, 100])))
        button(page, "Solve").click()
        expect(page.locator("#status")).to_have_text("Optimal")
        expect(page.locator("#tiles")).to_contain_text("Total rate50pairs/s")

        button(page, "Sign out").click()
        expect(page.locator("#solve")).to_be_hidden()
        page.reload()
        sign_in(page, "reader")
        expect(page.locator("#connection")).to_have_text("Live, read only")
        expect(button(page, "Download result")).to_be_enabled()
        for name in ("New solve", "Solve", "Edit request", "Find upgrades"):
            expect(button(page, name)).to_be_hidden()
        page.locator("#network-card").get_by_label("Node or link").fill("a-b")
        expect(button(page, "Choose")).to_be_disabled()
        choose(page, "#network-card", "b")
        expect(page.locator("#rules")).to_contain_text("Swap, to join a and c")


def test_signing_in_an_empty_server_and_a_restart(page):
    env = PLAIN | {"BELLFLOW_TOKEN": "secret"}
    with running_server("--http", "127.0.0.1:0", env=env) as server:
        page.goto(f"http://{server.http_address}/")
        sign_in(page, "wrong")
        expect(page.locator("#sign-in-error")).to_contain_text("refused")
        sign_in(page, "secret")
        expect(page.locator("#blank")).to_contain_text("No solves yet")
        button(page, "Try an example").click()
        expect(page.locator("#request-size")).to_contain_text("surfnet")
        button(page, "Solve").click()
        expect(page.locator("#status")).to_have_text("Optimal")
    expect(page.locator("#offline")).to_be_visible()
    expect(page.locator("#connection")).to_have_text("Disconnected")
    field(page, "Count").select_option(label="Secret key")
    expect(page.locator("#request-error")).to_contain_text("connection to the server failed")
    with running_server("--http", server.http_address, env=env, until="listening"):
        expect(page.locator("#connection")).to_have_text("Live")
        for notice in ("#offline", "#request-error", "#source-error"):
            expect(page.locator(notice)).to_be_hidden()
        page.reload()
        expect(page.locator("#blank")).to_contain_text("No such solve")
