"""The paper's two figures, and the loss reached over the true optimum."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.section9.report import loss_ratio, mean_seconds, unsolved
from benchmarks.section9.runs import PATHS, PROBLEMS, SOLVED, Journal, Run

_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_TIME_NOTE = "Hollow: some runs are unsolved. A time-out counts at its cap, so the mean is too low."


def draw(journal: Journal, runs: Sequence[Run], algorithm: str, folder: Path) -> list[Path]:
    runs = [run for run in runs if run.solver in (PATHS, algorithm)]
    paths = []
    for name, plot in ("nodes", _by_nodes), ("epsilon", _by_epsilon), ("loss", _loss):
        figure = Figure(figsize=(13, 5), layout="constrained")
        problems = [problem for problem in PROBLEMS if any(r.problem == problem for r in runs)]
        panels = figure.subplots(1, len(problems), sharey=True, squeeze=False)[0]
        legend = {}
        for ax, problem in zip(panels, problems, strict=True):
            ax.set_title(PROBLEMS[problem])
            ax.grid(alpha=0.25)
            plot(figure, ax, journal, [run for run in runs if run.problem == problem])
            ax.label_outer()
            legend |= {h.get_label(): h for h in ax.get_legend_handles_labels()[0]}
        if plot is not _loss:  # room for the words over the slowest points
            low, high = panels[0].get_ylim()
            panels[0].set_ylim(low, high * (high / low) ** 0.3)
        figure.legend(legend.values(), legend, loc="outside right center", frameon=False)
        paths.append(folder / f"section9-{name}.png")
        figure.savefig(paths[-1], dpi=100)
    return paths


def _by_nodes(figure: Figure, ax: Axes, journal: Journal, runs: list[Run]) -> None:
    finest = min(run.epsilon for run in runs if run.epsilon)
    figure.suptitle(f"Mean running time against nodes, at epsilon = {finest:g}")
    figure.supxlabel(_TIME_NOTE, fontsize="medium")
    series = {
        "expanded graph": [r for r in runs if r.epsilon == finest and r.solver != PATHS],
        "paths": [r for r in runs if r.epsilon == finest and r.solver == PATHS],
        "paths, exact": [r for r in runs if not r.epsilon],
    }
    for (label, chosen), colour in zip(series.items(), _COLOURS, strict=False):
        _times(ax, journal, chosen, lambda run: run.nodes, color=colour, label=label)
    ax.set(xlabel="nodes", xticks=sorted({run.nodes for run in runs}))


def _by_epsilon(figure: Figure, ax: Axes, journal: Journal, runs: list[Run]) -> None:
    figure.suptitle("Mean running time against 1 / epsilon")
    figure.supxlabel(_TIME_NOTE, fontsize="medium")
    runs = [run for run in runs if run.epsilon]
    sizes = sorted({run.nodes for run in runs})
    # Sizes run at one epsilon alone are in the other figure.
    swept = [n for n in sizes if len({run.epsilon for run in runs if run.nodes == n}) > 1]
    for label, by_paths, style in ("expanded graph", False, "-"), ("paths", True, ":"):
        for index, nodes in enumerate(swept or sizes):
            _times(
                ax,
                journal,
                [run for run in runs if run.nodes == nodes and (run.solver == PATHS) == by_paths],
                lambda run: 1 / run.epsilon,
                color=_COLOURS[index % len(_COLOURS)],
                linestyle=style,
                label=f"{label}, {nodes} nodes",
            )
    _epsilon_axis(ax, runs)


def _times(
    ax: Axes, journal: Journal, runs: list[Run], place: Callable[[Run], float], **style: str
) -> None:
    groups = defaultdict(list)
    for run in sorted(runs, key=place):
        groups[place(run)].append(journal[run])
    means = {x: mean_seconds(records) for x, records in groups.items()}
    ax.plot(list(means), [mean or float("nan") for mean in means.values()], marker="o", **style)
    for x, records in groups.items():
        if not (words := unsolved(records)):
            continue
        # With no time at all, the point sits at the cap, off the line.
        y = means[x] or max(journal[run].cap for run in runs) or 1.0
        ax.plot(x, y, "o", markersize=8, markerfacecolor="white", color=style["color"])
        taken = sum(text.xy[0] == x and 0.3 < text.xy[1] / y < 3 for text in ax.texts)
        ax.annotate(
            words.replace(", ", ",\n"),
            (x, y),
            xytext=(9 * taken, 8),
            textcoords="offset points",
            rotation=90,
            ha="center",
            fontsize=7,
            color=style["color"],
        )
    ax.set(yscale="log", ylabel="seconds")
    ax.margins(x=0.1)


def _loss(figure: Figure, ax: Axes, journal: Journal, runs: list[Run]) -> None:
    figure.suptitle("Loss reached over the true optimum, one point a run")
    runs = [run for run in runs if run.epsilon]
    epsilons = sorted({run.epsilon for run in runs})
    bound = [1 / e for e in epsilons], [1 + e for e in epsilons]
    ax.plot(*bound, "_", markersize=30, color="black", label="the guarantee, 1 + epsilon")
    notes = []
    for label, by_paths, shift in ("expanded graph", False, 0.93), ("paths", True, 1.07):
        chosen, colour = [r for r in runs if (r.solver == PATHS) == by_paths], _COLOURS[by_paths]
        ax.add_line(Line2D([], [], marker="o", linestyle="", color=colour, label=label))
        for run in chosen:
            if ratio := loss_ratio(journal, run):
                face = colour if journal[run].ending == SOLVED else "none"
                ax.plot(shift / run.epsilon, ratio, "o", color=colour, mfc=face, alpha=0.6)
        if words := unsolved([journal[run] for run in chosen]):
            notes.append(f"{label}: {words}")
    _epsilon_axis(ax, runs)
    ax.set(xlabel="\n".join(["1 / epsilon", *notes]), ylabel="loss / optimum")
    note = "Hollow: the best allocation of a run cut short, which the guarantee does not cover."
    figure.supxlabel(note, fontsize="medium")


def _epsilon_axis(ax: Axes, runs: list[Run]) -> None:
    ticks = sorted({1 / run.epsilon for run in runs})
    ax.set_xscale("log", base=2)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlabel("1 / epsilon")
