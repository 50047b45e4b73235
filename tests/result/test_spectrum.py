"""The spins of degenerate levels do not depend on which vectors the eigensolver returns."""

import numpy as np
import pytest

from taper.model.integrals import Integrals
from taper.result import spectrum
from taper.solver import davidson
from tests.support.hamiltonians import hubbard
from tests.support.running import quietly


def far_apart_atoms(count):
    """Without hopping, every coupling of the atoms' spins has the energy 0."""
    chain = hubbard(count, 4.0)
    integrals = Integrals.from_restricted(0.0, 1e-14 * chain.one_body[0], chain.two_body[0])
    return quietly(integrals, electrons=count, symmetries="none", rotate_orbitals="none")


@pytest.fixture(params=["dense", "davidson"])
def solver(request, monkeypatch):
    if request.param == "davidson":
        monkeypatch.setattr(davidson, "DENSE_SIZE", 0)
        monkeypatch.setattr(davidson, "DENSE_SIZE_PER_STATE", 0)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_sixfold_level_is_sorted_by_spin_as_a_whole(count):
    """Four spins 1/2 couple to two singlets, three triplets and a quintet."""
    spins = [level.spin_squared for level in far_apart_atoms(4).levels(count)]
    assert spins == pytest.approx([0, 0, 2, 2, 2, 6][:count], abs=1e-7)


def test_a_level_too_large_to_find_has_no_spin(monkeypatch):
    monkeypatch.setattr(spectrum, "_EXTRA_STATES", (3,))
    (level,) = far_apart_atoms(4).levels(1)
    assert level.spin_squared is None
    assert np.isclose(level.energy, 0)
