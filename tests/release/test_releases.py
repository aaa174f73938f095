"""A release that cannot be tested must not pass in silence."""

import pytest

from tests.release.releases import RELEASES, Release


@pytest.mark.parametrize(("ci", "ending"), [("true", pytest.fail), ("", pytest.skip)])
def test_a_missing_commit_fails_under_ci_and_is_skipped_elsewhere(
    tmp_path, monkeypatch, ci, ending
):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="0000000") as raised:
        Release("0" * 40, schema=0, version="0").unpack(tmp_path, "client")
    assert raised.type is ending.Exception


def test_no_saved_solve_has_gone_missing():
    assert [len(release.solves) for release in RELEASES] == [7, 7, 5]
