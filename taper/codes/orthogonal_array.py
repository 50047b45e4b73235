"""The Rao-Hamming orthogonal array of strength two over GF(3^m).

Its rows are the measurement bases of first quantization (section III of arXiv:1701.08213): a column for each register,
and an element of GF(3^m) for each of a register's 3^m bases.
"""

from __future__ import annotations

import numpy as np

from taper.algebra.bits import Array
from taper.codes import finite_fields
from taper.limits import require_memory


def rao_hamming(digits: int, num_columns: int) -> Array:
    """9^m rows in which any two of up to 3^m + 1 columns hold each pair of symbols once. Row 0 is all zero.

    Row (a, b) is a, b, and a + c b for the non-zero elements c of GF(3^m).
    """
    order = 3**digits
    if num_columns > order + 1:
        raise ValueError(f"an array over GF({order}) has at most {order + 1} columns, not {num_columns}")
    require_memory(8 * order**2 * (num_columns + 4), "the orthogonal array", "Use fewer modes")
    columns = list(np.divmod(np.arange(order**2), order))
    for factor in range(1, num_columns - 1):
        products = finite_fields.multiply(order, np.arange(order), np.array(factor))
        columns.append(finite_fields.add(order, columns[0], products[columns[1]]))
    return np.stack(columns, axis=1)[:, :num_columns]
