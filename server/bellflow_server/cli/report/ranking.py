"""A failure sweep as tables, worst first."""

from collections.abc import Callable, Sequence

from bellflow import v1
from bellflow._display import Table
from bellflow._notation import describe_limit, fidelity, number, rate_goal, unit
from bellflow.rows import Row
from bellflow_server.cli import wording
from bellflow_server.cli.report.layout import show
from bellflow_server.cli.report.names import Names

_MOST_NAMED = 3
_INFEASIBLE = "STATUS_INFEASIBLE"

_Columns = list[tuple[str, str, Callable[[float], str]]]  # a row's key, its header and its form


def print_ranking(problem: v1.Problem, kind: str, base: Row, rows: Sequence[Row]) -> None:
    names, per = Names(problem), unit(problem.measure)

    def table(title: str, chosen: Sequence[Row], columns: _Columns) -> Table:
        cells = [
            [
                names.link(row["id"]) if kind == "link" else row["id"],
                *("" if row[key] is None else text(row[key]) for key, _, text in columns),
                _remark(row, names),
            ]
            for row in chosen
        ]
        return Table([title, *(header for _, header, _ in columns), ""], cells)

    shortfalls: _Columns = [
        ("achievable_share", ">Can be met", "{:.1%}".format),
        ("achievable_total_rate", f">Greatest total ({per})", number),
    ]
    costs: _Columns = [
        ("fidelity", ">Fidelity", fidelity),
        ("fidelity_lost", ">Fidelity lost", fidelity),
        ("rate", f">Rate ({per})", number),
        ("rate_lost", ">Rate lost", number),
        ("position", ">Position", number),
    ]
    fatal = [row for row in rows if row["status"] == _INFEASIBLE]
    borne = [row for row in rows if row["solved"] and row["status"] != _INFEASIBLE]

    intact = f"{rate_goal(problem)} {number(base['rate'])} {per}"
    if base["fidelity"] is not None:
        intact = f"worst fidelity {fidelity(base['fidelity'])}, {intact}"
    verdict = [f"Intact: {intact}."]
    if fatal:
        verdict.append(f"Needed, or the request is infeasible: {wording.count(len(fatal), kind)}.")
    if spared := len(rows) - len(fatal) - len(borne):
        verdict.append(f"Not in use, so free to fail: {wording.count(spared, kind)}.")
    needed = table(f"Infeasible without {kind}", fatal, shortfalls)
    show([needed, table(f"Failed {kind}", borne, costs)], verdict)


def _remark(row: Row, names: Names) -> str:
    if row["limit"]:
        return describe_limit(v1.Limit.Value(row["limit"]))
    if lost := row["cut_off"]:
        more = f" and {len(lost) - _MOST_NAMED:,} more" if len(lost) > _MOST_NAMED else ""
        return f"cuts off {', '.join(map(names.demand, lost[:_MOST_NAMED]))}{more}"
    return "" if row["status"] == _INFEASIBLE else row["reason"] or ""
