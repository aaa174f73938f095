"""Every test of the command runs in an empty folder."""

import pytest

import bellflow


@pytest.fixture(params=["in_process", "remote"])
def where(request):
    remote = request.param == "remote"
    return ["--server", request.getfixturevalue("server").address] if remote else []


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(tmp_path):
    def save(request):
        (tmp_path / "request.json").write_text(bellflow.to_json(request))
        return "request.json"

    return save
