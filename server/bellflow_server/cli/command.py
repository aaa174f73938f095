"""A command with grouped help, and with errors that name its flags."""

import inspect
from typing import Any

import click

from bellflow import FormatError, InvalidRequestError, ServiceError
from bellflow_server.cli import flag_names

PROBLEM = "bellflow.problem"  # in Context.meta, so that an error can name a demand by its ends

# By parameter name. A command's own flags, those not listed here, come first.
_SECTIONS = {
    "Demands": "demand demands top_demands matrix_as",
    "Goal": "objective measure total_rate min_rate fair_rates min_fidelity max_loss",
    "Repeaters and links": "swap_success swapping purify max_rounds round_werner single_click",
    "Memories that decay": "coherence_time urgent_share swap_time",
    "Nodes with few qubits": "qubits single_interface",
    "Solving": "epsilon delta rate_tolerance method warm_start fallback",
    "Reading FILE": "nodes columns sheet encoding decimal positions",
    "Links with no capacity or quality in FILE": "modes clock light_speed source_efficiency "
    "detector_efficiency attenuation link_fidelity decay length_scale default_length",
    "Following a solve": "solve_id labels stream_allocations",
    "Using a server": "server token_file tls tls_ca server_name client_cert client_key insecure",
}
_SECTION_OF = {name: title for title, names in _SECTIONS.items() for name in names.split()}


class GroupedCommand(click.Command):
    """Its epilog holds examples, which are printed as they are written."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Options", *_SECTIONS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[_SECTION_OF.get(parameter.name or "", "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.epilog:
            with formatter.section("Examples"):
                for line in inspect.cleandoc(self.epilog).splitlines():
                    formatter.write(f"  {line}".rstrip() + "\n")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except click.MissingParameter:
            if "--rules" not in args:
                raise
        # A file is missing, so the word after --rules was that file, and not a node.
        ctx.params.clear()
        return super().parse_args(ctx, ["--rules=" if arg == "--rules" else arg for arg in args])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InvalidRequestError as error:
            message = flag_names.reword_error(error, ctx.meta.get(PROBLEM))
            raise InvalidRequestError(message, error.violations) from None
        except FormatError as error:
            raise FormatError(flag_names.reword_reader(error)) from None
        except ServiceError as error:
            if error.code != "ALREADY_EXISTS":
                raise
            message = str(error).replace(": solve_id ", ": --solve-id ", 1)
            raise ServiceError(message, error.code) from None
