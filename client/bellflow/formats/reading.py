"""The public readers."""

import contextlib
import dataclasses
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, Unpack, get_args

from bellflow import v1
from bellflow._shared import keywords
from bellflow._shared.files import DataFrame, Source, name_of, naming
from bellflow._shared.marks import mark, mark_flag
from bellflow._shared.wording import Note, counted, shown
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats import assembly, modelling, repeater_options
from bellflow.formats.core.columns import ColumnMap
from bellflow.formats.core.context import MatrixUse, ReadContext
from bellflow.formats.core.fibre import FibreModel, constants_of
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.values import check_network
from bellflow.formats.doubts import CLEAREST_FIBRE
from bellflow.formats.repeater_options import RepeaterOptions

_IDLE = {  # why an option can have had no effect
    "encoding": "no text was read whose encoding was in doubt",
    "sheet": "the links are not in a workbook",
    "decimal": "no table was read",
    "positions": "the file is not a graph whose nodes have positions",
    "link_fidelity": "the file gives every link's quality",
    "decay": "the file gives every link's quality",
    "default_length": "no link needs a length that the file does not give",
    "length_scale": "nothing is modelled from the file's lengths",
}


class ReadOptions(RepeaterOptions, total=False):
    """The keywords that `read_network` and `read_request` share. The first describes them."""

    swap_success: float | None
    fibre: FibreModel | Mapping[str, float] | None
    nodes: Source | DataFrame | None
    columns: Mapping[str, str] | None
    encoding: str | None
    sheet: str | None
    decimal: Literal["point", "comma"] | None
    positions: Literal["degrees", "km"] | None
    on_note: Note | None


def read_network(source: Source | DataFrame, **options: Unpack[ReadOptions]) -> v1.Network:
    """Read a network in any supported format. Each keyword given replaces the file's value.

    Args:
        source: A file, `-` for standard input, `topohub:GROUP/NAME`, or a DataFrame of links.
        **options: Any of those below, each of which may be None.

    Keyword Args:
        swap_success: q, the chance that a swap succeeds.
        swapping: As in `build_network`; so are `purify`, `max_rounds`, `round_werner`,
            `urgent_share`, `swap_time`, `qubits` and `single_interface`.
        coherence_time: Seconds, for the nodes that have none of their own. Or "file", which asks
            for decay with only the file's times.
        single_click: How many single-click settings to give each link; see `with_single_click`.
        fibre: The model for the links that lack a capacity or a quality, or whose saved ones were
            modelled. A dict such as `{"modes": 10}` keeps the rest of a saved model's constants.
        nodes: A table or DataFrame of node attributes.
        columns: Fields by column or attribute, as in `{"weight": "length"}`.
        encoding: That of text with no byte-order mark.
        sheet: A workbook's sheet of links.
        decimal: "point" or "comma", which settles 1,234 and 1.234 in tables.
        positions: "degrees" or "km": what a graph's node positions are.
        on_note: Told what was modelled, guessed or ignored. Default: a warning.

    Returns:
        The network, with a capacity and a quality on every link.

    Raises:
        FormatError: The source cannot be read, or a keyword has a bad value.
    """
    with _reading(options) as context:
        topology = _read(source, context, options, with_demands=False)
        with naming(source):
            if topology.native or any(link.settings for link in topology.network.links):
                check_network(topology.network)  # all else was checked as it was read
        _complete(source, topology, context)
        repeater_options.apply(topology, options, context)
    return topology.network


def read_request(
    source: Source | DataFrame,
    *,
    demands: Source | DataFrame | Iterable[assembly.DemandSource] | None = None,
    objective: str | v1.Objective.ValueType | None = None,
    measure: str | v1.Measure.ValueType | None = None,
    total_rate: float | None = None,
    min_rate: float | None = None,
    fair_rates: Sequence[float] | None = None,
    min_fidelity: float | None = None,
    max_loss: float | None = None,
    top_demands: int | None = None,
    matrix_as: MatrixUse | None = None,
    include_rules: bool | None = None,
    fallback: bool | None = None,
    **options: Unpack[ReadOptions],
) -> v1.SolveRequest:
    """Read a request in any supported format. Each keyword given replaces the file's value.

    Our own JSON and YAML are taken as written, gaps and all, unless `fibre` is given.

    Args:
        source: As in `read_network`.
        demands: A file or a DataFrame; or any mix of those, `(source, target)` pairs and `Demand`s.
        objective: What to maximise, as in `build_request`.
        measure: What rates count, as in `build_request`.
        total_rate: The least sum of rates.
        min_rate: The least rate of each demand.
        fair_rates: The sorted rates must be lexicographically at least these.
        min_fidelity: The least fidelity of any path.
        max_loss: The same floor as a loss, -ln w. Give at most one of the two.
        top_demands: How many of a demand matrix's largest entries to keep.
        matrix_as: The field of each demand that its entry fills. Default: none.
        include_rules: Whether the result has the rules that each node must run.
        fallback: Whether an infeasible result also has the nearest plan that can be met.
        **options: The keywords of `read_network`.

    Returns:
        The request. It is checked in full when it is solved.

    Raises:
        FormatError: A source cannot be read, or a keyword has a bad value.
    """
    if min_fidelity is not None and max_loss is not None:
        raise FormatError("give min_fidelity or max_loss, not both")
    _check_choice("matrix_as", matrix_as, *get_args(MatrixUse))
    given = v1.Requirement(
        total_rate=total_rate,
        min_rate=min_rate,
        fair_rates=None if fair_rates is None else list(fair_rates),
    )
    keywords.set_one(given, min_fidelity=min_fidelity, max_loss=max_loss)
    with _reading(options) as context:
        goal = v1.Problem()
        keywords.set_goal(goal, objective, measure)
        context = dataclasses.replace(context, measure=goal.measure, matrix_as=matrix_as)
        topology = _read(source, context, options, with_demands=demands is None)
        if not topology.native or options.get("fibre"):
            _complete(source, topology, context)
        repeater_options.apply(topology, options, context)
        problem = topology.request.problem

        # What is replaced goes first, so that only the file's own rates that stay are questioned.
        if demands is not None:
            del problem.demands[:]
        if fair_rates is not None:
            problem.requirement.ClearField("fair_rates")
        if total_rate is not None:
            problem.requirement.ClearField("total_rate")
        if min_rate is not None:
            problem.requirement.ClearField("min_rate")
        if measure is not None:
            assembly.note_new_unit(topology, assembly.noting(source, context))
        keywords.set_goal(problem, objective, measure)
        if demands is not None:
            context = dataclasses.replace(context, measure=problem.measure)
            assembly.replace_demands(topology, _listed(demands), context)
        _use_matrix(topology, top_demands, context)
    if given.ListFields():
        problem.requirement.MergeFrom(given)
    if include_rules is not None:
        topology.request.options.include_rules = include_rules
    if fallback is not None:
        topology.request.options.fallback = fallback
    return topology.request


