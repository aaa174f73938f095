"""Prints the tables of docs/performance.md: python -m benchmarks.ladder [TABLE ...]"""

import argparse

from bellflow_server import engine
from benchmarks.ladder import (
    around,
    circuits,
    climb,
    decay,
    hard_cases,
    long_routes,
    repeaters,
    rivals,
    rungs,
    warm_start,
)
from benchmarks.ladder.processes import checkout

LADDERS = {
    "random": rungs.RANDOM,
    "fibre": rungs.FIBRE,
    "repeaters": repeaters.RUNGS,
    "long-routes": long_routes.RUNGS,
    "stars": long_routes.STARS,
    "plain": rungs.PLAIN,
}
TABLES = {
    "node-pairs": repeaters.node_pair_rows,
    "gains": repeaters.gain_rows,
    "decay": decay.rows,
    "circuits": circuits.rows,
    "k-shortest": rivals.k_shortest_rows,
    "paper": rivals.paper_rows,
    "hard": hard_cases.rows,
    "warm-start": warm_start.rows,
    "around": around.rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*LADDERS, *TABLES]
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(known))
    parser.add_argument(
        "--against",
        type=checkout,
        action="append",
        default=[],
        help="another checkout, which solves the first six tables' requests in turn",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(known):
        parser.error(f"there is no table {min(unknown)!r}; choose from {', '.join(known)}")
    engine.warm_up()
    for name in arguments.tables or known:
        print(f"\n## {name}\n")
        rows = climb.rows(LADDERS[name], arguments.against) if name in LADDERS else TABLES[name]()
        for index, row in enumerate(rows):
            print(f"| {' | '.join(row)} |", flush=True)
            if not index:
                print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
