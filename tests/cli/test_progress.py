"""The gap, and the live line."""

import sys

import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine
from bellflow_server.cli import progress, running
from tests.client.support import SURFNET


@pytest.mark.parametrize(
    ("bounds", "gap"),
    [
        ({"loss": {"lower": 3, "upper": 4}, "fidelity": {"lower": 0.26, "upper": 0.29}}, "25.00%"),
        ({"rate": {"lower": 9e-20, "upper": 1e-19}}, "10.00%"),
        ({"rate": {"lower": 0.99999, "upper": 1}}, "<0.01%"),
        ({"loss": {"lower": 0, "upper": 0}}, "settled"),
        ({"rate": {"upper": 1}}, ""),
    ],
)
def test_the_gap_is_of_what_is_optimised(bounds, gap):
    assert progress.gap(v1.Bounds(**bounds)) == gap


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("max_min_fair", "bits/s; raising higher levels"),
        ("max_fidelity", "; raising rates"),
        ("proportional_fair", "mean rate"),
    ],
)
def test_a_solve_at_work_never_shows_a_gap_of_zero(objective, words):
    request = bellflow.read_request(
        SURFNET, objective=objective, measure="secret_key", total_rate=100, min_rate=0
    )
    events = []
    engine.solve(request, on_progress=events.append)
    lines = [progress.line(request.problem, event) for event in events]
    assert any(words in line for line in lines)
    assert all(" 0.00%" not in line and len(line) <= 78 for line in lines)


def test_leximin_that_is_stopped_says_what_is_settled():
    problem = v1.Problem(objective="OBJECTIVE_MAX_MIN_FAIR")
    said = progress.final_bounds(problem, v1.Bounds(rate={"lower": 5, "upper": 5}))
    assert said == "The least rate is settled at 5 pairs/s, but higher levels may not be."


@pytest.mark.parametrize(
    ("objective", "options", "on_terminal", "advice"),
    [
        ("OBJECTIVE_MAX_MIN_FAIR", {}, True, "--rate-tolerance 0.05 or --time-limit"),
        ("OBJECTIVE_UNSPECIFIED", {}, True, "--epsilon 0.05 or --time-limit"),
        ("OBJECTIVE_MAX_MIN_FAIR", {"rate_tolerance": 0.01}, True, "a wider tolerance"),
        ("OBJECTIVE_MAX_MIN_FAIR", {"time_limit": {"seconds": 99}}, True, None),
        ("OBJECTIVE_MAX_MIN_FAIR", {}, False, None),
    ],
)
def test_a_long_solve_on_a_terminal_suggests_once_how_to_shorten_it(
    objective, options, on_terminal, advice, capsys, monkeypatch
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    describe = running.progress_of(v1.Problem(objective=objective), False, v1.Options(**options))
    describe(v1.Progress(elapsed_seconds=3))
    assert not capsys.readouterr().err
    describe(v1.Progress(elapsed_seconds=11))
    describe(v1.Progress(elapsed_seconds=12))
    said = capsys.readouterr().err
    assert said.count(advice) == 1 if advice else not said
