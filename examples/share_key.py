"""Plan secret key between Dutch cities on SURFnet, and compare three ways of sharing it.

The repeaters have memories, and each link may purify its pairs; the solver chooses the routes,
the swap order and the rounds. Key rates are BB84's, asymptotic, with no finite-size or sifting
loss. build_surfnet.py says where the network comes from.
"""

import statistics
from pathlib import Path

import bellflow

SURFNET = Path(__file__).with_name("surfnet.json")
CITIES = [
    ("Amsterdam", "Den Haag"),
    ("Amsterdam", "Utrecht"),
    ("Amsterdam", "Groningen"),
    ("Den Haag", "Utrecht"),
    ("Delft", "Eindhoven"),
    ("Rotterdam", "Nijmegen"),
    ("Utrecht", "Enschede"),
    ("Leiden", "Maastricht"),
]
WAYS = {
    "Greatest total": "max_total_rate",
    "Leximin": "max_min_fair",
    "Proportional": "proportional_fair",
}


def geometric_mean(rates: list[float]) -> float:
    return statistics.geometric_mean(rates) if all(rates) else 0.0


def print_row(name: str, cells: list[str]) -> None:
    print(f"{name:24}" + "".join(f"{cell:>16}" for cell in cells))


def main() -> None:
    network = bellflow.read_network(SURFNET, swapping="nested", purify="dejmps", max_rounds=1)
    shares = []
    with bellflow.Client.in_process() as client:
        for objective in WAYS.values():
            request = bellflow.build_request(
                network, CITIES, objective=objective, measure="secret_key"
            )
            shares.append([demand.rate for demand in client.solve(request).allocation.demands])

    print_row("Secret key (bits/s)", list(WAYS))
    for index, (source, target) in enumerate(CITIES):
        print_row(f"{source} to {target}", [f"{rates[index]:,.1f}" for rates in shares])
    print()
    for name, figure in {"Total": sum, "Least": min, "Geometric mean": geometric_mean}.items():
        print_row(name, [f"{figure(rates):,.1f}" for rates in shares])
    print("\nEach way is best by one of the last three rows.")


if __name__ == "__main__":
    main()
