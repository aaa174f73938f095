"""Exit statuses, the same for every command."""

FOUND = 0
BAD_INPUT = 2
INFEASIBLE = 3
NOTHING_FOUND = 4  # a limit struck with no allocation
SERVER = 5  # it could not be reached, or refused the call
INTERRUPTED = 130
TERMINATED = 143
