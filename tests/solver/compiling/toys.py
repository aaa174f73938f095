"""Kernels that compile in a moment, for tests that need an empty cache."""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel


@inner_kernel
def _step(total):
    return total + 1


@kernel
def count(totals, millions):
    for _ in range(millions):
        for _ in range(1000):
            for _ in range(1000):
                totals[0] = _step(totals[0])
    return totals[0]


@kernel
def logarithm(number):
    return math.log(number)


@kernel
def square(numbers):
    return numbers[0] * numbers[0]


def warm_up():
    count(np.zeros(1, np.int64), 0)
    logarithm(1.0)
    square(np.ones(1, np.int32))
