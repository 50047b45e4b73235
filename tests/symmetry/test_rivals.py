"""Healthy molecules get no word of other sectors, and a wrong sector gets the flag that mends it, by PySCF's FCI."""

import re

import pytest
from pyscf import fci, gto, mcscf, scf

from tests.support.running import quietly

FORMALDEHYDE = "C 0 0 0; O 0 0 1.205; H 0 .943 -.587; H 0 -.943 -.587"
METHYLENE = "C 0 0 0; H 0 .992 .421; H 0 -.992 .421"
OXYGEN, HYDROXYL, NITRIC_OXIDE = "O 0 0 0; O 0 0 1.208", "O 0 0 0; H 0 0 .97", "N 0 0 0; O 0 0 1.151"


def reduced(atoms, spin=0, charge=0, basis="sto-3g", **options):
    return quietly(gto.M(atom=atoms, spin=spin, charge=charge, basis=basis, verbose=0), **options)


def notes_and_warnings(result):
    return [*result.warnings, *(line for line in result.summary().splitlines() if line.startswith("note"))]


def lowest_state(atoms, spin, charge):
    """The energy and multiplicity of the lowest state of any irrep."""
    mol = gto.M(atom=atoms, spin=spin, charge=charge, symmetry="C2v", verbose=0)
    mf, states = scf.RHF(mol).run(chkfile=None), []
    for irrep in ("A1", "A2", "B1", "B2"):
        solver = mcscf.CASCI(mf, mol.nao, mol.nelec)
        solver.fcisolver = fci.direct_spin1_symm.FCI(mol).set(wfnsym=irrep, nroots=2)
        energy = solver.kernel()[0][0]
        states.append((energy, round(solver.fcisolver.spin_square(solver.ci[0], mol.nao, mol.nelec)[1])))
    return min(states)


@pytest.mark.parametrize(
    ("atoms", "spin", "charge", "multiplicity"),
    [
        (OXYGEN, 0, 0, 3),
        (METHYLENE, 0, 0, 3),
        ("N 0 0 0; H 0 0 1.036", 0, 0, 3),
        ("O 0 0 0; H 0 0 1.029", 0, 1, 3),
        ("C 0 0 0; H 0 0 1.12", 1, 0, 4),  # by 0.15 millihartree, in this basis
        ("C 0 0 0; H 0 0 1.12", -1, 0, 4),
        (OXYGEN, 2, 0, None),
        (OXYGEN, 1, -1, None),
        (METHYLENE, 2, 0, None),
        (HYDROXYL, 1, 0, None),
        (HYDROXYL, 0, -1, None),
        ("N 0 0 0; H 0 .804 .635; H 0 -.804 .635", 1, 0, None),
        ("O 0 0 0; H 0 .819 .574; H 0 -.819 .574", 1, 1, None),
        ("B 0 0 0; H 0 0 1.232", 0, 0, None),
    ],
)
def test_a_warning_comes_just_where_fci_has_a_lower_state_and_its_flag_gives_that(atoms, spin, charge, multiplicity):
    result, (energy, its_multiplicity) = reduced(atoms, spin, charge), lowest_state(atoms, spin, charge)
    if multiplicity is None:
        assert result.energy() == pytest.approx(energy, abs=1e-7)
        assert not notes_and_warnings(result)
        return
    (warning,) = result.warnings
    assert its_multiplicity == multiplicity and f"give --multiplicity {multiplicity} " in warning
    assert float(re.search(r"(\S+) hartree lower", warning)[1]) == pytest.approx(result.energy() - energy, rel=1e-3)
    mended = reduced(atoms, multiplicity - 1, charge, multiplicity=multiplicity)
    assert mended.energy() == pytest.approx(energy, abs=1e-7) and not mended.warnings


@pytest.mark.parametrize(
    ("atoms", "spin", "options"),
    [
        (FORMALDEHYDE, 0, {}),
        ("S 0 0 0; O 0 1.235 .723; O 0 -1.235 .723", 0, {}),
        (OXYGEN, 2, {"basis": "6-31g"}),
        (HYDROXYL, 1, {"basis": "6-31g"}),
        (NITRIC_OXIDE, 1, {"basis": "6-31g"}),
        (NITRIC_OXIDE, 1, {"basis": "6-31g", "active": (7, 6)}),
        (NITRIC_OXIDE, 1, {"scf": "uhf", "frozen_core": True}),
    ],
)
def test_a_healthy_molecule_is_quiet_whatever_its_size_and_its_degenerate_partner(atoms, spin, options):
    assert not notes_and_warnings(reduced(atoms, spin, **options))


@pytest.mark.parametrize("atoms", [OXYGEN, METHYLENE, "S 0 0 0; O 0 0 1.48"])
def test_the_triplet_is_named_where_the_sectors_are_too_large_to_solve(atoms):
    (warning,) = reduced(atoms, basis="6-31g").warnings
    assert "frontier orbitals, a triplet" in warning and "give --multiplicity 3 " in warning


def test_a_close_call_that_is_too_large_to_settle_is_noted():
    result = reduced("Be 0 0 0; O 0 0 1.331", basis="6-31g")
    assert "too large to check" in result.summary() and not result.warnings
