"""From a Jordan-Wigner operator over a result's working orbitals to its reduced qubits."""

from __future__ import annotations

import numpy as np

from taper.algebra.pauli import PauliProducts, PauliSum
from taper.errors import InputError
from taper.options import DEFAULT_CUTOFF, DEFAULT_MAX_ERROR
from taper.result.between import block_between
from taper.result.record import Record
from taper.symmetry.encoding import TaperedEncoding

# Relative to an operator's largest coefficient: more than this is never noise, whatever the Hamiltonian lost.
_LARGEST_NOISE = 1e-3


def to_qubits(record: Record, name: str, operator: PauliSum, *, project: bool) -> PauliSum:
    """A Jordan-Wigner operator over the modes, on the reduced qubits. `project` drops what leaves the sector."""
    scale = operator.scale
    operator = operator.pruned(DEFAULT_CUTOFF * scale)[0]
    if not project and (reason := record.encoding.leaves_sector(operator, allowed_loss(record, operator))):
        remedy = "--project drops them"
        if any(symmetry.partner == "Z" for symmetry in record.symmetries):
            remedy += ". For a state that is no eigenstate of that symmetry, reduce with --symmetries z instead"
        if record.approximation.budget is not None:
            remedy += ". A qubit budget imposes parities that are no symmetries, so nearly every operator needs that"
        raise InputError(f"{name}: {reason}. Such terms have no expectation value within the sector; {remedy}")
    return tidied(record.encoding.transform(operator), DEFAULT_CUTOFF * scale)


def lies_outside_sector(record: Record, operator: PauliSum, reduced: PauliSum) -> bool:
    """Whether the operator leads to other sectors, and its `reduced` part within this one is nothing but noise."""
    noise = allowed_loss(record, operator)
    return np.abs(reduced.coefficients).sum() <= noise and record.encoding.leaves_sector(operator, noise) is not None


def outside_sector_warning(names: str) -> str:
    return (
        f"nothing of {names} lies within the result's sector, so it is given as 0. That is its expectation value "
        "there, and no transition moment: for those use apply(to=), or --to, with a result of the other sector"
    )


def to_block(start: Record, end: Record, operator: PauliSum) -> PauliSum:
    """The operator's part that leads from the sector of `start` to that of `end`, on the reduced qubits."""
    cutoff = DEFAULT_CUTOFF * operator.scale
    return tidied(block_between(start, end, operator.pruned(cutoff)[0]), cutoff)


def tapered(record: Record) -> TaperedEncoding:
    """The result's Z2 tapering. A code has none, and is refused."""
    if not isinstance(record.plain_encoding, TaperedEncoding):
        raise InputError(f"--method {record.method} has no Clifford step. Use apply")
    return record.plain_encoding


def rotated(record: Record, operator: PauliSum) -> PauliSum:
    """U O U+ on all the unreduced qubits, with the gates of --lighten in U."""
    encoding = tapered(record)
    mapped = encoding.mapping.from_jordan_wigner(operator)
    turned = encoding.tapering.rotate(PauliProducts.from_sum(mapped)).to_sum(mapped.coefficients)
    if (gates := record.lightening) is not None:
        turned = gates.on_qubits(encoding.tapering.kept, record.num_modes).conjugated(turned)
    return tidied(turned, DEFAULT_CUTOFF * turned.scale)


def allowed_loss(record: Record, operator: PauliSum) -> float:
    """How much may leave the sector as noise: a millionth of the scale, or what the Hamiltonian itself lost."""
    return max(
        DEFAULT_MAX_ERROR * operator.scale, min(1.001 * record.error_within_sector, _LARGEST_NOISE * operator.scale)
    )


def tidied(terms: PauliSum, cutoff: float) -> PauliSum:
    """The terms without round-off, and real where the operator is Hermitian."""
    if np.iscomplexobj(terms.coefficients) and np.abs(terms.coefficients.imag).max(initial=0) <= cutoff:
        terms = terms.with_coefficients(terms.coefficients.real.copy())
    return terms.pruned(cutoff)[0]
