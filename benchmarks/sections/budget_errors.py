"""The error of `--qubits` against PySCF's FCI, beside Symmer's contextual subspace and the best active space."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import taper
from benchmarks import budget_cases as cases
from benchmarks.bench import Bench
from benchmarks.correction_cases import hartree_fock
from benchmarks.report import PAGE, Target, table, target_table
from taper.outputs.plots import figure

# In mHa, by qubits: taper's own errors by a beam search alone, in canonical or natural orbitals. They are no peer's
# figures, and only catch a regression.
REGRESSION_CHECKS = {
    cases.LITHIUM_HYDRIDE: dict(enumerate((1.82, 1.64, 1.55, 0.99, 0.45, 0.23, 0.10), 1)),
    cases.HYDROGEN_FLUORIDE: dict(enumerate((2.15, 1.13, 0.73, 0.35, 0.11, 0.01, 0.00), 1)),
    cases.BERYLLIUM_HYDRIDE: dict(enumerate((27.6, 24.2, 17.3, 5.82, 3.30, 0.82, 0.29, 0.18), 1)),
    cases.WATER: dict(enumerate((36.4, 25.8, 13.0, 4.20, 2.18, 1.15, 0.39, 0.06, 0.04), 1)),
    cases.NITROGEN: dict(enumerate((147, 94.8, 67.6, 47.8, 22.2, 18.2, 11.4, 7.84, 6.04, 2.55, 0.11), 1)),
    cases.LARGER_WATER: {4: 77.6, 7: 31.7, 10: 19.0, 12: 13.6, 14: 7.68},
}
# In mHa: half the last digit of those errors and of the table. A smaller difference is a tie.
_TIE = 0.005
# In mHa. Smaller errors are drawn at this height.
_LEAST_SHOWN = 0.01
# Symmetries remove at most so many qubits from an active space, but for accidents.
_MOST_SYMMETRIES = 5


def _windows(molecule: cases.Molecule, most_qubits: int) -> list[tuple[int, int]]:
    """The electrons and orbitals of all windows around the Fermi level that may taper to so many qubits."""
    mol, most_orbitals = molecule.mole(), (most_qubits + _MOST_SYMMETRIES) // 2
    return [
        (2 * filled, orbitals)
        for filled in range(1, mol.nelectron // 2 + 1)
        for orbitals in range(filled + 1, min(mol.nao - mol.nelectron // 2 + filled, most_orbitals) + 1)
    ]


def _windows_by_taper(molecule: cases.Molecule, most_qubits: int, *kinds: str) -> list[tuple[int, float]]:
    """The qubits after Z2 tapering and the energy of each window, in these kinds of orbitals."""
    found = []
    for kind in kinds:
        for active in _windows(molecule, most_qubits):
            try:
                result = molecule.reduce(active=active, orbital_type=kind)
            except taper.ComputationError as error:  # a CASSCF that does not converge
                print(f"{molecule.name}, {active}, is left out: {error}", file=sys.stderr)
                continue
            if result.num_qubits <= most_qubits:
                found.append((result.num_qubits, result.energy()))
    return found


def _windows_by_pyscf(molecule: cases.Molecule, most_qubits: int) -> list[tuple[int, float]]:
    """Likewise by PySCF's CASSCF from MP2's natural orbitals. One that has not converged is still an upper bound."""
    from pyscf import mcscf, mp

    mf, found = hartree_fock(molecule), []
    density, irreps = mp.MP2(mf).run().make_rdm1(), np.array(mf.get_orbsym())
    natural, occupations = np.array(mf.mo_coeff), np.zeros(len(irreps))
    for irrep in np.unique(irreps):
        members = np.flatnonzero(irreps == irrep)
        occupations[members], vectors = np.linalg.eigh(density[np.ix_(members, members)])
        natural[:, members] = natural[:, members] @ vectors
    natural = natural[:, np.argsort(-occupations.round(8), kind="stable")]
    for electrons, orbitals in _windows(molecule, most_qubits):
        cas = mcscf.CASSCF(mf, orbitals, electrons).set(chkfile=None).run(natural)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", taper.TaperWarning)
            found.append((taper.reduce(cas).num_qubits, float(cas.e_tot)))
    return found


def _best(found: list[tuple[int, float]], sizes: Iterable[int]) -> list[float]:
    return [min((energy for qubits, energy in found if qubits <= size), default=math.inf) for size in sizes]


def _shown(error: float) -> str:
    return f"{error:.2f}" if error < 10 else f"{error:.1f}" if math.isfinite(error) else ""


def measure(bench: Bench) -> str:
    checks = bench.pick(REGRESSION_CHECKS, {cases.LITHIUM_HYDRIDE: {1: 1.82}})
    small = [molecule for molecule in checks if molecule.basis == "STO-3G"]  # Symmer needs minutes for the other
    requests = json.dumps([(molecule.atoms, list(checks[molecule])) for molecule in small])
    by_symmer = dict(zip(small, bench.ask_peer("symmer_subspace", requests), strict=True))
    errors: dict[cases.Molecule, dict[str, dict[int, float]]] = {}
    for molecule, check in checks.items():
        energies = {"taper": [molecule.reduce(qubits=size).energy() for size in check]}
        if molecule in by_symmer:
            energies["Symmer"] = by_symmer[molecule]
        energies["best active space"] = _best(_windows_by_taper(molecule, max(check), "canonical", "natural"), check)
        optimised = [*_windows_by_taper(molecule, max(check), "casscf"), *_windows_by_pyscf(molecule, max(check))]
        energies["best CASSCF"] = _best(optimised, check)
        exact = molecule.exact_energy()
        errors[molecule] = {
            route: {size: cases.error_of(route, energy, exact) for size, energy in zip(check, row, strict=True)}
            for route, row in energies.items()
        } | {"regression check": check}

    def beaten_by(route: str, margin: float = 1.0) -> Target:
        pairs = [
            (f"{molecule.name} on {size}", rows["taper"][size] > margin * error + _TIE)
            for molecule, rows in errors.items()
            for size, error in rows.get(route, {}).items()
            if math.isfinite(error)
        ]
        worse = [name for name, is_worse in pairs if is_worse]
        title = f"sizes more than {margin - 1:.0%} above the {route}" if margin > 1 else f"sizes worse than {route}"
        return Target(title, len(worse), 0, detail=", ".join([f"of {len(pairs)}", *worse]))

    targets = [beaten_by("regression check", 1.05), *map(beaten_by, ("Symmer", "best active space", "best CASSCF"))]
    for molecule, size, aim in bench.pick(((cases.METHANE, 6, 19), (cases.WATER, 5, 1.6)), ()):
        error = cases.error_of("taper", molecule.reduce(qubits=size).energy(), molecule.exact_energy())
        targets.append(Target(f"mHa, {molecule.name} on {size} qubits", error, aim))
    sizes = sorted({size for check in checks.values() for size in check})
    rows = [
        [f"**{molecule.name}**, taper" if route == "taper" else route, *(_shown(row.get(n, math.inf)) for n in sizes)]
        for molecule, routes in errors.items()
        for route, row in routes.items()
    ]
    plot({molecule.name: routes for molecule, routes in errors.items()}, bench.pick(PAGE.parent, bench.folder))
    return f"{table(['qubits', *sizes], rows)}\n\n{target_table(targets)}"


def plot(errors: dict[str, dict[str, dict[int, float]]], folder: Path) -> None:
    """One panel for each molecule, with the error of each route by the number of qubits."""
    styles = {"Symmer": "C0s-", "best active space": "C1^-", "best CASSCF": "C2v-", "taper": "ko-"}
    with figure(str(folder / "budget-errors.png"), 9, 5.4) as canvas:
        panels = canvas.subplots(2, 3).ravel()
        for axes, (name, routes) in zip(panels, errors.items(), strict=False):
            for route in filter(routes.__contains__, styles):
                points = [(size, max(error, _LEAST_SHOWN)) for size, error in routes[route].items() if error < math.inf]
                axes.semilogy(*zip(*points, strict=True), styles[route], markersize=4, label=route)
            axes.axhline(1.6, color="grey", linestyle=":", label="chemical accuracy")
            axes.set(title=name if "/" in name else f"{name}/STO-3G")
            axes.xaxis.get_major_locator().set_params(integer=True)
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
            axes.yaxis.set_minor_formatter("")
        canvas.supylabel("mHa above FCI")
        for axes in panels[3:]:
            axes.set_xlabel("qubits")
        canvas.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=5)
