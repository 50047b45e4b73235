"""`--correct cc` beside the published errors of DUCC3, a downfolded Hamiltonian (arXiv:2507.01199)."""

from __future__ import annotations

from dataclasses import replace

from benchmarks.bench import Bench
from benchmarks.budget_cases import LARGER_WATER, diatomic
from benchmarks.correction_cases import benzene, classical_energies
from benchmarks.report import Target, table, target_table

_NITROGEN = diatomic("N2", "N", "N", 2.068 * 0.52917721092, basis="cc-pVTZ")
# The molecule, whether its core is frozen, the active space, the qubits that DUCC3's Hamiltonian tapers to, and DUCC3's
# error in mHa. The last is the energy that errors are counted from: None is CCSD(T)'s, and benzene's is the estimate of
# FCI in arXiv:2008.02678.
_CASES = (
    (_NITROGEN, False, {"active": (6, 6)}, 7, 9.0, None),
    (replace(LARGER_WATER, basis="cc-pVTZ"), False, {"active": (10, 10)}, 16, 3.2, None),
    (benzene(), True, {"avas": "C 2pz"}, 7, 13.7, -231.5848),
)
_SMOKE = ((replace(_NITROGEN, basis="STO-3G"), False, {"active": (6, 6)}, 7, 9.0, None),)


def measure(bench: Bench) -> str:
    rows, targets = [], []
    for molecule, frozen_core, active, qubits, theirs, exact in bench.pick(_CASES, _SMOKE):
        classical = classical_energies(molecule, frozen_core)[1]
        result = molecule.reduce(frozen_core=frozen_core, qubits=qubits, correct="cc", **active)
        energies = classical, result.energy(), result.corrected_energy()
        errors = [1e3 * (energy - (exact or classical)) for energy in energies]
        rows.append([molecule.name, "FCI" if exact else "CCSD(T)", result.num_qubits, theirs])
        rows[-1] += [f"{error:.2f}" for error in errors]
        targets.append(Target(f"error in mHa, {molecule.name}", abs(errors[-1]), theirs / 2, detail="half of DUCC3's"))
    head = ["molecule", "against", "qubits", "DUCC3", "CCSD(T)", "active space", "corrected"]
    return f"{table(head, rows)}\n\n{target_table(targets)}"
