"""One peer on one case, in the peers' environment: `peers.py PEER WARM_UP.npz CASE.npz SECONDS`.

Prints a line of JSON after each stage. Only the peer's own calls are timed: building its input objects, and converting
between two libraries, are not. A stage that runs over SECONDS ends the process.
"""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

CUTOFF = 1e-12
Stage = Callable[[str, Callable[[], Any]], Any]
Outcome = tuple[int, float]  # qubits left, and the energy of the reference in the reduced operator


class Molecule:
    """Closed-shell integrals. Modes are interleaved unless a peer asks otherwise."""

    def __init__(self, path: str) -> None:
        from pyscf import ao2mo

        stored = np.load(path)
        self.one_body, self.two_body = stored["one_body"], stored["two_body"]
        self.constant, self.electrons = float(stored["constant"]), int(stored["electrons"])
        self.atoms, self.basis = str(stored["atoms"]), str(stored["basis"])
        self.orbitals, self.modes = len(self.one_body), 2 * len(self.one_body)
        self.chemists = ao2mo.restore(1, self.two_body, self.orbitals)
        self.reference = np.arange(self.modes) < self.electrons

    def interaction_operator(self) -> Any:
        from openfermion import InteractionOperator

        two_body = np.zeros((self.modes,) * 4)
        for s, u in np.ndindex(2, 2):
            two_body[s::2, u::2, u::2, s::2] = self.chemists.transpose(0, 2, 3, 1) / 2
        return InteractionOperator(self.constant, np.kron(self.one_body, np.eye(2)), two_body)

    def products(self) -> Iterator[tuple[list[int], list[int], float]]:
        """Created modes, annihilated modes and the coefficient, with each product once."""
        operator = self.interaction_operator()
        yield [], [], self.constant
        yield from (
            ([p], [q], operator.one_body_tensor[p, q]) for p, q in np.argwhere(operator.one_body_tensor).tolist()
        )
        pairs = 2 * (operator.two_body_tensor - operator.two_body_tensor.transpose(1, 0, 2, 3))
        places = np.argwhere(pairs)
        places = places[(places[:, 0] > places[:, 1]) & (places[:, 2] > places[:, 3])]
        yield from (([p, q], [r, t], float(pairs[p, q, r, t])) for p, q, r, t in places.tolist())


def diagonal_energy(x: Any, z: Any, coefficients: Any, state: Any) -> float:
    diagonal = ~x.any(axis=1)
    return float((coefficients[diagonal] @ (-1.0) ** (z[diagonal] & state).sum(axis=1)).real)


def sparse_energy(terms: Any, state: Any) -> float:
    """For (((qubit, letter), ...), coefficient) pairs."""
    diagonal = ((factors, value) for factors, value in terms if all(letter == "Z" for _, letter in factors))
    return sum(value * (-1) ** sum(int(state[qubit]) for qubit, _ in factors) for factors, value in diagonal).real


def fastfermion_symmer(molecule: Molecule, stage: Stage) -> Outcome:
    import fastfermion
    import symmer

    symmer.process.method = "single_thread"  # faster here than its process pool
    polynomial = fastfermion.FermiPolynomial()
    for created, annihilated, value in molecule.products():
        polynomial += fastfermion.FermiPolynomial(
            [(p, True) for p in created] + [(p, False) for p in annihilated], value
        )
    terms = [
        (s, value)
        for s, value in stage("map", lambda: fastfermion.jw(polynomial)).terms.items()
        if abs(value) >= CUTOFF
    ]
    labels = "".join(string.to_string(molecule.modes) for string, _ in terms)
    letters = np.frombuffer(labels.encode(), np.uint8).reshape(len(terms), -1)
    binary = np.hstack([(letters == ord("Y")) | (letters == ord(letter)) for letter in "XZ"])
    operator = symmer.PauliwordOp(binary, np.array([value for _, value in terms]))
    del terms, labels, letters

    def reduce() -> tuple[Any, Any]:
        tapering = symmer.QubitTapering(operator, target_sqp="X")
        return tapering.taper_it(ref_state=molecule.reference.astype(int)), tapering.tapered_ref_state

    reduced, state = stage("taper", reduce)
    return reduced.n_qubits, diagonal_energy(
        reduced.X_block, reduced.Z_block, reduced.coeff_vec, state.state_matrix[0] == 1
    )


def qiskit(molecule: Molecule, stage: Stage) -> Outcome:
    import qiskit_route
    from qiskit_fermions.operators import FermionOperator

    one, two = (part[np.tril_indices(len(part))] for part in (molecule.one_body, molecule.two_body))
    size = molecule.orbitals
    operator = FermionOperator.from_1body_tril_spin_sym(one, size) + FermionOperator.from_2body_tril_spin_sym(two, size)
    mapped = stage("map", lambda: qiskit_route.to_qubits(operator, molecule.modes))
    reference = np.tile(molecule.reference[::2], 2)
    reduced, removed = stage("taper", lambda: qiskit_route.reduce(mapped, reference))
    energy = diagonal_energy(reduced.paulis.x, reduced.paulis.z, reduced.coeffs, np.delete(reference, removed))
    return reduced.num_qubits, energy + molecule.constant


