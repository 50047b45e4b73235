"""qiskit-nature's `FermionicOp` and `ElectronicStructureProblem`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.inputs.arrays import from_arrays
from taper.inputs.operators.terms import as_coefficient, ladder_sum
from taper.model.inputs import FermionInput, IntegralSet
from taper.notes import Notes

# Alpha and beta orbitals that span the same space have an overlap that is unitary far better than this.
_SAME_SPACE = 1e-6


def from_fermionic_op(operator: Any, name: str, notes: Notes) -> FermionInput:
    terms = (
        (tuple((mode, int(action == "+")) for action, mode in factors), as_coefficient(value, name))
        for factors, value in operator.terms()
    )
    ladder = ladder_sum(terms, name) if len(operator) else ladder_sum([((), 0.0)], name)
    return FermionInput(replace(ladder, num_modes=max(ladder.num_modes, operator.num_spin_orbitals or 0)))


def from_problem(problem: Any, name: str, notes: Notes) -> IntegralSet:
    """The constants that qiskit-nature keeps aside, nuclear repulsion and frozen core, are part of the Hamiltonian."""
    if getattr(problem.basis, "name", None) == "AO":
        raise InputError(f"{name}: its integrals are over atomic orbitals. Transform it to ElectronicBasis.MO")
    stored = problem.hamiltonian.electronic_integrals
    if others := {*stored.alpha, *stored.beta, *stored.beta_alpha} - {"+-", "++--"}:
        raise InputError(f"{name}: it has terms of the kind {min(others)!r}. Give its hamiltonian.second_q_op()")
    size, constant = stored.register_length, sum(problem.hamiltonian.constants.values())
    one_body, two_body = _one_body(stored.alpha, size), _two_body(stored.alpha, size)
    if stored.beta.is_empty() and stored.beta_alpha.is_empty():
        integrals = from_arrays((one_body, two_body, constant), name, notes, spinors=False)
    else:
        # It keeps (beta beta|alpha alpha), and taper the other order.
        mixed = _two_body(stored.beta_alpha, size).transpose(2, 3, 0, 1)
        blocks = (two_body, mixed, _two_body(stored.beta, size))
        integrals = from_arrays(((one_body, _one_body(stored.beta, size)), blocks, constant), name, notes)
    overlap = None if integrals.restricted else _overlap_of_spins(problem, size, name, notes)
    if problem.num_particles is None:
        return IntegralSet(integrals, overlap=overlap)
    alpha, beta = map(int, problem.num_particles)
    return IntegralSet(integrals, alpha + beta, alpha - beta, overlap=overlap)


def _overlap_of_spins(problem: Any, size: int, name: str, notes: Notes) -> Array | None:
    """<alpha p|beta q>, which the problem keeps for its own S^2; None if it has none."""
    stored = getattr(problem.properties.angular_momentum, "overlap", None)
    if stored is None or np.shape(stored) != (size, size):
        return None
    overlap = np.array(stored)
    if not np.allclose(overlap.conj().T @ overlap, np.eye(size), 0, _SAME_SPACE):
        notes.warn(
            f"{name}: its alpha and beta orbitals span different spaces, so S^2 is that of its own electrons, as in "
            "qiskit-nature. What the orbitals that were frozen before add to it is left out"
        )
    return overlap


def _one_body(tensors: Any, size: int) -> Array:
    return _by_operator(tensors["+-"], "+-") if "+-" in tensors else np.zeros((size, size))


def _two_body(tensors: Any, size: int) -> Array:
    """In chemists' order: (pq|rt) multiplies a+_p a+_r a_t a_q."""
    return _by_operator(tensors["++--"], "++--").transpose(0, 3, 1, 2) if "++--" in tensors else np.zeros((size,) * 4)


def _by_operator(tensor: Any, actions: str) -> Array:
    """A dense array whose axes follow the operators from left to right. The tensor's label says which axis is whose."""
    from qiskit_nature.second_q.operators.symmetric_two_body import SymmetricTwoBodyIntegrals, unfold

    dense = (unfold(tensor) if isinstance(tensor, SymmetricTwoBodyIntegrals) else tensor).to_dense()
    label = tensor.label_template.format(*actions).format(*range(len(actions)))
    return np.asarray(dense.array).transpose([int(axis) for axis in re.findall(r"\d", label)])
