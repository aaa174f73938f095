"""Rebuild surfnet.json: python examples/build_surfnet.py > examples/surfnet.json

The cities, links and lengths are SURFnet's, from the topohub package. It takes them from the
Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan, IEEE JSAC 29(9), 2011;
CC BY 4.0). Capacities and fidelities are modelled from the lengths. The demands are made up.
"""

import topohub

import bellflow
from bellflow import v1

FIBRE = bellflow.FibreModel(decay=0.0005)
DEMANDS = [
    ("Amsterdam", "Delft"),
    ("Amsterdam", "Rotterdam"),
    ("Amsterdam", "Wageningen"),
    ("Den Haag", "Utrecht"),
    ("Leiden", "Utrecht"),
    ("Delft", "Nijmegen"),
    ("Rotterdam", "Tilburg"),
    ("Utrecht", "Eindhoven"),
]


def build() -> v1.SolveRequest:
    topology = topohub.get("topozoo/Surfnet")
    cities = {node["id"]: node["name"] for node in topology["nodes"]}
    nodes = [
        v1.Node(id=node["name"], longitude=node["pos"][0], latitude=node["pos"][1])
        for node in topology["nodes"]
    ]
    links = [
        v1.Link(
            id=f"{cities[edge['source']]} - {cities[edge['target']]}",
            source=cities[edge["source"]],
            target=cities[edge["target"]],
            capacity=float(f"{FIBRE.capacity(edge['dist']):.4g}"),
            loss=round(FIBRE.loss(edge["dist"]), 6),
        )
        for edge in topology["edges"]
    ]
    return bellflow.build_request(
        bellflow.build_network(links, nodes=nodes, swap_success=0.8),
        [v1.Demand(id=f"{a} to {b}", source=a, target=b) for a, b in DEMANDS],
        total_rate=3000,
        min_rate=150,
        labels={
            "topology": "SURFnet, from the Internet Topology Zoo (CC BY 4.0) through topohub",
            "links": "capacity and loss modelled from fibre length",
        },
    )


if __name__ == "__main__":
    print(bellflow.to_json(build()))
