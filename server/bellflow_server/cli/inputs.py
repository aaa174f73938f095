"""The argument and flags with which every command reads a network or a request."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import click

from bellflow import formats, v1
from bellflow._shared.files import name_of
from bellflow._shared.keywords import DEFAULT_ROUNDS
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.reading import ReadOptions
from bellflow_server.cli.terminal import say

F = TypeVar("F", bound=Callable[..., Any])

_FIBRE = {
    "modes": ("N", "the attempts that each link makes side by side"),
    "clock": ("HZ", "the most attempts a second in each mode"),
    "light_speed": ("KM/S", "the speed of light in fibre"),
    "source_efficiency": ("P", "each source's efficiency"),
    "detector_efficiency": ("P", "each detector's efficiency"),
    "attenuation": ("DB/KM", "the fibre's attenuation"),
    "link_fidelity": ("F", "a link's fidelity at length 0"),
    "decay": ("1/KM", "how fast a link's Werner parameter falls with its length"),
    "length_scale": ("X", "multiply the file's lengths by this"),
    "default_length": ("KM", "the length of any link for which the file gives none"),
}
_UNIT = "in pairs/s or the unit of --measure"
# Flags that say what to ask of a network, not what the network is.
PROBLEM_FLAGS = (
    *("demand", "demands", "top_demands", "matrix_as", "objective", "measure"),
    *("total_rate", "min_rate", "fair_rates", "min_fidelity", "max_loss"),
)


def _rates(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("it must be numbers with commas between, as in 1,2.5,4") from None


def _columns(context: click.Context, _: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.rpartition("=")[::2] for text in texts]
    if not all(name and field for name, field in pairs):
        raise click.BadParameter("it must be NAME=FIELD, as in weight=length", context)
    return dict(pairs)


def seconds(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        return float(text)
    try:
        return quantities.number(text, quantities.DURATION, "it")
    except FormatError as error:
        raise click.BadParameter(str(error)) from None


def _coherence_time(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> float | str | None:
    return text if text == "file" else seconds(context, parameter, text)


def _number(*names: str, metavar: str, help: str) -> Callable[[F], F]:
    return click.option(*names, type=float, metavar=metavar, help=help)


def _fibre_option(field: dataclasses.Field[Any]) -> Callable[[F], F]:
    metavar, text = _FIBRE[field.name]
    default = "the median" if field.default is None else f"{field.default:g}"
    flag = "--" + field.name.replace("_", "-")
    return _number(flag, metavar=metavar, help=f"Fibre model: {text} [default: {default}].")


_OPTIONS: list[Callable[[Any], Any]] = [
    click.argument("file"),
    click.option(
        "--demand",
        nargs=2,
        multiple=True,
        metavar="A B",
        help="Two nodes that want pairs, in place of the file's demands. Repeat it for more.",
    ),
    click.option("--demands", metavar="FILE", help="Read the demands from a table, JSON or YAML."),
    click.option(
        "--top-demands",
        type=click.IntRange(min=1),
        metavar="N",
        help="Keep the N largest entries of a demand matrix.",
    ),
    click.option(
        "--matrix-as",
        type=click.Choice(["weight", "min-rate", "max-rate"]),
        help="Use each entry of a demand matrix as that demand's weight or rate. By default, an "
        "entry only says that the two nodes are a demand.",
    ),
    _number("-q", "--swap-success", metavar="Q", help="The chance that a swap succeeds."),
    click.option(
        "--swapping",
        type=click.Choice(["at-once", "nested", "circuits"]),
        help="The model of the repeaters. at-once: all of a path's swaps must succeed together. "
        "nested: memories keep the result of each successful swap. circuits: nodes have few "
        "qubits, so paths take turns [default: at-once].",
    ),
    click.option(
        "--purify",
        type=click.Choice(["bbpssw", "dejmps", "none"], case_sensitive=False),
        help="Let each link purify its pairs with this protocol [default: none].",
    ),
    click.option(
        "--max-rounds",
        type=int,
        metavar="N",
        help=f"The most rounds of purification on a link, from 0 to 5 [default: {DEFAULT_ROUNDS}].",
    ),
    _number(
        "--round-werner",
        metavar="W",
        help="The quality of the gates in a round of purification, as a Werner parameter above 0 "
        "and at most 1 [default: 1, no noise].",
    ),
    click.option(
        "--coherence-time",
        metavar="SECONDS",
        callback=_coherence_time,
        help="The memories' coherence time T. A qubit that waits for t multiplies its pair's "
        "Werner parameter by exp(-t / T). A node that has its own time keeps it; give 'file' to "
        "use only those times. It implies --swapping nested, unless paths run as circuits "
        "[default: no decay].",
    ),
    _number(
        "--urgent-share",
        metavar="U",
        help="The largest share of a link's time that may go to making pairs for which a stored "
        "pair is waiting. It must be under 0.5. A higher share frees capacity, but lengthens the "
        "waits [default: 0.25].",
    ),
    click.option(
        "--swap-time",
        metavar="SECONDS",
        callback=seconds,
        help="How long a swap or a round of purification takes. It applies if memories decay or "
        "paths run as circuits [default: 0].",
    ),
    click.option(
        "--qubits",
        type=int,
        metavar="N",
        help="The number of qubits at each node, unless the node has its own number. It implies "
        "--swapping circuits [default: no limit].",
    ),
    click.option(
        "--single-interface",
        is_flag=True,
        default=None,
        help="Each node can attempt only one link at a time, unless the file says otherwise for "
        "that node. It implies --swapping circuits.",
    ),
    click.option(
        "--single-click",
        type=int,
        metavar="N",
        help="Let each link trade fidelity for rate, as single-click links can, by choosing among "
        "N settings. Try 16.",
    ),
    click.option(
        "--objective",
        type=click.Choice(["max-fidelity", "max-total-rate", "max-min-fair", "proportional-fair"]),
        help="What to maximise: the worst path's fidelity, the sum of the demands' rates, the "
        "lowest of those rates, or their geometric mean [default: max-fidelity].",
    ),
    click.option(
        "--measure",
        type=click.Choice(["pairs", "secret-key", "distillable"]),
        help="What rates count: pairs/s, bits/s of secret key, or ebits/s [default: pairs].",
    ),
    _number(
        "--total-rate", metavar="RATE", help=f"The rates must add up to at least this, {_UNIT}."
    ),
    _number("--min-rate", metavar="RATE", help=f"Each demand must get at least this, {_UNIT}."),
    click.option(
        "--fair-rates",
        metavar="R,R,...",
        callback=_rates,
        help="The demands' rates, sorted from the lowest, must be lexicographically at least "
        "these: only the first entry that differs counts.",
    ),
    _number("--min-fidelity", metavar="F", help="Use no path whose fidelity is below this floor."),
    _number(
        "--max-loss",
        metavar="LOSS",
        help="The floor, given as a loss: -ln of the Werner parameter.",
    ),
    click.option("--nodes", metavar="FILE", help="Read the nodes' attributes from a table."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=FIELD",
        callback=_columns,
        help="Read a column or attribute as this field, or as 'ignore'. Repeat it for more.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook that lists the links."),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1250."),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, if a number such as 1,234 could be read in two ways.",
    ),
    click.option(
        "--positions",
        type=click.Choice(["degrees", "km"]),
        help="The unit of the nodes' positions, if they could be mistaken for a drawing's layout.",
    ),
    *map(_fibre_option, dataclasses.fields(formats.FibreModel)),
]


def request_options(command: F) -> F:
    """Add FILE and the flags that `load_request` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_options(flags: dict[str, Any]) -> ReadOptions:
    """The readers' keywords for the flags that describe the network. Notes go to standard error."""
    constants = {name: flags[name] for name in _FIBRE if flags[name] is not None}
    return ReadOptions(
        swap_success=flags["swap_success"],
        swapping=flags["swapping"],
        purify=flags["purify"],
        max_rounds=flags["max_rounds"],
        round_werner=flags["round_werner"],
        coherence_time=flags.get("coherence_time"),
        urgent_share=flags["urgent_share"],
        swap_time=flags["swap_time"],
        qubits=flags["qubits"],
        single_interface=flags["single_interface"],
        single_click=flags["single_click"],
        fibre=constants,
        nodes=flags["nodes"],
        columns=flags["columns"],
        encoding=flags["encoding"],
        sheet=flags["sheet"],
        decimal=flags["decimal"],
        positions=flags["positions"],
        on_note=lambda note: say(f"Note: {note}"),
    )


