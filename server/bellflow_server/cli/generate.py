"""`bellflow generate`: a seeded random request."""

from typing import Any

import click

from bellflow_server.cli.terminal import prepare_to_solve

# Spelt out, so that `--help` need not load NumPy and NetworkX.
_GRAPHS = ["erdos-renyi", "grid", "waxman"]
_PROBLEMS = ["ors", "ors-mrc", "ommfair", "max-total-rate", "max-min-fair"]
_RANGE: dict[str, Any] = {"type": (float, float), "metavar": "LOW HIGH"}


@click.command(context_settings={"show_default": True})
@click.option(
    "--graph",
    "kind",
    type=click.Choice(_GRAPHS),
    default=_GRAPHS[0],
    help="The kind of random network.",
)
@click.option("--nodes", default=20, help="The number of nodes.")
@click.option("--seed", default=0, help="The random seed for the network and its demands.")
@click.option("--demands", default=4, help="The number of demands (K).")
@click.option(
    "--demand-set", default=0, help="Change this to draw other demands on the same network."
)
@click.option(
    "--problem",
    type=click.Choice(_PROBLEMS),
    default="ors",
    help="What the request asks for. The first three are the paper's: the best fidelity with a "
    "required total rate, with minimum rates too, or with required fair rates.",
)
@click.option(
    "--total-rate",
    type=float,
    help="The required total rate (T). By default it is half of the greatest possible.",
)
@click.option(
    "--min-rate",
    type=float,
    help="The minimum rate of each demand. For ors-mrc, the default is 0.5 T / K.",
)
@click.option("--swap-success", default=0.8, help="The chance that a swap succeeds (q).")
@click.option(
    "--capacity", default=(20.0, 200.0), help="The range of the links' pairs/s.", **_RANGE
)
@click.option(
    "--werner", default=(0.9, 1.0), help="The range of the links' Werner parameters.", **_RANGE
)
@click.option("--out", metavar="FILE", help="Save the JSON instead of printing it.")
def command(out: str | None, **settings: Any) -> None:
    """Print a seeded random request, by the recipe in Section 9 of the paper.

    The same flags always give the same request. Finding the default total rate takes one solve,
    which can be slow on a large network. Give --total-rate to skip it.
    """
    from bellflow import formats
    from bellflow._shared.files import write_atomically
    from bellflow_server.generate.recipe import SettingError, random_request

    try:
        if settings["total_rate"] is None and not settings["problem"].startswith("max-"):
            prepare_to_solve()
        text = formats.to_json(random_request(**settings))
    except SettingError as error:
        flag = "--" + error.setting.replace("_", "-")
        raise click.BadParameter(f"it must be {error.rule}", param_hint=flag) from None
    if out is None:
        click.echo(text)
    else:
        write_atomically(out, text + "\n")
