"""The penalty weights of first quantization, which keep the ground state inside the code.

The simulator is T + U + g C + w P. Here C is `FirstQuantizedCode.constraints`, which is zero on antisymmetric states
with the right electron counts and at least `code.gap` on all others, and P counts the wrong parities.

g is the least weight that puts every state which breaks a constraint `MARGIN` above the sector's ground state. w does
the same for the wrong parities. Both are continuous functions of the Hamiltonian. Where the spectrum is too large to
compute, they come from a lower bound on T + U instead. Section III of arXiv:1701.08213 gives the
cruder g > 4 |T + U| / N.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.eigen import lowest_eigenpairs
from taper.algebra.matrix import StateIndex, all_states
from taper.algebra.pauli import PauliSum
from taper.codes.first_quantized import FirstQuantizedCode
from taper.codes.registers import RegisterOperator
from taper.model.rounding import round_weight_up
from taper.model.tolerances import REPRODUCIBLE
from taper.notes import Notes
from taper.solver.action import Action
from taper.solver.davidson import lowest_states
from taper.symmetry.energies import USUAL_WORK, block_energies, is_affordable

# In hartree. Over ten times chemical accuracy, and yet small, since g adds to the 1-norm and so to the shots.
MARGIN = 0.02
# The exact g needs the sparse matrix on all 2^Q states: up to this many qubits and entries, that takes seconds.
EXACT_QUBITS = 16
EXACT_ENTRIES = 2**24
# In hartree. An eigenvalue's error is of the order of the square of this residual.
_RESIDUAL = 1e-6


def choose_weights(
    code: FirstQuantizedCode, operator: PauliSum, target: RegisterOperator, reference: float, unit: float, notes: Notes
) -> dict[str, float]:
    """g and the parity weight w, for the Jordan-Wigner `operator` whose T + U is `target`.

    `reference` is the energy of a determinant in the sector. It bounds the ground energy where that is too costly.
    """
    if not code.registers.count:
        return {"g": 0.0, "parity": 0.0}
    counts, num_pairs = code.sector.counts, len(code.registers.groups)
    # T + U is a sum of one matrix over the pairs of registers, so no state lies below this.
    lower_bound = num_pairs * float(lowest_eigenpairs(target.local.tocsr())[0][0])
    ground, lowest_wrong_parity = reference, lower_bound
    if is_affordable(counts.num_determinants, len(operator), USUAL_WORK):
        determinants = counts.determinants()
        ground, *others = block_energies(operator, determinants, 1 - code.sector.contains(determinants)).tolist()
        lowest_wrong_parity = min(others, default=math.inf)
    level = ground + MARGIN * unit
    parity = level - lowest_wrong_parity if code.sector.parities else 0.0
    entries = num_pairs * target.local.nnz // target.local.shape[0] << code.num_qubits
    if code.num_qubits <= EXACT_QUBITS and entries <= EXACT_ENTRIES:
        g = _least_weight(code, target, level, unit)
    else:
        notes.remark("the weight g comes from a bound on the lowest energy, not from the exact spectrum")
        g = (level - lower_bound) / code.gap
    return {"g": round_weight_up(g, unit), "parity": round_weight_up(parity, unit)}


def _least_weight(code: FirstQuantizedCode, target: RegisterOperator, level: float, unit: float) -> float:
    """The least g >= 0 at which no state that breaks a constraint lies below `level`.

    The lowest such energy is a concave, rising, piecewise linear function of g, with the slope <C>. So Newton's method
    from g = 0 never passes the root, and ends on it. On a degenerate level <C> depends on which eigenvector the solver
    happens to return, but that changes only the steps, and not where they end.
    """
    states = all_states(code.num_qubits)
    energy, constraints = target.matrix(states), code.constraints().matrix(states)
    encoder = _encoder_of_allowed(code)
    decoder = encoder.T.tocsr()
    weight = 0.0
    for step in itertools.count(1):
        with progress.within(f"the penalty's weight, try {step}"):
            action = Action.from_matrix(energy + weight * constraints if weight else energy)
            values, vectors = lowest_states(action, 1, lambda vector: vector - encoder @ (decoder @ vector), _RESIDUAL)
        shortfall = level - float(values.min(initial=math.inf))
        if shortfall <= REPRODUCIBLE * unit:
            break
        weight += shortfall / float(np.vdot(vectors, constraints @ vectors).real)
    return weight


def _encoder_of_allowed(code: FirstQuantizedCode) -> Any:
    """Columns that span the null space of C: the encoded determinants with the right counts and any parities."""
    from scipy import sparse

    states = all_states(code.num_qubits)
    determinants, exists = code.decode(states)
    determinants = determinants.compress(exists, axis=1)
    determinants = determinants.take(bits.group(determinants)[0], axis=1)
    encoded = replace(code, sector=replace(code.sector, parities=())).encode(determinants)
    places = StateIndex(states, code.num_qubits).find(encoded.states)
    return sparse.csr_array((encoded.amplitudes, (places, encoded.sources)), (len(exists), determinants.shape[1]))
