"""Servers with a dashboard, and a browser."""

import shutil

import httpx
import pytest

import bellflow
from tests.dashboard.browsing import button, expect, message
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
    from playwright import sync_api

    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "these tests need Chromium on PATH; .ci/browser installs it"
    sync_api.expect.set_options(timeout=30_000)
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="module")
def window(browser):
    """Opening a window costs as much as a short test, so tests share one. A draft is its tab's."""
    with browser.new_context(viewport={"width": 1366, "height": 900}) as context:
        context.new_page()  # or the window would close with each test's tab
        yield context


@pytest.fixture
def page(window):
    """A new tab. A script's error, or a breach of the page's own policy, fails the test."""
    faults = []
    with window.new_page() as page:
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        yield page
    # Chromium also reports each refused call here, and some tests ask for those.
    assert [fault for fault in faults if not fault.startswith("Failed to load resource")] == []


@pytest.fixture
def show(page, dashboard, grpc_client):
    """Solves a request over gRPC, then opens the page, which shows the newest solve."""

    def solve_and_show(request):
        result = grpc_client.solve(message(request))
        page.goto(f"http://{dashboard.http_address}/")
        expect(button(page, "Download result")).to_be_enabled()
        return result

    return solve_and_show
