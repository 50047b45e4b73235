"""From an input and its options to a `Target`. The readers, the SCF and the active space are those of `reduce`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.ladder import LadderSum
from taper.errors import ComputationError
from taper.hamiltonian.rotation import rotate_integrals
from taper.model.inputs import FermionInput, Input, IntegralSet, PauliInput
from taper.model.problem import Problem
from taper.model.tolerances import REPRODUCIBLE
from taper.options import MappingOptions, Options
from taper.verification.hamiltonians import round_off
from taper.verification.mappings import inverse, mapping_twin, relabelled, times
from taper.verification.target import FermionTarget, IntegralTarget, QubitTarget, Target, orbitals_of, species_of
from taper.verification.transforms import num_strings

# On the elements of a rotation. Further from unitary it changes the spectrum; a stored one has all its digits.
_UNITARY = 1e-10
# On the same elements. This close to the identity it is round-off, and the integrals are left alone.
_NO_ROTATION = 1e-14


def build_target(
    source: Input,
    options: Options,
    mapping: str | None,
    spin_order: str | None,
    rotation: Array | None,
    build_problem: Callable[[Input, Options], Problem],
) -> Target:
    """What the input asks for under these options. `mapping`, `spin_order` and `rotation` are the result's.

    The first two stand for what the options leave unsaid about an operator, since `reduce` finds that from the counts
    which it conserves. Any unitary rotation of the orbitals is as good as another.
    """
    content = source.content
    changes_orbitals = options.active or options.orbitals or options.rotate_orbitals not in (None, "none")
    if changes_orbitals and isinstance(content, PauliInput | FermionInput):
        raise ComputationError("a fermionic operator cannot be verified after its orbitals were selected or rotated")
    if isinstance(content, PauliInput):
        is_declared = (options.mapping, options.spin_order, options.electrons) != (None, None, None)
        written_in = (options.mapping or mapping or "jw") if is_declared else None
        target = _from_qubits(content, written_in, options.spin_order or spin_order)
    elif isinstance(content, FermionInput):
        target = _from_fermions(content.operator, options.only(MappingOptions), spin_order)
    else:
        problem = _rotated(build_problem(source, options), rotation)
        # An SCF is repeated only to within its convergence; a file, to round-off.
        noise = 0.0 if isinstance(content, IntegralSet) else REPRODUCIBLE
        target = _from_problem(problem, options.only(MappingOptions), noise)
    if options.occupation is not None and len(options.occupation) == target.num_modes:
        return replace(target, reference=bits.from_text(options.occupation))
    return target


def _from_qubits(content: PauliInput, mapping: str | None, spin_order: str | None) -> Target:
    """The target of a qubit operator. `mapping` is the one that the input was declared to be written in."""
    operator, weights = content.operator, content.operator.coefficients
    reference = None if content.reference is None else bits.from_text(content.reference)
    if mapping is not None:
        to_modes = inverse(mapping_twin(mapping).matrix(operator.num_qubits))
        operator = relabelled(operator, to_modes)
        reference = None if reference is None else times(reference[None], to_modes)[0]
    return QubitTarget(
        mapping=mapping,
        species=species_of(operator.num_qubits, spin_order),
        reference=reference,
        tolerance=round_off(weights),
        scale=float(np.abs(weights).sum()),
        num_terms=len(weights),
        operator=operator,
        written_as=None if mapping is None else (mapping, spin_order),
    )


def _from_fermions(ladder: LadderSum, options: MappingOptions, spin_order: str | None) -> Target:
    species = species_of(ladder.num_modes, options.spin_order or spin_order)
    weights = np.concatenate([[0], *(weights for _, weights in ladder.groups)])
    given = _spin_order_of(ladder) if options.spin_order else spin_order
    is_reordered = options.spin_order and given
    return FermionTarget(
        mapping=options.mapping or "jw",
        species=species,
        reference=None,
        tolerance=round_off(weights),
        scale=float(np.abs(weights).sum()),
        num_terms=num_strings(ladder),
        operator=_reordered(ladder, species_of(ladder.num_modes, given), species) if is_reordered else ladder,
        written_as=None if options.spin_order and not given else ("jw", given),
    )


def _spin_order_of(ladder: LadderSum) -> str | None:
    """The first spin order under which the operator keeps the spins."""
    for order in ("interleaved", "blocked"):
        given = species_of(ladder.num_modes, order)
        beta_gains = ((given[factors >> 1] * (2 * (factors & 1) - 1)).sum(axis=1) for factors, _ in ladder.groups)
        if not any(weights[gain != 0].any() for gain, (_, weights) in zip(beta_gains, ladder.groups, strict=True)):
            return order
    return None


def _reordered(ladder: LadderSum, given: Array, wanted: Array) -> LadderSum:
    """The operator with its modes renumbered from the species `given` to those `wanted`."""
    renamed = np.zeros(ladder.num_modes, int)
    renamed[np.argsort(given, kind="stable")] = np.argsort(wanted, kind="stable")
    return ladder.relabelled(renamed)


def _rotated(problem: Problem, rotation: Array | None) -> Problem:
    """The integrals over the result's orbitals. A rotation that does not fit them is ignored."""
    integrals, found = problem.integrals, problem.space.rotation
    identity = np.array([np.eye(integrals.num_orbitals)] * integrals.num_species)
    if rotation is not None and rotation.shape != identity.shape:
        return problem
    change = (identity if found is None else found).conj().mT @ (identity if rotation is None else rotation)
    is_unitary = np.allclose(change.conj().mT @ change, identity, 0, _UNITARY)
    if not is_unitary or np.allclose(change, identity, 0, _NO_ROTATION):
        return problem
    return replace(problem, integrals=rotate_integrals(integrals, change))


def _from_problem(problem: Problem, options: MappingOptions, noise: float) -> Target:
    integrals = problem.integrals
    spin_order = (options.spin_order or "blocked") if integrals.num_species == 2 else None
    species = species_of(integrals.num_modes, spin_order)
    diagonal = np.concatenate([[integrals.constant], *(part.ravel() for part in integrals.diagonal)])
    return IntegralTarget(
        mapping=options.mapping or "jw",
        species=species,
        reference=problem.occupation[species, orbitals_of(species)].astype(np.uint8),
        tolerance=max(round_off(diagonal), noise),
        scale=1.0,
        num_terms=1 + (2 * len(species)) ** 4 // 8,
        problem=problem,
        spin_order=spin_order,
    )
