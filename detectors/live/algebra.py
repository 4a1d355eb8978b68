"""Small symmetric systems, solved without the overhead of a library call."""

from shiftwatch.offline.internal.compiled import part
from shiftwatch.offline.internal.inputs import Floats

#: A column of which the earlier ones leave less than this share is collinear with them.
COLLINEAR = 1e-13


@part
def factorise(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle with L and 1 / D of L D L'. False if it is singular."""
    for i in range(size):
        whole = rest = matrix[i, i]
        for j in range(i):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * matrix[j, k]
        for j in range(i):
            loading = matrix[i, j] * matrix[j, j]
            rest -= loading * matrix[i, j]
            matrix[i, j] = loading
        if not rest > COLLINEAR * whole:
            return False
        matrix[i, i] = 1 / rest
    return True


@part
def inverse_form(factor: Floats, size: int, vector: Floats) -> float:
    """vector' inverse(matrix) vector. It leaves inverse(L) vector in `vector`."""
    total = 0.0
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        total += vector[i] ** 2 * factor[i, i]
    return total


@part
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with inverse(matrix) vector."""
    inverse_form(factor, size, vector)
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        for j in range(i + 1, size):
            vector[i] -= factor[j, i] * vector[j]
