"""Small linear systems, solved in place without allocating."""

from kinestate_core.jit import compilable
from kinestate_core.types import Array


@compilable
def sweep(matrix: Array, size: int, pivot: int) -> None:
    """Apply the sweep operator to the leading `size` rows and columns of a symmetric matrix.

    Sweeping the block A of [[A, b], [b', c]] leaves [[-inv(A), inv(A) b], [., c - b' inv(A) b]]:
    the covariance, the solution and the remaining misfit of a least-squares problem.
    """
    inverse = 1 / matrix[pivot, pivot]
    for i in range(size):
        if i != pivot:
            factor = matrix[i, pivot] * inverse
            for j in range(size):
                if j != pivot:
                    matrix[i, j] -= factor * matrix[pivot, j]
    for i in range(size):
        matrix[i, pivot] = matrix[pivot, i] = matrix[i, pivot] * inverse
    matrix[pivot, pivot] = -inverse
