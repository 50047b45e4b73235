"""Operators, states and counts for the tests of measurement plans."""

import functools

import numpy as np
from hypothesis import strategies as st
from pyscf import gto
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from taper.algebra import bits
from taper.algebra.pauli import PauliSum
from tests.support.paths import CASES
from tests.support.running import quietly

GROUPINGS = ["qubitwise", "commuting"]
H2 = CASES / "h2.xyz"


def hydrogen(**options):
    return quietly(H2, basis="6-31g", **options)


def ground_state(result):
    return Statevector(np.linalg.eigh(result.to_qiskit().to_matrix())[1][:, 0])


def chances(result, circuits):
    state = ground_state(result)
    return [state.evolve(QuantumCircuit.from_qasm_str(circuit)).probabilities_dict() for circuit in circuits]


def ideal_counts(result, groups):
    """So many shots that the estimate is exact. The bits are in Qiskit's order."""
    found = chances(result, [group.circuit() for group in groups])
    return {g.name: {str(k): round(p * 1e13) for k, p in each.items()} for g, each in zip(groups, found, strict=True)}


PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def matrix(terms):
    return sum(value * functools.reduce(np.kron, [PAULIS[letter] for letter in label]) for label, value in terms)


def pairs(terms):
    return list(zip(terms.labels(), terms.coefficients, strict=True))


def fit(first, second, commuting):
    clashes = sum(a != b and "I" not in (a, b) for a, b in zip(first, second, strict=True))
    return clashes % 2 == 0 if commuting else clashes == 0


def plain_insertion(labels, commuting):
    groups = []
    for label in labels:
        home = next((group for group in groups if all(fit(label, other, commuting) for other in group)), None)
        groups.append([label]) if home is None else home.append(label)
    return groups


@st.composite
def operators(draw, widths=(1, 2, 3, 4)):
    labels = st.text("IXYZ", min_size=(width := draw(st.sampled_from(widths))), max_size=width)
    values = st.sampled_from([1.0, -1.0, 0.3, -2.5, 1e-5, 1e-11])
    terms = draw(st.dictionaries(labels, values, min_size=1, max_size=30))
    state = draw(st.none() | st.integers(0, 2**width - 1))
    return PauliSum.from_labels(list(terms), list(terms.values())), None if state is None else bits.from_ints(
        [state], width
    )


def water(length):
    atoms = [("O", (0, 0, 0)), *(("H", (0, side * 0.79 * length, 0.61 * length)) for side in (1, -1))]
    return gto.M(atom=atoms, verbose=0)


def distributions(result, groups):
    """The chance of each outcome of each group in the ground state. Qubit 0 is the most significant bit."""
    state = ground_state(result)
    turned = (state.evolve(QuantumCircuit.from_qasm_str(group.circuit())) for group in groups)
    return [each.reverse_qargs().probabilities() for each in turned]


def misreading(readout_error):
    """The chance to read each outcome for each true one, from each qubit's (1 for 0, 0 for 1)."""
    return functools.reduce(np.kron, [[[1 - up, down], [up, 1 - down]] for up, down in readout_error])


def by_bits(values):
    width = len(values).bit_length() - 1
    return {f"{index:0{width}b}": value for index, value in enumerate(values.tolist()) if value}
