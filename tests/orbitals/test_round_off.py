"""Noise of 1e-14 in the integrals of degenerate systems changes no choice, weight or message."""

from functools import cache

import numpy as np
import pytest
from pyscf import scf

import taper
from taper.hamiltonian.determinants import lowest_determinants
from taper.model.inputs import IntegralSet
from taper.model.integrals import Integrals
from taper.model.wording import rounded_up, significant
from taper.orbitals.reference import find_reference
from tests.support.molecules import SHAPES, hubbard, integrals_of, plain_scf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MOLECULES = {"C": ("C 0 0 0", 2), "OH": ("O 0 0 0; H 0 0 0.97", 1), "N2": ("N 0 0 0; N 0 0 1.1", 0)}
MOLECULES["CH4"] = (SHAPES["Td"][1], 0)
CASES = [("C", 4, 2), ("C", 3, 3), ("OH", 5, 4), ("N2", 7, 6), ("N2", 6, 6), ("CH4", 5, 4), ("CH4", 4, 4)]
CASES += [("ring", 2, 2), ("ring", 3, 2), ("ring", 1, 1)]


@cache
def integrals_named(name):
    if name == "ring":
        # Multiples of this repulsion lie exactly where rounding to eight decimals changes.
        return hubbard(np.roll(np.eye(4), 1, axis=1), repulsion=4 + 2**-9)
    geometry, spin = MOLECULES[name]
    field = plain_scf(geometry, scf.RHF, spin=spin, symmetry="D2h" if name == "C" else True)
    return integrals_of(field, np.asarray(field.mo_coeff)[:, ::-1])


def perturbed(integrals, seed):
    random = np.random.default_rng(seed)
    h, g = (each[0] for each in (integrals.one_body, integrals.two_body))
    noise = [1e-14 * random.normal(size=each.shape) for each in (h, g)]
    return Integrals.from_restricted(integrals.constant, h + noise[0] + noise[0].T, g + noise[1] + noise[1].T)


@pytest.mark.parametrize(("name", "alpha", "beta"), CASES)
def test_the_determinants_found(name, alpha, beta):
    def found(integrals):
        reference = find_reference(IntegralSet(integrals), (alpha, beta))
        lowest = lowest_determinants(integrals, reference.occupation, [mode % 4 for mode in range(integrals.num_modes)])
        return reference.origin, reference.occupation.tolist(), [(key, each.tolist()) for key, each in lowest.items()]

    integrals = integrals_named(name)
    assert all(found(perturbed(integrals, seed)) == found(integrals) for seed in range(5))


@pytest.mark.parametrize(("name", "alpha", "beta"), CASES)
@pytest.mark.parametrize("penalty", [None, "auto"])
def test_the_sector_the_penalty_and_the_warnings(name, alpha, beta, penalty):
    def outcome(integrals):
        options = {"active": (alpha + beta - 6, 5)} if name in ("N2", "CH4") else {}
        source = (integrals.one_body[0], integrals.two_body[0])
        result = taper.reduce(source, electrons=alpha + beta, spin=alpha - beta, penalty=penalty, **options)
        return result.reference.bits, result.symmetries, result.penalty, result.warnings

    integrals = integrals_named(name)
    expected = outcome(integrals)
    assert all(outcome(perturbed(integrals, seed)) == expected for seed in range(2))


@pytest.mark.parametrize("noise", [-1e-14, 0, 1e-14])
def test_round_numbers_in_messages(noise):
    assert significant(1.0625 + noise, 4) == "1.063"
    assert rounded_up(0.03 + noise) == pytest.approx(0.03)
    assert rounded_up(0.01 + noise) == pytest.approx(0.01)
    assert rounded_up(0.0301 + noise) == pytest.approx(0.04)
