"""Ten energy differences on at most 12 qubits, with `--correct cc`, against CCSD(T)."""

from __future__ import annotations

from benchmarks.agreement import Disagreement, require_same_energy
from benchmarks.bench import Bench
from benchmarks.correction_cases import DIFFERENCES, classical_energies
from benchmarks.report import Target, table, target_table

_QUBITS, _ACTIVE_ORBITALS = 12, 6
_CHEMICAL_ACCURACY, _AIM = 1.6, 0.5
# In hartree. Both sides must start from the same Hartree-Fock state.
_SAME_SCF = 1e-6


def _row(name: str) -> tuple[list[str], list[float]]:
    """The cells, and the errors of the budget and of the active space."""
    molecules, electrons = DIFFERENCES[name]
    energies = []
    for molecule, count in zip(molecules, electrons, strict=True):
        own = list(classical_energies(molecule))
        for options in ({"qubits": _QUBITS}, {"active": (count, _ACTIVE_ORBITALS)}):
            result = molecule.reduce(frozen_core=True, correct="cc", **options)
            require_same_energy(f"{molecule.name}: taper", result.reference.energy, own[0], _SAME_SCF)
            if result.num_qubits > _QUBITS:
                raise Disagreement(f"{molecule.name} has {result.num_qubits} qubits")
            own += [result.energy(), result.corrected_energy()]
        energies.append(own)
    hartree_fock, exact, *ours = (1e3 * (second - first) for first, second in zip(*energies, strict=True))
    errors = [value - exact for value in (hartree_fock, *ours)]
    return [name, f"{exact:.2f}", *(f"{error:+.2f}" for error in errors)], [abs(errors[2]), abs(errors[4])]


def measure(bench: Bench) -> str:
    rows = [_row(name) for name in bench.pick(DIFFERENCES, ["CH2, triplet to singlet"])]
    head = ["difference", "CCSD(T)", "Hartree-Fock", f"{_QUBITS} qubits", "corrected", "active space", "corrected"]
    targets = []
    for name, errors in zip(("a budget", "an active space"), zip(*(row[1] for row in rows), strict=True), strict=True):
        detail = f"{sum(error <= _AIM for error in errors)} of {len(errors)} are within {_AIM}"
        targets.append(Target(f"largest error in mHa, {name}", max(errors), _CHEMICAL_ACCURACY, detail=detail))
    return f"{table(head, (cells for cells, _ in rows))}\n\n{target_table(targets)}"
