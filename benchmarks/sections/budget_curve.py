"""Water's double dissociation under one qubit budget, by `batch --follow`, against PySCF's FCI and CCSD(T)."""

from __future__ import annotations

import csv
import warnings

import numpy as np

import taper
from benchmarks.bench import Bench
from benchmarks.budget_cases import Molecule, dihydride, error_of
from benchmarks.correction_cases import classical_energies, hartree_fock
from benchmarks.measure import run_process
from benchmarks.report import Target, table, target_table

# In angstrom: the bond lengths of the scan, and how many of its steps lie between two that FCI judges.
_LENGTHS, _STRIDE = tuple(np.linspace(0.9, 2.1, 13).round(1).tolist()), 2


def _fci(molecule: Molecule) -> float:
    from pyscf import mcscf

    mf = hartree_fock(molecule)
    return float(mcscf.CASCI(mf, mf.mol.nao - 1, mf.mol.nelectron - 2).fix_spin_(ss=0).kernel()[0])


def _followed(bench: Bench, frames: list[Molecule], qubits: int) -> list[dict[str, str]]:
    """The rows of summary.csv."""
    scan, folder = bench.folder / "water.xyz", bench.folder / "water"
    scan.write_text("".join("3\n\n" + frame.atoms.replace("; ", "\n") + "\n" for frame in frames))
    options = "--basis", frames[0].basis, "--frozen-core", "--qubits", qubits, "--correct", "cc"
    run_process(bench.taper("batch", "-q", scan, *options, "--follow", "--energy", "-o", folder))
    return list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))


def _like_the_first(frames: list[Molecule], qubits: int) -> list[float]:
    results = [frames[0].reduce(frozen_core=True, qubits=qubits)]
    for frame in frames[1:]:
        results.append(frame.reduce(like=results[-1]))
    return [result.energy() for result in results]


def measure(bench: Bench) -> str:
    warnings.simplefilter("ignore", taper.TaperWarning)
    lengths, basis, qubits = bench.pick((_LENGTHS, "6-31G", 10), (_LENGTHS[:3], "STO-3G", 3))
    frames = [dihydride("H2O", "O", length, 104.52, basis=basis) for length in lengths]
    exact, rows = list(map(_fci, frames[::_STRIDE])), _followed(bench, frames, qubits)[::_STRIDE]
    bounds = {
        "parities of the first frame, by `--like`": _like_the_first(frames, qubits)[::_STRIDE],
        "`batch --follow`": [float(row["upper_bound"]) for row in rows],
    }
    estimates = {
        "`batch --follow --correct cc`": [float(row["corrected_energy"]) for row in rows],
        "CCSD(T) alone": [classical_energies(frame)[1] for frame in frames[::_STRIDE]],
    }
    errors = {name: [error_of(name, *pair) for pair in zip(row, exact, strict=True)] for name, row in bounds.items()}
    errors |= {name: (1e3 * np.subtract(row, exact)).tolist() for name, row in estimates.items()}
    cells = [[name, *(f"{error:.1f}" for error in (*row, np.ptp(row)))] for name, row in errors.items()]
    spread = float(np.ptp(errors["`batch --follow --correct cc`"]))
    target = Target(f"spread in mHa of the corrected curve on {qubits} qubits", spread, 10, detail="the aim is 4")
    return f"{table(['bond length', *lengths[::_STRIDE], 'spread'], cells)}\n\n{target_table([target])}"
