"""How long a swap takes when memories decay, and what its pairs lose meanwhile.

The searches and the engine all take the formula from here. check.py, the verifier and the
simulator each have their own, so that they can catch a mistake in this one.
"""

from bellflow_server.solver.compiler import also_in_kernels


@also_in_kernels
def time_and_loss(
    first_time: float,
    second_time: float,
    first_decay: float,
    joined_decay: float,
    swap_time: float,
    success: float,
) -> tuple[float, float]:
    """The joined pair's mean time, and the loss that waiting adds to that of its two sides.

    The first side is made and then held while the second is made. A failed swap discards both.
    A pair's decay is the loss that it gains in a second: the sum of its two ends' rates.
    """
    time = (first_time + second_time + swap_time) / success
    loss = first_decay * second_time + joined_decay * swap_time
    return time, loss
