"""The molecules of the qubit budget's sections, in angstrom, and their exact energies by PySCF."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import taper
from benchmarks.agreement import ENERGY_TOLERANCE, Disagreement
from benchmarks.cases import MOLECULES


@dataclass(frozen=True)
class Molecule:
    formula: str
    atoms: str
    basis: str = "STO-3G"
    spin: int = 0
    charge: int = 0

    @property
    def name(self) -> str:
        return self.formula if self.basis == "STO-3G" else f"{self.formula}/{self.basis}"

    def mole(self, **settings: Any) -> Any:
        from pyscf import gto

        return gto.M(atom=self.atoms, basis=self.basis, spin=self.spin, charge=self.charge, verbose=0, **settings)

    def exact_energy(self) -> float:
        """The lowest in the irrep of the Hartree-Fock state."""
        from pyscf import fci, scf

        subgroup = {"Dooh": "D2h", "Coov": "C2v"}.get(self.mole(symmetry=True).groupname, True)
        field = scf.RHF(self.mole(symmetry=subgroup)).run(conv_tol=1e-11, chkfile=None)
        solver = fci.FCI(field)
        solver.wfnsym, solver.max_cycle = field.get_wfnsym(), 500
        return float(solver.kernel()[0])

    def reduce(self, **options: Any) -> taper.Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", taper.TaperWarning)
            result = taper.reduce(self.mole(), **options)
        if result.num_qubits > options.get("qubits", math.inf):
            raise Disagreement(f"taper has {result.num_qubits} qubits for {self.name}, not {options['qubits']}")
        return result


def error_of(who: str, energy: float, exact: float) -> float:
    """In mHa. An energy below FCI would win every comparison, and can only be wrong."""
    if not energy >= exact - ENERGY_TOLERANCE:
        raise Disagreement(f"{who} has the energy {energy}, below FCI's {exact}")
    return 1e3 * max(energy - exact, 0.0)


def diatomic(formula: str, first: str, second: str, length: float, **settings: Any) -> Molecule:
    return Molecule(formula, f"{first} 0 0 0; {second} 0 0 {length}", **settings)


def dihydride(formula: str, centre: str, length: float, degrees: float, **settings: Any) -> Molecule:
    y, z = (round(length * part(math.radians(degrees / 2)), 12) for part in (math.sin, math.cos))
    return Molecule(formula, f"{centre} 0 0 0; H 0 {y} {z}; H 0 {-y} {z}", **settings)


_CORNER = 1.087 / math.sqrt(3)
_HYDROGENS = (f"H {x * _CORNER} {y * _CORNER} {x * y * _CORNER}" for x in (1, -1) for y in (1, -1))

LITHIUM_HYDRIDE = diatomic("LiH", "Li", "H", 1.5473)
HYDROGEN_FLUORIDE = diatomic("HF", "F", "H", 0.994566)
BERYLLIUM_HYDRIDE = dihydride("BeH2", "Be", 1.29055, 180)
WATER = dihydride("H2O", "O", 0.952519, 105)
NITROGEN = diatomic("N2", "N", "N", 1.228604)
METHANE = Molecule("CH4", "; ".join(["C 0 0 0", *_HYDROGENS]))
LARGER_WATER = Molecule("H2O", "\n".join((MOLECULES / "h2o.xyz").read_text().splitlines()[2:]), "6-31G")
