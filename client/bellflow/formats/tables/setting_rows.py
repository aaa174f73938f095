"""Link settings in a table: a row with a `setting` is one more way to run a link."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from bellflow.errors import FormatError
from bellflow.formats.core.messages import counted, shown
from bellflow.formats.core.topology import QUALITIES, Settings, Topology, keep_one
from bellflow.formats.tables.grids import Record


def add_links(topology: Topology, rows: Iterable[Record], settings: Settings) -> None:
    """Add a link for each row that names no setting, and give it the rows that do.

    A link that has only rows with settings takes the first that is up as its own.
    """
    named, own = [], []
    for values, place in rows:
        if "setting" in values:
            named.append((values, place))
        else:
            own.append((values, place))
    if not named:  # most tables, which need no index of their links
        for values, place in own:
            topology.add_link(values, place)
        return
    links = _Links(topology)
    for values, place in own:
        links.add(values, place)
    promoted = 0
    for values, place in sorted(named, key=lambda row: row[0].get("capacity") == 0):
        name = values.pop("setting")
        if (index := links.find(values, place)) is None:
            links.add(values, place)
            links.taken[len(topology.spans) - 1].add(name)
            promoted += 1
        else:
            links.add_setting(index, name, values, place)
    if promoted:
        settings.note(
            f"for {counted(promoted, 'link')} every row names a setting, so the first is the "
            "link's own (or the first that is up), which results do not name"
        )


class _Links:
    """A topology's links, found by id or else by their ends."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._by_id: dict[str, int] = {}
        self._by_ends: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self.taken: defaultdict[int, set[str]] = defaultdict(set)  # each link's setting ids

    def add(self, values: dict[str, Any], place: str) -> None:
        index, ends = len(self._topology.spans), (values["source"], values["target"])
        if "id" in values:
            self._by_id[values["id"]] = index
        for key in {ends} if values.get("directed") else {ends, ends[::-1]}:
            self._by_ends[key].append(index)
        self._topology.add_link(values, place)

    def find(self, values: dict[str, Any], place: str) -> int | None:
        between = self._by_ends[values["source"], values["target"]]
        if "id" in values:
            index = self._by_id.get(values["id"])
            if index is not None and index not in between:
                raise FormatError(f"{place}: the link {shown(values['id'])} has other ends above")
            return index
        if len(between) > 1:
            raise FormatError(
                f"{place}: {len(between)} links join these ends; give each row its link's id"
            )
        return between[0] if between else None

    def add_setting(self, index: int, name: str, values: dict[str, Any], place: str) -> None:
        if name in self.taken[index]:
            raise FormatError(f"{place}: its link already has a setting {shown(name)}")
        self.taken[index].add(name)
        keep_one(values, QUALITIES, place)
        given = {field: values[field] for field in ("capacity", *QUALITIES) if field in values}
        if len(given) < 2:
            lacks = "a fidelity, werner or loss" if "capacity" in given else "a capacity"
            raise FormatError(f"{place}: the setting {shown(name)} needs {lacks}")
        self._topology.network.links[index].settings.add(id=name, **given)
