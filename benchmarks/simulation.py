"""Draws planned against simulated on SURFnet, with ideal and with realistic memories.

    python benchmarks/simulation.py RESULT [PICTURE]

RESULT is from `bellflow solve examples/surfnet.json --swapping nested --rules --out RESULT`.
This needs the `simulate` extra. It measures no time, and the same RESULT gives the same picture.
"""

import sys
from pathlib import Path

import bellflow
from bellflow.plot.save import check_target, save_simulation

ROOT = Path(__file__).parents[1]


def main(result_file: str, picture: str = str(ROOT / "docs/figures/simulation.png")) -> None:
    check_target(picture)
    request = bellflow.read_request(ROOT / "examples/surfnet.json", swapping="nested")
    result = bellflow.read_result(result_file)
    runs = {
        "Ideal: 32 memories, no decoherence": bellflow.simulate(request, result, memories=32),
        "Realistic: 2 memories, 0.1 s coherence": bellflow.simulate(
            request, result, memories=2, coherence_time=0.1
        ),
    }
    for label, run in runs.items():
        print(label, *run.warnings, sep="\n")
        for demand in run.demands:
            rate, fidelity = demand.rate, demand.fidelity
            print(
                f"  {demand.id}: {rate.delivered / rate.planned:.1%} of the rate, "
                f"fidelity {fidelity.delivered:.4f} for {fidelity.planned:.4f}"
            )
    save_simulation(picture, runs)


if __name__ == "__main__":
    main(*sys.argv[1:])
