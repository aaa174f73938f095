"""A textbook simplex method in exact fractions, so that the oracle has no tolerances or scaling."""

from gmpy2 import mpq


def maximize(cost, rows, bounds):
    """The greatest cost . x with rows . x <= bounds and x >= 0, or None if there is no such x."""
    width = len(cost)
    # Each row reads: basic = constant + entries . nonbasic. The last variable is artificial.
    table = [[-mpq(a) for a in row] + [mpq(1), mpq(b)] for row, b in zip(rows, bounds, strict=True)]
    table.append([mpq(c) for c in cost] + [mpq(0), mpq(0)])
    table.append([mpq(0)] * width + [mpq(-1), mpq(0)])
    nonbasic, basic = [*range(width), -1], list(range(width, width + len(rows)))

    def pivot(row, column):
        entry = table[row][column]
        table[row][column] = mpq(-1)
        new = table[row] = [a / -entry for a in table[row]]
        for index, other in enumerate(table):
            if index != row and (factor := other[column]):
                other[column] = 0
                table[index] = [a + factor * b if b else a for a, b in zip(other, new, strict=True)]
        basic[row], nonbasic[column] = nonbasic[column], basic[row]

    def climb(goal):
        stalled = False
        while rising := [j for j in range(width + 1) if table[goal][j] > 0 and nonbasic[j] >= 0]:
            # Bland's rule whenever there is no progress, so that it cannot cycle.
            column = min(rising, key=lambda j: nonbasic[j] if stalled else -table[goal][j])
            step, _, row = min(
                (table[i][-1] / -table[i][column], basic[i], i)
                for i in range(len(rows))
                if table[i][column] < 0
            )
            stalled = step == 0
            pivot(row, column)

    if rows and min(bounds) < 0:
        pivot(min(range(len(rows)), key=lambda i: table[i][-1]), width)
        climb(-1)
        if table[-1][-1] < 0:
            return None
        assert -1 in nonbasic  # ties in the ratio test go to the artificial variable
    climb(-2)
    return table[-2][-1]