def _listed(
    demands: Source | DataFrame | Iterable[assembly.DemandSource],
) -> Iterable[assembly.DemandSource]:
    if isinstance(demands, str | os.PathLike | DataFrame):
        return [demands]
    if isinstance(demands, tuple) and all(isinstance(end, str) for end in demands):
        raise FormatError("demands must be a list of pairs, as in [(source, target)]")
    return demands


@contextlib.contextmanager
def _reading(options: ReadOptions) -> Iterator[ReadContext]:
    if unknown := options.keys() - ReadOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    _check_choice("decimal", options.get("decimal"), "point", "comma")
    _check_choice("positions", options.get("positions"), "degrees", "km")
    notes: list[str] = []
    try:
        context = ReadContext(
            note=options.get("on_note") or notes.append,
            constants=constants_of(options.get("fibre")),
            encoding=options.get("encoding"),
            sheet=options.get("sheet"),
            decimal=options.get("decimal"),
            positions=options.get("positions"),
            columns=ColumnMap(options.get("columns")),
            wants_decay=repeater_options.wants_decay(options),
            swapping=repeater_options.swapping_rule(options),
        )
        yield context
    except InvalidRequestError as error:  # about a keyword
        raise FormatError(str(error)) from None
    context.columns.check_seen()
    _note_idle(options, context)
    for note in notes:
        warnings.warn(note, stacklevel=4)  # past contextlib and the reader, to its caller


def _note_idle(options: ReadOptions, context: ReadContext) -> None:
    given = [name for name in _IDLE if options.get(name)]
    for name in (*given, *modelling.changed_constants(context.fibre)):
        if name not in context.applied:
            reason = _IDLE.get(name, "no capacity that is modelled depends on it")
            context.note(f"{mark_flag(name)} has no effect: {reason}")
    if 0 < context.fibre.attenuation < CLEAREST_FIBRE:
        context.note(
            f"{mark('--attenuation')} is in dB/km; is {context.fibre.attenuation:g} in dB/m?"
        )


def _check_choice(name: str, value: str | None, *choices: str) -> None:
    if value is not None and value not in choices:
        raise FormatError(f"{mark(name)} is {shown(value)}; it must be one of {', '.join(choices)}")


def _read(
    source: Source | DataFrame, context: ReadContext, options: ReadOptions, *, with_demands: bool
) -> Topology:
    topology = assembly.read_topology(source, context, with_demands=with_demands)
    if (nodes := options.get("nodes")) is not None:
        assembly.add_nodes(topology.network, nodes, context)
    if (swap_success := options.get("swap_success")) is not None:
        if not 0 < swap_success <= 1:
            raise FormatError(f"{mark('swap_success')} is {swap_success:g}; it must be in (0, 1]")
        topology.network.swap_success = swap_success
    elif math.isnan(topology.network.swap_success):
        raise FormatError(f"{name_of(source)}: swap_success is nan; it must be in (0, 1]")
    return topology


def _complete(source: Source | DataFrame, topology: Topology, context: ReadContext) -> None:
    with naming(source):
        if not topology.network.links:
            raise FormatError("the file holds no links")
        modelling.complete(topology, assembly.noting(source, context))


def _use_matrix(topology: Topology, top: int | None, context: ReadContext) -> None:
    field = context.matrix_as
    demands = topology.request.problem.demands
    volumes = topology.volumes
    if not volumes:
        if top is not None or field:
            raise FormatError(
                f"{mark('--top-demands')} and {mark('--matrix-as')} "
                "need demands from a demand matrix"
            )
        return
    if field:
        for demand, volume in zip(demands, volumes, strict=True):
            setattr(demand, field, volume)
    if top is not None:
        if top < 1:
            raise FormatError(f"top_demands is {top}; it must be at least 1")
        largest = sorted(range(len(volumes)), key=lambda index: -volumes[index])[:top]
        kept = [demands[index] for index in sorted(largest)]
        del demands[:]
        demands.extend(kept)
    context.note(
        f"{counted(len(demands), 'demand')} from the demand matrix"
        + ("" if top else f" ({mark('--top-demands')} keeps the largest)")
        + (
            f", each with its entry as its {field}"
            if field
            else f"; the entries are classical traffic, unused without {mark('--matrix-as')}"
        )
    )
