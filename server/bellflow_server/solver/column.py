"""The seam between the master and pricing: columns go one way, and duals the other.

A resource is anything with a capacity. `ResourceKind` in model.py lists and numbers them.
"""

from typing import NamedTuple

from bellflow_server.solver.model import Floats, Ints


class Columns(NamedTuple):
    """Ways to serve demands. This is all that the master and the objectives know of a path.

    A column is one path, or several that run together, as the circuits of a slot do. It is given
    for one unit of it, and pricing chooses how much a unit is.
    """

    first_path: Ints  # column c has the paths first_path[c] to first_path[c + 1] of the next four
    demand: Ints
    loss: Floats
    gain: Floats  # the rate that a unit delivers, in the measure's unit
    worth: Floats  # of each delivered pair, so a unit delivers gain / worth pairs
    raw_pairs: Floats  # by column: the elementary pairs that a unit makes, if plans are to be lean
    start: Ints  # column c has the entries start[c] to start[c + 1] of the next two
    resource: Ints
    usage: Floats  # how much of that resource a unit takes
    path_start: Ints  # path p has the words path_start[p] to path_start[p + 1] of the next one
    path: Ints  # as in Flow. The master only compares these, and hands them back.


class PricingDuals(NamedTuple):
    """The duals that pricing needs. A column's reduced cost, here called its profit, is

    the sum of (value x gain - pair_price x gain / worth) - the sum of price x usage.
    """

    prices: Floats  # by resource
    values: Floats  # by demand
    pair_price: float = 0.0
