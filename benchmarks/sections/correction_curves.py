"""Breaking bonds, where CCSD(T) alone fails: the errors of both corrections against FCI."""

from __future__ import annotations

import warnings

import taper
from benchmarks.bench import Bench
from benchmarks.budget_cases import Molecule, diatomic, dihydride
from benchmarks.correction_cases import classical_energies, hartree_fock
from benchmarks.report import Target, table, target_table

_BOHR = 0.52917721092
# N2 in cc-pVDZ with a frozen core, by its length in bohr. These are published, and too costly to repeat.
_NITROGEN_FCI = {2.118: -109.278339, 4.2: -108.96695}
_WATER_STRETCHES = (1, 1.5, 2, 2.5)
_HEAD = ["molecule", "CCSD(T)", "qubits", "budget", "with `cc`", "CASSCF", "with `nevpt2`"]


def _frozen_core_fci(molecule: Molecule) -> float:
    from pyscf import mcscf

    mf = hartree_fock(molecule)
    return float(mcscf.CASCI(mf, mf.mol.nao - 1, mf.mol.nelectron - 2).fix_spin_(ss=0).kernel()[0])


def _errors(molecule: Molecule, exact: float, qubits: int, active: int, **choice: str) -> list[float]:
    """All start from the symmetric RHF solution, which at the longest bonds is not the lowest."""
    mf, energies = hartree_fock(molecule), [classical_energies(molecule)[1]]
    for options in (
        {"qubits": qubits, "correct": "cc"},
        {"active": (active, active), "orbital_type": "casscf", "multiplicity": 1, "correct": "nevpt2", **choice},
    ):
        result = taper.reduce(mf, frozen_core=True, **options)
        energies += [result.energy(), result.corrected_energy()]
    return [1e3 * (energy - exact) for energy in energies]


def _cells(name: str, qubits: int, errors: list[float]) -> list[str]:
    classical, *ours = (f"{error:.1f}" for error in errors)
    return [name, classical, str(qubits), *ours]


def measure(bench: Bench) -> str:
    warnings.simplefilter("ignore", taper.TaperWarning)
    rows, nitrogen = [], []
    for stretch in bench.pick(_WATER_STRETCHES, (1,)):
        water = dihydride("H2O", "O", 0.9572 * stretch, 104.52, basis=bench.pick("6-31G", "STO-3G"))
        errors = _errors(water, _frozen_core_fci(water), 10, 4, active_irreps="A1=2,B2=2")
        rows.append(_cells(f"{water.name}, bonds x {stretch}", 10, errors))
    for length, exact in bench.pick(_NITROGEN_FCI, {}).items():
        nitrogen.append(_errors(diatomic("N2", "N", "N", length * _BOHR, basis="cc-pVDZ"), exact, 7, 6))
        rows.append(_cells(f"N2/cc-pVDZ, {length} bohr", 7, nitrogen[-1]))
    targets = []
    if nitrogen:
        classical, _, coupled_cluster, _, nevpt2 = (abs(far - near) for near, far in zip(*nitrogen, strict=True))
        detail = f"{coupled_cluster:.1f} by a budget with `cc`, and {classical:.0f} by CCSD(T) alone"
        targets.append(Target("error in mHa of N2's stretching, with `nevpt2` on 7 qubits", nevpt2, 3, detail=detail))
    return f"{table(_HEAD, rows)}\n\n{target_table(targets)}"
