"""Servers with a dashboard, and a browser."""

import shutil

import httpx
import pytest

import bellflow
from tests.servers import running_server

# Without these Chromium calls home.
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def dashboard():
    with running_server("--http", "127.0.0.1:0") as server:
        yield server
        assert "Traceback" not in server.log()


@pytest.fixture
def http(dashboard):
    url = f"http://{dashboard.http_address}"
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def grpc_client(dashboard):
    with bellflow.Client(dashboard.address) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    # Here, so that the other tests run without Playwright.
    from playwright.sync_api import expect, sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "these tests need Chromium on PATH; .ci/browser installs it"
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture
def page(browser):
    """A new tab. A script's error, or a breach of the page's own policy, fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        yield page
    # Chromium also reports each refused call here, and some tests ask for those.
    assert [fault for fault in faults if not fault.startswith("Failed to load resource")] == []
