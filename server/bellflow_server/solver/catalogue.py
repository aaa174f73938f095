"""All the paths within a loss threshold, for those demands that have few enough."""

import math
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.kernels.enumeration import sift
from bellflow_server.solver.model import Bools, Floats, Instance, Ints


@dataclass(frozen=True)
class Catalogue:
    instance: Instance
    threshold: float
    covers: Bools  # by demand
    paths: Ints  # as kernels.labels.record writes them
    measures: Floats

    def sift(
        self, wanted: Bools, prices: Floats, values: Floats, limits: Floats, by_loss: bool
    ) -> tuple[Ints, Floats]:
        """Profitable paths, and each demand's best profit or least loss among them."""
        network = self.instance.network
        nodes_priced = prices[network.link_count :].any()
        ends = network.source + network.target if nodes_priced else np.empty(0, np.int32)
        score = np.full(len(values), math.inf if by_loss else 0.0)
        terms = (self.instance.source, ends, prices, values, limits)
        return sift(self.paths, self.measures, wanted, *terms, by_loss, score), score