def pennylane(molecule: Molecule, stage: Stage) -> Outcome:
    import pennylane as qml

    words = {
        qml.fermi.FermiWord({(k, p): "+-"[k >= len(created)] for k, p in enumerate(created + annihilated)}): value
        for created, annihilated, value in molecule.products()
    }

    def to_qubits() -> Any:
        sentence = qml.jordan_wigner(qml.fermi.FermiSentence(words), ps=True)
        sentence.prune(CUTOFF)
        return sentence.operation(wire_order=range(molecule.modes))

    def reduce() -> tuple[Any, Any]:
        generators = qml.symmetry_generators(mapped)
        partners = qml.paulix_ops(generators, molecule.modes)
        sector = qml.qchem.optimal_sector(mapped, generators, molecule.electrons)
        return qml.taper(mapped, generators, partners, sector), partners

    mapped = stage("map", to_qubits)
    reduced, partners = stage("taper", reduce)
    removed = {partner.wires[0] for partner in partners}
    wires = sorted(set(range(molecule.modes)) - removed)
    terms = ((word.items(), value) for word, value in reduced.pauli_rep.items())
    return len(wires), sparse_energy(terms, molecule.reference[wires])


def _conserved_parities(molecule: Molecule) -> tuple[list[list[int]], list[int]]:
    """Generators in echelon form, and their pivots, by elimination over the two-electron flips."""
    rows = {1 << 2 * p ^ 1 << 2 * q ^ 2 << 2 * r ^ 2 << 2 * t for p, q, r, t in np.argwhere(molecule.chemists).tolist()}
    rows |= {(1 << 2 * p ^ 1 << 2 * q) << s for p, q in np.argwhere(molecule.one_body).tolist() for s in (0, 1)}
    kernel = {mode: 1 << mode for mode in range(molecule.modes)}
    for row in rows:
        if broken := [mode for mode, parity in kernel.items() if (parity & row).bit_count() % 2]:
            first = kernel.pop(broken[0])
            kernel.update({mode: kernel[mode] ^ first for mode in broken[1:]})
    return [[mode for mode in range(molecule.modes) if parity >> mode & 1] for parity in kernel.values()], list(kernel)


def openfermion(molecule: Molecule, stage: Stage) -> Outcome:
    """OpenFermion has no search for symmetries, so it is given them."""
    import openfermion

    operator, (parities, pivots) = molecule.interaction_operator(), _conserved_parities(molecule)
    signs = [(-1) ** int(molecule.reference[modes].sum()) for modes in parities]
    stabilizers = [
        openfermion.QubitOperator([(q, "Z") for q in m], sign) for m, sign in zip(parities, signs, strict=True)
    ]
    mapped = stage("map", lambda: openfermion.jordan_wigner(operator))
    reduced = stage("taper", lambda: openfermion.taper_off_qubits(mapped, stabilizers, True, pivots))
    return openfermion.count_qubits(reduced), sparse_energy(
        reduced.terms.items(), np.delete(molecule.reference, pivots)
    )


def quantumsymmetry(molecule: Molecule, stage: Stage) -> Outcome:
    """It takes its symmetries from the point group of its own SCF, which is not timed, and maps with OpenFermion."""
    import openfermion
    import quantumsymmetry
    from pyscf import ao2mo

    encoding = quantumsymmetry.Encoding(molecule.atoms, molecule.basis)
    # The order of degenerate orbitals must be that of its own SCF.
    field, orbitals = encoding.mf, encoding.mf.mo_coeff
    molecule.one_body = orbitals.T @ field.get_hcore() @ orbitals
    molecule.chemists = ao2mo.restore(1, ao2mo.kernel(field.mol, orbitals), molecule.orbitals)
    operator = molecule.interaction_operator()
    mapped = stage("map", lambda: openfermion.jordan_wigner(operator))
    reduced = stage("taper", lambda: encoding.apply(mapped))
    state = np.delete(molecule.reference, encoding.target_qubits)
    return openfermion.count_qubits(reduced), sparse_energy(reduced.terms.items(), state)


PEERS = {peer.__name__: peer for peer in (fastfermion_symmer, qiskit, pennylane, openfermion, quantumsymmetry)}


def main(peer: str, warm_up: str, case: str, limit: str) -> None:
    def timed(name: str, work: Callable[[], Any]) -> Any:
        times: list[float] = []
        while len(times) < 50 and sum(times) < 10:
            signal.alarm(int(limit))
            start, result = time.perf_counter(), None
            result = work()
            times.append(time.perf_counter() - start)
            signal.alarm(0)
        print(json.dumps({name: min(times)}), flush=True)
        return result

    PEERS[peer](Molecule(warm_up), lambda _, work: work())
    qubits, energy = PEERS[peer](Molecule(case), timed)
    print(json.dumps({"qubits": qubits, "energy": energy}))


if __name__ == "__main__":
    main(*sys.argv[1:])
