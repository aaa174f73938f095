import math

import pytest

import bellflow
from bellflow import v1

LINK = bellflow.build_network([("a", "b", 40, 0.97)], swap_success=1)  # 1 - w = 0.04, so d = 1000


def key(werner):
    error = (1 - werner) / 2
    return 1 + 2 * (error * math.log2(error) + (1 - error) * math.log2(1 - error))


def best(network, hops=1):
    """The most key from a chain of such links that all use one setting, and that setting's w."""
    return max((s.capacity * key(s.werner**hops), s.werner) for s in network.links[0].settings)


@pytest.mark.parametrize("quality", [{"fidelity": 0.97}, {"werner": 0.96}, {"loss": 0.0408219945}])
def test_the_curve_passes_through_the_links_own_setting(quality):
    network = v1.Network(links=[v1.Link(source="a", target="b", capacity=40, **quality)])
    [link] = bellflow.with_single_click(network, 1000).links
    assert len({setting.id for setting in link.settings}) == 1000
    assert [s.capacity for s in link.settings] == pytest.approx(
        [1000 * (1 - s.werner) for s in link.settings], rel=1e-6
    )
    assert not network.links[0].settings


def test_finer_grids_approach_the_best_key_rate():
    found = [best(bellflow.with_single_click(LINK, size)) for size in (4, 8, 16, 64, 256, 768)]
    assert sorted(rate for rate, _ in found) == [rate for rate, _ in found]
    assert found[-1] == (pytest.approx(42.7210, abs=3e-4), pytest.approx(0.89965, abs=5e-4))


@pytest.mark.parametrize("hops", range(1, 13))
def test_the_default_grid_serves_long_paths(hops):
    finest = best(bellflow.with_single_click(LINK, 1000), hops)[0]
    assert best(bellflow.with_single_click(LINK), hops)[0] > 0.9 * finest


def test_a_perfect_link_gets_settings_only_with_a_d():
    network = bellflow.build_network([("a", "b", 5, 1), ("b", "c", 40, 0.97)], swap_success=1)
    with pytest.warns(UserWarning, match="perfect link.*'a' to 'b'"):
        assert [len(link.settings) for link in bellflow.with_single_click(network).links] == [0, 16]
    for d, capacities in ((8, [4, 4]), ({"0": 8}, [4, 500])):
        links = bellflow.with_single_click(network, 1, d=d).links
        assert [link.settings[0].capacity for link in links] == pytest.approx(capacities)


def test_a_second_grid_adds_only_its_new_points():
    twice = bellflow.with_single_click(bellflow.with_single_click(LINK, 4), 8)
    assert len(twice.links[0].settings) == 8


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"size": 0}, "size 0"),
        ({"size": 10**9}, "from 1 to 1000"),
        ({"d": math.nan}, "d is nan"),
        ({"d": {"x": 1}}, "the link 'x'"),
        ({"network": v1.Network(links=[{"capacity": 1}])}, "needs a capacity and a quality"),
    ],
)
def test_mistakes(keywords, cause):
    with pytest.raises(bellflow.InvalidRequestError, match=cause):
        bellflow.with_single_click(**{"network": LINK} | keywords)