def load_request(file: str, **flags: Any) -> v1.SolveRequest:
    """The request in FILE, with the flags laid over it."""
    if flags["min_fidelity"] is not None and flags["max_loss"] is not None:
        raise click.UsageError("give --min-fidelity or --max-loss, not both")
    demands = [*([] if flags["demands"] is None else [flags["demands"]]), *flags["demand"]]
    request = formats.read_request(
        file,
        demands=demands or None,
        top_demands=flags["top_demands"],
        matrix_as=flags["matrix_as"] and flags["matrix_as"].replace("-", "_"),
        objective=flags["objective"],
        measure=flags["measure"],
        total_rate=flags["total_rate"],
        min_rate=flags["min_rate"],
        fair_rates=flags["fair_rates"],
        min_fidelity=flags["min_fidelity"],
        max_loss=flags["max_loss"],
        **read_options(flags),
    )
    # The solver would refuse these too, but could not name the flags that supply them.
    problem = request.problem
    missing = []
    if not problem.network.HasField("swap_success"):
        missing.append("problem.network.swap_success is required; give it with -q")
    if not problem.demands:
        missing.append("problem.demands is empty; give --demand A B or --demands FILE")
    if missing and problem.network.links:
        raise FormatError("\n".join(f"{name_of(file)}: {line}" for line in missing))
    return request
