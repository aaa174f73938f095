"""The public readers."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypedDict, Unpack

from bellflow import builders, v1
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats import assembly, modelling
from bellflow.formats.core.columns import Columns
from bellflow.formats.core.fibre import FibreModel
from bellflow.formats.core.messages import Note, counted, shown
from bellflow.formats.core.topology import Settings, Topology, check_network
from bellflow.formats.doubts import CLEAREST_FIBRE
from bellflow.formats.files import Source, name_of, naming
from bellflow.single_click import with_single_click

MatrixUse = Literal["weight", "min_rate", "max_rate"]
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


class ReadOptions(TypedDict, total=False):
    """The keywords that `read_network` and `read_request` share. Each may be None."""

    swap_success: float | None  # replaces the file's q
    swapping: builders.SwappingName | None  # this and the next three are as in build_network
    purify: builders.ProtocolName | None
    max_rounds: int | None
    round_werner: float | None
    single_click: int | None  # the size of a grid of settings for each link; see with_single_click
    fibre: FibreModel | None  # fills in missing capacities and qualities
    nodes: Source | None  # a table of node attributes
    columns: Mapping[str, str] | None  # fields by column or attribute, as in {"weight": "length"}
    encoding: str | None  # of text with no byte-order mark
    sheet: str | None  # the workbook's sheet of links
    decimal: Literal["point", "comma"] | None  # settles 1,234 and 1.234 in tables
    positions: Literal["degrees", "km"] | None  # what a graph's node positions are
    on_note: Note | None  # told what was modelled, guessed or ignored; default: warnings.warn


def read_network(source: Source, **options: Unpack[ReadOptions]) -> v1.Network:
    """Read any supported file, `-` or `topohub:GROUP/NAME` as a network.

    Links that lack a capacity or a quality get the fibre model's. Raises FormatError.
    """
    with _settings(options) as settings:
        topology = _read(source, settings, options, with_demands=False)
        with naming(source):
            if topology.native or any(link.settings for link in topology.network.links):
                check_network(topology.network)  # all else was checked as it was read
        _complete(source, topology, settings)
        _tune(topology.network, options, settings)
    return topology.network


def read_request(
    source: Source,
    *,
    demands: Source | Iterable[assembly.DemandSource] | None = None,
    objective: str | v1.Objective.ValueType | None = None,
    measure: str | v1.Measure.ValueType | None = None,
    total_rate: float | None = None,
    min_rate: float | None = None,
    fair_rates: Sequence[float] | None = None,
    min_fidelity: float | None = None,
    max_loss: float | None = None,
    top_demands: int | None = None,
    matrix_as: MatrixUse | None = None,
    **options: Unpack[ReadOptions],
) -> v1.SolveRequest:
    """Read any supported file as a request. Each keyword given replaces the file's value.

    `demands` is a file, or any mix of files, (source, target) pairs and Demand messages.
    `top_demands` keeps the largest entries of a demand matrix, and `matrix_as` names the field
    that they fill. Our own JSON and YAML are taken as written, gaps and all, unless `fibre` is
    given. Raises FormatError; the request is not validated until it is solved.
    """
    if min_fidelity is not None and max_loss is not None:
        raise FormatError("give min_fidelity or max_loss, not both")
    with _settings(options) as settings:
        topology = _read(source, settings, options, with_demands=demands is None)
        if not topology.native or options.get("fibre"):
            _complete(source, topology, settings)
        _tune(topology.network, options, settings)
        builders.set_goal(topology.request.problem, objective, measure)
        if demands is not None:
            if isinstance(demands, tuple) and all(isinstance(end, str) for end in demands):
                raise FormatError("demands must be a list of pairs, as in [(source, target)]")
            items = [demands] if isinstance(demands, str | os.PathLike) else demands
            assembly.replace_demands(topology, items, settings)
        _use_matrix(topology, top_demands, matrix_as, settings)

    problem = topology.request.problem
    if fair_rates is not None:
        problem.requirement.fair_rates[:] = fair_rates
    for name, value in (
        ("total_rate", total_rate),
        ("min_rate", min_rate),
        ("min_fidelity", min_fidelity),
        ("max_loss", max_loss),
    ):
        if value is not None:
            setattr(problem.requirement, name, value)
    return topology.request


@contextlib.contextmanager
def _settings(options: ReadOptions) -> Iterator[Settings]:
    if unknown := options.keys() - ReadOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    _check_choice("decimal", options.get("decimal"), "point", "comma")
    _check_choice("positions", options.get("positions"), "degrees", "km")
    notes: list[str] = []
    settings = Settings(
        note=options.get("on_note") or notes.append,
        fibre=options.get("fibre") or FibreModel(),
        encoding=options.get("encoding"),
        sheet=options.get("sheet"),
        decimal=options.get("decimal"),
        positions=options.get("positions"),
        columns=Columns(options.get("columns")),
    )
    try:
        yield settings
    except InvalidRequestError as error:  # from the builders, about a keyword
        raise FormatError(str(error)) from None
    settings.columns.check_seen()
    _note_idle(options, settings)
    for note in notes:
        warnings.warn(note, stacklevel=4)  # past contextlib and the reader, to its caller


def _note_idle(options: ReadOptions, settings: Settings) -> None:
    given = [name for name in _IDLE if options.get(name)]
    for name in (*given, *modelling.changed_constants(settings.fibre)):
        if name not in settings.applied:
            reason = _IDLE.get(name, "no capacity that is modelled depends on it")
            settings.note(f"--{name.replace('_', '-')} has no effect: {reason}")
    if 0 < settings.fibre.attenuation < CLEAREST_FIBRE:
        settings.note(f"--attenuation is in dB/km; is {settings.fibre.attenuation:g} in dB/m?")


def _check_choice(name: str, value: str | None, *choices: str) -> None:
    if value is not None and value not in choices:
        raise FormatError(f"{name} is {shown(value)}; it must be one of {', '.join(choices)}")


def _read(
    source: Source, settings: Settings, options: ReadOptions, *, with_demands: bool
) -> Topology:
    topology = assembly.read_topology(source, settings, with_demands=with_demands)
    if (nodes := options.get("nodes")) is not None:
        assembly.add_nodes(topology.network, nodes, settings)
    if (swap_success := options.get("swap_success")) is not None:
        if not 0 < swap_success <= 1:
            raise FormatError(f"swap_success is {swap_success:g}; it must be in (0, 1]")
        topology.network.swap_success = swap_success
    elif math.isnan(topology.network.swap_success):
        raise FormatError(f"{name_of(source)}: swap_success is nan; it must be in (0, 1]")
    return topology


def _complete(source: Source, topology: Topology, settings: Settings) -> None:
    with naming(source):
        if not topology.network.links:
            raise FormatError("the file holds no links")
        modelling.complete(topology, assembly.noting(source, settings))


def _tune(network: v1.Network, options: ReadOptions, settings: Settings) -> None:
    builders.set_repeaters(
        network,
        options.get("swapping"),
        options.get("purify"),
        options.get("max_rounds"),
        options.get("round_werner"),
    )
    if (size := options.get("single_click")) is not None:
        network.CopyFrom(with_single_click(network, size, on_note=settings.note))


def _use_matrix(
    topology: Topology, top: int | None, field: MatrixUse | None, settings: Settings
) -> None:
    _check_choice("matrix_as", field, "weight", "min_rate", "max_rate")
    demands, volumes = topology.request.problem.demands, topology.volumes
    if not volumes:
        if top is not None or field:
            raise FormatError("--top-demands and --matrix-as need demands from a demand matrix")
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
    settings.note(
        f"{counted(len(demands), 'demand')} from the demand matrix"
        + ("" if top else " (--top-demands keeps the largest)")
        + (
            f", each with its entry as its {field}"
            if field
            else "; the entries are classical traffic, unused without --matrix-as"
        )
    )
