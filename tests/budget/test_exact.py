"""A budget's new orbitals keep the lowest state of the input's sector, or warn that they may not."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, lo, scf

from taper.budget import exact
from tests.support.running import quietly, run_json

pytestmark = pytest.mark.filterwarnings("ignore:the lowest state has <S")


def ring(sites, repulsion):
    hopping = -np.roll(np.eye(sites), 1, 0)
    return hopping + hopping.T, repulsion * np.einsum("pq,qr,rs->pqrs", *[np.eye(sites)] * 3)


def over_atoms(atoms):
    mol = gto.M(atom=atoms, verbose=0)
    orbitals = lo.orth_ao(mol, "lowdin")
    return orbitals.T @ scf.hf.get_hcore(mol) @ orbitals, ao2mo.restore(1, ao2mo.kernel(mol, orbitals), mol.nao)


def ground_energy(model, electrons):
    return fci.direct_spin1.FCI().kernel(*model, len(model[0]), electrons, nroots=3, max_cycle=300)[0][0]


@pytest.mark.parametrize(
    ("model", "electrons", "options", "qubits"),
    [
        (ring(4, 4), 4, {"qubits": 5, "sector": "ground"}, 4),
        (ring(4, 4), 4, {"max_loss": 0.01}, 4),
        (ring(8, 1), 8, {"qubits": 12, "sector": "ground"}, 12),
        (ring(5, 4), 4, {"qubits": 7}, 7),
        (over_atoms("H 0 0 0; H 0 1.2 0; H 1.2 0 0; H 1.2 1.2 0"), 4, {"qubits": 4}, 4),
    ],
)
def test_an_exact_result_that_fits_is_the_answer(model, electrons, options, qubits):
    result = quietly(model, electrons=electrons, **options)
    assert (result.num_qubits, result.estimated_loss) == (qubits, None)
    assert result.energy() == pytest.approx(ground_energy(model, electrons), abs=1e-7)
    assert qubits > 7 or all(check.passed is not False for check in result.verify(model).checks)


@pytest.mark.parametrize("options", [{}, {"sector": "ground"}, {"rotate_orbitals": "none"}])
def test_the_loss_is_counted_from_the_ground_state(options):
    result = quietly(model := ring(4, 1), electrons=4, qubits=2, **options)
    assert result.estimated_loss == pytest.approx(result.energy() - ground_energy(model, 4), abs=1e-8)
    assert all(check.passed is not False for check in result.verify(model).checks)


def test_sectors_that_are_not_compared_are_warned_of(monkeypatch):
    monkeypatch.setattr(exact, "QUICK_WORK", 0)
    model = ring(4, 4)
    blind, asked = (quietly(model, electrons=4, qubits=5, sector=sector) for sector in (None, "ground"))
    assert blind.energy() > ground_energy(model, 4) + 0.1
    assert any("the new orbitals split the sector into 4" in warning for warning in blind.warnings)
    assert asked.energy() == pytest.approx(ground_energy(model, 4))


def test_tradeoff_ends_at_the_exact_result_over_new_orbitals(tmp_path):
    from pyscf.tools import fcidump

    fcidump.from_integrals(path := tmp_path / "ring.fcidump", *ring(4, 4), 4, 4)
    last = run_json("tradeoff", path, "--energy")["points"][-1]
    assert (last["num_qubits"], last["energy"]) == (4, pytest.approx(ground_energy(ring(4, 4), 4)))


def test_a_neighbour_follows_an_exact_result_over_new_orbitals():
    first, model = quietly(ring(4, 4), electrons=4, qubits=5), ring(4, 5)
    moved = quietly(model, like=first)
    assert (moved.symmetries, moved.estimated_loss) == (first.symmetries, None)
    assert moved.energy() == pytest.approx(ground_energy(model, 4))
    assert all(check.passed is not False for check in moved.verify(model).checks)
