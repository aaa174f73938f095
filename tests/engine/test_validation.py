import functools
import math
import re

import pytest

from bellflow import InvalidRequestError, v1
from bellflow_server import engine
from bellflow_server.limits import Limits
from tests.engine.support import triangle

LINK, NODE = "problem.network.links[1]", "problem.network.nodes[0]"
DEMAND, NEEDS = "problem.demands[0]", "problem.requirement"
OUT_OF_RANGE = {
    "problem.network.swap_success": (0, 1.1),
    f"{LINK}.capacity": (-1,),
    f"{LINK}.werner": (0, 1.2),
    f"{LINK}.fidelity": (0, 0.25, 97),
    f"{LINK}.loss": (-0.1,),
    f"{NODE}.latitude": (91,),
    f"{NODE}.longitude": (-400,),
    f"{NODE}.swap_success": (0, 2),
    f"{NODE}.swap_werner": (0, 2),
    f"{NODE}.capacity": (-1,),
    f"{DEMAND}.min_rate": (-1,),
    f"{DEMAND}.max_rate": (-1,),
    f"{DEMAND}.min_fidelity": (0, 1.01),
    f"{DEMAND}.max_loss": (-1,),
    f"{DEMAND}.weight": (0,),
    f"{NEEDS}.total_rate": (-1,),
    f"{NEEDS}.min_rate": (-1,),
    f"{NEEDS}.min_fidelity": (0.2,),
    f"{NEEDS}.max_loss": (-1,),
    "options.epsilon": (-0.1,),
    "options.delta": (1, -0.1),
}


def edited(field, value):
    """The triangle with one field set, or cleared if `value` is None."""
    request = triangle()
    request.problem.network.nodes.add(id="Leiden")
    request.problem.demands.add(source="Leiden", target="Utrecht")
    *steps, last = re.findall(r"\w+", field)
    holder = functools.reduce(
        lambda at, step: at[int(step)] if step.isdigit() else getattr(at, step), steps, request
    )
    if value is None:
        holder.ClearField(last)
    elif isinstance(value, list):
        getattr(holder, last).extend(value)
    else:
        setattr(holder, last, value)
    return request


def refusal(request, **settings):
    with pytest.raises(InvalidRequestError) as caught:
        engine.solve(request, **settings)
    return caught.value


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (f, v)
        for f, values in OUT_OF_RANGE.items()
        for v in (*values, math.nan, math.inf, -math.inf)
    ],
)
def test_a_bad_number_is_named_with_what_is_allowed(field, value):
    (violation,) = refusal(edited(field, value)).violations
    assert violation.field == field
    assert violation.description.startswith(f"{field} is {value}; it must be ")


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("problem", None, "problem is missing"),
        ("problem.network", None, "problem.network is missing"),
        ("problem.network.swap_success", None, "swap_success is missing"),
        ("problem.network.links", None, "links is empty"),
        ("problem.demands", None, "demands is empty"),
        (f"{LINK}.capacity", None, f"{LINK}.capacity is missing"),
        (f"{LINK}.werner", None, f"{LINK} has no quality"),
        (f"{LINK}.source", "", f"{LINK}.source is missing"),
        (f"{NODE}.id", "", f"{NODE}.id is missing"),
        (f"{LINK}.id", "direct", f"{LINK}.id is 'direct', as is the id of entry 0"),
        (f"{DEMAND}.id", "1", "problem.demands[1].id is '1', as is the id of entry 0"),
        (f"{DEMAND}.source", "", f"{DEMAND}.source is missing"),
        (f"{DEMAND}.source", "amsterdm", "not a node of the network; did you mean 'Amsterdam'?"),
        (f"{DEMAND}.source", "\x1b[2J", r"source is '\x1b[2J'"),
        (f"{DEMAND}.target", "Amsterdam", f"{DEMAND}.target is 'Amsterdam', as is its source"),
        (f"{DEMAND}.weight", 2, "weights cannot be used with OBJECTIVE_MAX_FIDELITY"),
        (
            f"{NEEDS}.fair_rates",
            [1],
            "fair_rates has 1 entries; it must have one for each of the 2",
        ),
        (f"{NEEDS}.fair_rates", [2, 1], "fair_rates[1] is 1, after 2"),
        (f"{NEEDS}.fair_rates", [1, math.nan], "fair_rates[1] is nan"),
        (f"{NEEDS}.total_rate", 0, "choose OBJECTIVE_MAX_TOTAL_RATE"),
        ("problem.objective", 9, "problem.objective is 9; it must be one of"),
        ("options.method", 9, "options.method is 9; it must be one of"),
        ("options.time_limit.seconds", -1, "options.time_limit is -1"),
    ],
)
def test_a_malformed_field_is_named(field, value, words):
    assert words in str(refusal(edited(field, value)))


def test_fields_that_clash_are_named():
    request = edited(f"{NEEDS}.fair_rates", [1, 1])
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_TOTAL_RATE
    assert refusal(request).violations[0].field == f"{NEEDS}.fair_rates"
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
    request.problem.demands[0].weight = 2
    assert "weights cannot be used with fair_rates" in str(refusal(request))
    request = edited(f"{DEMAND}.min_rate", 2)
    request.problem.demands[0].max_rate = 1
    assert "max_rate is 1; it must be at least its min_rate, 2" in str(refusal(request))
    request = triangle()
    request.problem.network.nodes.extend([v1.Node(id="Leiden")] * 2)
    assert refusal(request).violations[0].field == "problem.network.nodes[1].id"


def test_many_faults_are_counted_not_listed():
    request = triangle()
    request.problem.network.links.extend(
        [v1.Link(source="a", target="b", capacity=-1, loss=0)] * 999
    )
    error = refusal(request)
    assert len(error.violations) == 5
    assert str(error).endswith("and 994 more")


@pytest.mark.parametrize(
    ("name", "most"), [("max_links", 2), ("max_nodes", 2), ("max_demands", 1), ("max_id_length", 8)]
)
def test_a_limit_is_refused_by_name(name, most):
    request = edited("solve_id", "x")
    assert f"the limit is {most} ({name})" in str(refusal(request, limits=Limits(**{name: most})))
    assert engine.solve(request, limits=Limits(**{name: most + 1})).allocation.total_rate > 0


@pytest.mark.parametrize("max_points", [-1, 1])
def test_a_frontier_needs_two_points(max_points):
    with pytest.raises(InvalidRequestError, match="max_points"):
        engine.frontier(v1.FrontierRequest(problem=triangle().problem, max_points=max_points))


def test_what_is_ignored_draws_a_warning():
    request = triangle(objective="OBJECTIVE_MAX_TOTAL_RATE")
    request.options.epsilon = 0.1
    request.problem.network.nodes.add(id="Texel")
    request.problem.network.links.add(
        id="loop", source="Leiden", target="Leiden", capacity=9, loss=0
    )
    result = engine.solve(request)
    assert result.allocation.total_rate == pytest.approx(11)
    for warning, word in zip(result.warnings, ["'loop'", "'Texel'", "epsilon"], strict=True):
        assert word in warning
