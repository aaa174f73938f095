"""How a row of a plan says that its path is run. What it leaves out gets a plain default."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.keywords import has_decay
from bellflow._shared.wording import quote
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.plans.routes import spelling
from bellflow.formats.plans.rows import PlanRow

_SIDES = {"together": True, "in-turn": False}


class Choices:
    """`assumed` counts the paths for which each default was taken, or each column was unused."""

    def __init__(self, network: v1.Network) -> None:
        self._network = network
        self._links = notation.by_id(network.links)
        self._nodes = {node.id: node for node in network.nodes}
        self._has_hops = network.HasField("purification") or any(k.settings for k in network.links)
        self._as_circuits = network.swapping == v1.Swapping.SWAPPING_CIRCUITS
        self._has_trees = self._as_circuits or network.swapping == v1.Swapping.SWAPPING_NESTED
        self._has_link_orders = self._as_circuits or has_decay(network)
        self.assumed: Counter[str] = Counter()

    def fill(self, row: PlanRow, path: v1.Path) -> None:
        hops = self._hops(row, path)
        if self._has_hops:
            path.hops.extend(hops)
        if self._applies(row, self._has_trees, "swap_order"):
            path.swap_order.extend(self._swap_order(row, path))
        if self._applies(row, self._has_link_orders, "link_order"):
            path.link_order.extend(self._link_order(row, len(path.links)))
        if self._applies(row, self._as_circuits, "sides", "together", "cutoffs"):
            for together, cutoff in zip(
                self._sides(row, path), self._cutoffs(row, path), strict=True
            ):
                path.swaps.add(together=together, cutoff=cutoff)

    def slots(self, row: PlanRow) -> dict[str, float | None]:
        if not self._applies(row, self._as_circuits, "slots"):
            return {}
        names = row.words("slots")
        if len(set(names)) < len(names):
            row.refuse("slots", "it must name each slot once")
        if not row.gives("slot_shares"):
            self._assume(not names, "no slot is given, so one circuit runs at a time")
            self._assume(bool(names), "no slot_shares are given, so slots are as long as needed")
            return dict.fromkeys(names)
        shares = row.items("slot_shares", len(names))
        return {
            name: row.number("slot_shares", share, quantities.POSITIVE)
            for name, share in zip(names, shares, strict=True)
        }

    def _applies(self, row: PlanRow, applies: bool, *columns: str) -> bool:
        for column in () if applies else filter(row.gives, columns):
            self.assumed[f"the request's model has no use for the plan's {column}"] += 1
        return applies

    def _assume(self, matters: bool, default: str) -> None:
        if matters:
            self.assumed[default] += 1

    def _hops(self, row: PlanRow, path: v1.Path) -> list[v1.Hop]:
        if "settings_and_rounds" in row.cells:
            return list(self._noted_hops(row, path))
        count = len(path.links)
        settings = [""] * count
        if row.gives("settings"):
            settings = [row.label("settings", item) for item in row.items("settings", count)]
        else:
            has_choice = any(self._links[link].settings for link in path.links)
            self._assume(has_choice, "no settings are given, so each link has its own")
        rounds = [0] * count
        if row.gives("purification_rounds"):
            rounds = row.whole_numbers("purification_rounds", count)
        else:
            has_choice = self._network.purification.max_rounds > 0
            self._assume(has_choice, "no rounds are given, so there is no purification")
        return [self._hop(row, *given) for given in zip(path.links, settings, rounds, strict=True)]

    def _hop(self, row: PlanRow, link: str, setting: str, rounds: int) -> v1.Hop:
        for hop in self._possible_hops(link):
            if (spelling(hop.setting), hop.purification_rounds) == (spelling(setting), rounds):
                return hop
        raise FormatError(
            f"{row.place}: the request does not let link {quote(link)} run with "
            f"{f'the setting {quote(setting)}' if setting else 'its own setting'} "
            f"and {rounds} rounds of purification"
        )

    def _possible_hops(self, link: str) -> Iterator[v1.Hop]:
        for setting in ("", *(each.id for each in self._links[link].settings)):
            for rounds in range(self._network.purification.max_rounds + 1):
                yield v1.Hop(setting=setting, purification_rounds=rounds)

    def _noted_hops(self, row: PlanRow, path: v1.Path) -> Iterator[v1.Hop]:
        """Reads what `notation.hop_notes` writes, by trying each note that a link can have."""
        column = "settings_and_rounds"
        rest = spelling(row.text(column)) + "; "
        was_noted: dict[tuple[str, str], bool] = {}
        for ends, link in zip(itertools.pairwise(path.nodes), path.links, strict=True):
            found = v1.Hop()
            for hop in self._possible_hops(link):
                note = notation.hop_notes(v1.Path(nodes=ends, hops=[hop]))
                if note and rest.startswith(start := spelling(note) + "; "):
                    found = hop
                    rest = spelling(rest.removeprefix(start)) + " "
                    break
            if was_noted.setdefault(ends, found != v1.Hop()) != (found != v1.Hop()):
                row.refuse(column, "the route takes that step twice, so give the plan as JSON")
            yield found
        if rest.strip("; "):
            row.refuse(
                column,
                "it must follow the route, with settings and rounds that the request allows, "
                "as in 'a > b: setting slow, 2 rounds; b > c: 1 round'",
            )

    def _swap_order(self, row: PlanRow, path: v1.Path) -> list[int]:
        count = len(path.links)
        if not row.gives("swap_order"):
            self._assume(count > 2, "no swap_order is given, so the swap tree is balanced")
            return _balanced(0, count)
        cell = row.cell("swap_order")
        if not (isinstance(cell, str) and ">" in cell):
            return row.whole_numbers("swap_order", count - 1)
        order = _by_brackets(spelling(cell), [spelling(node) for node in path.nodes])
        tree = notation.swap_tree(v1.Path(nodes=path.nodes, swap_order=order))
        if spelling(tree) != spelling(cell):
            row.refuse("swap_order", "it must be the route in brackets, as in a > [b] > c > d")
        return order

    def _link_order(self, row: PlanRow, count: int) -> list[int]:
        if row.gives("link_order"):
            return row.whole_numbers("link_order", count)
        self._assume(count > 1, "no link_order is given, so the source's side comes first")
        return list(range(count))

    def _sides(self, row: PlanRow, path: v1.Path) -> list[bool]:
        """Whether each swap's sides are made together."""
        inner = range(1, len(path.links))
        if row.gives("together"):
            place = f"{row.place}: together"
            return [quantities.truth(item, place) for item in row.items("together", len(inner))]
        if row.gives("sides"):
            words = [word.lower() for word in row.words("sides", len(inner))]
            if not set(words) <= _SIDES.keys():
                row.refuse("sides", "each word must be together or in-turn")
            return [_SIDES[word] for word in words]
        self._assume(bool(inner), "no sides are given, so they are made together where they may be")
        return [
            notation.is_left_first(path, at) and not self._has_single_interface(path.nodes[at])
            for at in inner
        ]

    def _has_single_interface(self, name: str) -> bool:
        node = self._nodes.get(name, v1.Node())
        return (node if node.HasField("single_interface") else self._network).single_interface

    def _cutoffs(self, row: PlanRow, path: v1.Path) -> list[float | None]:
        count = len(path.links) - 1
        if not row.gives("cutoffs"):
            self._assume(count > 0, "no cutoffs are given, so there are none")
            return [None] * count
        return [
            None
            if quantities.is_missing(item)
            else row.number("cutoffs", item, quantities.DURATION)
            for item in row.items("cutoffs", count)
        ]


def _balanced(first: int, last: int) -> list[int]:
    if last - first < 2:
        return []
    middle = (first + last) // 2
    return [*_balanced(first, middle), *_balanced(middle, last), middle]


def _by_brackets(tree: str, nodes: list[str]) -> list[int]:
    """The inner positions, deepest first. A node's id may have brackets of its own."""
    depths = []
    depth = 0
    start = 0
    for node in nodes:
        word = re.compile(rf"(\[*){re.escape(node)}(\]*)(?:>|$)").match(tree, start)
        if not word:
            return []
        depth += len(word[1])
        depths.append(depth)
        depth -= len(word[2])
        start = word.end()
    return sorted(range(1, len(nodes) - 1), key=lambda at: -depths[at])
