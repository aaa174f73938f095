"""What `solve` prints of repeaters, measures, rules and changes."""

import json
import re

import pytest

import bellflow
from bellflow import v1
from tests.cli.support import run
from tests.client.support import PAPER, ROOT


def has_row(text, *cells):
    return re.search("(?m)^ *" + " +".join(map(re.escape, cells)) + "$", text)


@pytest.fixture
def chain(saved):
    """Only a > b's slow setting, purified once, meets the floor."""
    slow = v1.LinkSetting(id="slow", capacity=50, fidelity=0.97)
    links = [v1.Link(source="a", target="b", capacity=100, fidelity=0.7, settings=[slow])]
    links += [("b", "c", 20, 1), ("c", "d", 20, 1), ("d", "e", 20, 1)]
    network = bellflow.build_network(
        links, swap_success=0.5, swapping="nested", purify="dejmps", max_rounds=1
    )
    return saved(bellflow.build_request(network, [("a", "e")], min_fidelity=0.975))


def test_a_path_shows_its_swap_order_setting_and_rounds(chain):
    text = run("solve", chain, "--objective", "max-total-rate").stdout
    assert re.search(r"(?m)^a > \[b\] > c > \[d\] > e .* a > b: setting slow, 1 round$", text)


def test_many_purified_links_are_listed_along_the_path(saved):
    links = [("a", "b", 9, 0.97), ("b", "c", 9, 1), ("c", "d", 9, 0.97), ("d", "e", 9, 0.97)]
    network = bellflow.build_network(links, swap_success=1, purify="dejmps", max_rounds=1)
    file = saved(bellflow.build_request(network, [("a", "e")], total_rate=1))
    assert "rounds by link: 1, 0, 1, 1\n" in run("solve", file).stdout


@pytest.mark.parametrize(
    ("measure", "unit"), [("secret-key", "bits/s"), ("distillable", "ebits/s")]
)
def test_rates_are_in_the_measures_unit(saved, tmp_path, measure, unit):
    network = bellflow.build_network([("a", "b", 4, 1), ("c", "d", 9, 1)], swap_success=1)
    flags = [saved(bellflow.build_request(network, [("a", "b"), ("c", "d")])), "--measure", measure]
    text = run("solve", *flags, "--objective", "proportional-fair").stdout
    assert f"total rate 13 {unit}" in text and f"geometric mean rate is 6 {unit}." in text
    assert f"Rate ({unit})" in text and f"the most {unit} of geometric mean rate" in text
    assert re.search(rf"Pairs/s +{unit.capitalize()}", text)
    assert f"at most 13 {unit}" in run("solve", *flags, "--total-rate", 14).stdout
    assert f"Total rate ({unit})" in run("frontier", *flags, "--out", "steps.csv").stdout
    assert (tmp_path / "steps.csv").read_text().endswith(f",{unit}\n")


def test_demands_with_the_same_ends_are_told_apart():
    text = run("solve", PAPER, "--demand", "a", "c", "--demand", "a", "c", "--min-rate", 1).stdout
    assert all(f"\n{name}: a to c" in text and f"\n{name}: a > " in text for name in "01")


def test_the_rules_of_one_node(chain, tmp_path):
    flags = ["--objective", "max-total-rate", "--out", "plan.json"]
    text = run("solve", chain, "--rules", "b", *flags).stdout
    assert re.findall("Rules at (.)", text) == ["b"]
    assert has_row(text, "generate on 1: b - c", "20", "100%")
    assert has_row(text, "swap to join a and c", "20")
    assert "generate on 0: a - b, setting slow" in text and "purify on 0: a - b, round 1" in text
    assert len(bellflow.read_result(tmp_path / "plan.json").allocation.plans) == 5


def test_rules_before_the_file_does_not_swallow_it(chain, where):
    flags = ["--objective", "max-total-rate", *where]
    text = run("solve", "--rules", chain, *flags).stdout
    assert sorted(re.findall("Rules at (.)", text)) == list("abcde")
    assert has_row(text, "deliver, paired with e", "5")
    assert re.findall("Rules at (.)", run("solve", "--rules", "c", chain, *flags).stdout) == ["c"]
    assert json.loads(run("solve", chain, "--rules", "--json", *flags).stdout)["allocation"][
        "plans"
    ]


def test_an_idle_node_has_no_rules():
    assert "b has no rules" in run("solve", PAPER, "--demand", "a", "c", "--rules", "b").stdout


def test_changes_after_a_warm_start():
    flags = [PAPER, "--demand", "a", "c"]
    assert "warm start" not in run("solve", *flags, "--out", "old.json").stdout
    assert "nothing changed" in run("solve", *flags, "--warm-start", "old.json").stdout
    text = run("solve", *flags, "--total-rate", 1, "--warm-start", "old.json").stdout
    assert "1 path changed, by 3 pairs/s in all" in text
    assert has_row(text, "a > c", "3", "0")  # a route that only the warm start has


def test_changes_from_a_result_of_the_first_release():
    old = ROOT / "tests/release/v1/fidelity"
    flags = ["--total-rate", 1e-3, "--min-rate", 0, "--warm-start", f"{old}.result.json"]
    rows = run("solve", f"{old}.request.json", *flags).stdout.partition("Changed path")[2]
    dropped = [row for row in rows.splitlines() if row.endswith(" 0")]
    assert dropped and all(" > " in row for row in dropped)


def test_paths_over_parallel_links_are_told_apart(saved):
    links = [("a", "b", 3, 0.9), ("b", "a", 4, 0.9), ("b", "c", 9, 1)]
    network = bellflow.build_network(links, swap_success=1)
    text = run("solve", saved(bellflow.build_request(network, [("a", "c")], total_rate=7))).stdout
    for link, rate in (("0", "3"), ("1", "4")):
        assert has_row(text, "a > b > c", rate, "0.900000", "worst", f"a > b: link {link}")


def test_the_hint_on_purification_names_the_flag_that_keeps_it_off():
    flags = ["solve", PAPER, "--min-fidelity", 0.9999]
    assert "(--purify dejmps) is off" in run(*flags).stdout
    assert "(--max-rounds) is off" in run(*flags, "--purify", "bbpssw", "--max-rounds", 0).stdout


def test_decay_shows_in_paths_loads_and_rules(saved, tmp_path):
    links = [("a", "b", 1000, 0.99), ("b", "c", 10, 0.99)]
    network = bellflow.build_network(links, swap_success=0.5, coherence_time=1)
    file = saved(bellflow.build_request(network, [("a", "c")], total_rate=1))
    text = run("solve", file).stdout
    # The slow link opens. The wait for the quick one costs 2 x 1.5 / 1000 of a loss of 0.0298.
    assert re.search(r"(?m)^a > b > c +5 .* 10% +worst +links made 2nd, 1st$", text)
    assert "lower bound on the mean" in text and "`bellflow upgrades`" in text

    text = run("solve", file, "--rules", "b", "--out", "plan.json").stdout
    allocation = bellflow.read_result(tmp_path / "plan.json").allocation
    builds = allocation.demands[0].paths[0].max_builds
    assert has_row(text, "generate on 1: b - c", "10", "100%", "10", str(builds))
    assert has_row(text, "generate on 0: a - b", "10", "1%")
    assert has_row(text, "swap to join a and c, c's side first", "10")
    assert f"Rules at b (memories: {2 * builds})" in text
