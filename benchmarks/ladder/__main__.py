"""Prints the tables of docs/performance.md: python -m benchmarks.ladder [TABLE ...]"""

import argparse
from functools import partial

from bellflow_server import engine
from benchmarks.ladder import (
    allocate,
    around,
    climb,
    hard_cases,
    repeaters,
    rivals,
    rungs,
    warm_start,
)

TABLES = {
    "random": partial(climb.rows, rungs.RANDOM),
    "fibre": partial(climb.rows, rungs.FIBRE),
    "repeaters": repeaters.speed_rows,
    "node-pairs": repeaters.node_pair_rows,
    "gains": repeaters.gain_rows,
    "allocate": allocate.rows,
    "k-shortest": rivals.k_shortest_rows,
    "paper": rivals.paper_rows,
    "hard": hard_cases.rows,
    "warm-start": warm_start.rows,
    "around": around.rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {min(unknown)!r}; choose from {', '.join(TABLES)}")
    engine.warm_up()
    for name in names:
        print(f"\n## {name}\n")
        for index, row in enumerate(TABLES[name]()):
            print(f"| {' | '.join(row)} |", flush=True)
            if not index:
                print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
