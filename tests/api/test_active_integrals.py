import itertools

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto
from pyscf.fci import selected_ci
from pyscf.tools import fcidump

import taper
from tests.support.molecules import hubbard
from tests.support.paths import CASES
from tests.support.running import case, quietly, run

CHAIN = hubbard(np.eye(6, k=1), repulsion=2.0)


def sampled_determinants(result):
    """The alpha and beta strings of every bitstring with the right electron counts."""
    samples = ["".join(each) for each in itertools.product("01", repeat=result.num_qubits)]
    size, valid = result.num_modes // 2, [each.occupation for each in result.decode(samples) if each.valid]
    halves = (slice(size), slice(size, None)) if result.spin_order == "blocked" else (np.s_[::2], np.s_[1::2])
    return np.array([[int(text[half][::-1], 2) for half in halves] for text in valid])


def selected_energy(one_body, two_body, constant, electrons, determinants):
    """By PySCF's selected CI. It takes all pairs of the strings, so its matrix is cut to the pairs that were seen."""
    size, strings = len(one_body), tuple(np.unique(column) for column in determinants.T)
    absorbed = fci.direct_spin1.absorb_h1e(one_body, two_body, size, electrons, 0.5)
    places = tuple(np.searchsorted(own, column) for own, column in zip(strings, determinants.T, strict=True))
    columns = []
    for place in zip(*places, strict=True):
        vector = np.zeros([len(own) for own in strings]).view(selected_ci.SCIvector)
        vector[place], vector._strs = 1, strings
        columns.append(
            np.asarray(selected_ci.contract_2e(ao2mo.restore(1, absorbed, size), vector, size, electrons))[places]
        )
    return np.linalg.eigvalsh(columns)[0] + constant


@pytest.mark.filterwarnings("ignore::taper.TaperWarning")
@pytest.mark.parametrize(
    ("source", "options"),
    [
        (CASES / "n2.xyz", {"active": (6, 6), "mapping": "bk"}),
        (CASES / "h2o_tilted.xyz", {"qubits": 5, "spin_order": "interleaved"}),
        (CASES / "h2o.xyz", {"active": (4, 4), "orbital_type": "casscf", "method": "compact"}),
        (CASES / "n2_mixed.fcidump", {"active": (6, 6)}),
        (CASES / "n2_mixed.fcidump", {"qubits": 6}),
        ((CHAIN.one_body[0], CHAIN.two_body[0], 0.0), {"electrons": 6, "qubits": 5}),
    ],
)
def test_decoded_samples_and_these_integrals_give_the_reduced_energy(source, options):
    result = quietly(source, **options)
    found = taper.integrals(source, like=result)
    energy = selected_energy(
        found.one_body, found.two_body, found.constant, found.electrons, sampled_determinants(result)
    )
    assert energy == pytest.approx(result.energy(), abs=1e-7)


def test_so_does_the_file_through_pyscfs_own_solver(tmp_path):
    (result := case("n2.xyz", active=(6, 6))).save(stored := tmp_path / "n2.json")
    run("integrals", CASES / "n2.xyz", "--like", stored, "-o", path := tmp_path / "n2.fcidump")
    read, strings = fcidump.read(str(path), verbose=False), tuple(map(np.unique, sampled_determinants(result).T))
    energy = selected_ci.kernel_fixed_space(selected_ci.SCI(), read["H1"], read["H2"], 6, (3, 3), strings)[0]
    assert energy + read["ECORE"] == pytest.approx(result.energy(), abs=1e-7)


def test_mo_coeff_has_the_orbitals_of_the_integrals_in_the_users_frame():
    source = CASES / "h2o_tilted.xyz"
    found = taper.integrals(source, like=(result := case("h2o_tilted.xyz", frozen_core=True, qubits=4)))
    mol = gto.M(atom=[(symbol, place) for symbol, *place in result.provenance["geometry"]], verbose=0)
    expected = ao2mo.restore(1, ao2mo.full(mol, found.mo_coeff), 6)
    assert (found.electrons, found.two_body) == ((4, 4), pytest.approx(expected, abs=1e-6))


def test_unrestricted_integrals_are_in_pyscfs_layout():
    options = {"spin": 2, "scf": "uhf", "active": (4, 4)}
    found = taper.integrals(CASES / "ch2.xyz", **options)
    energy = fci.direct_uhf.kernel(found.one_body, found.two_body, 4, found.electrons)[0] + found.constant
    assert (found.mo_coeff.shape, energy) == ((2, 7, 4), pytest.approx(case("ch2.xyz", **options).energy(), abs=1e-8))


@pytest.mark.parametrize("options", [{"qubits": 4}, {"correct": "cc"}, {"method": "compact"}])
def test_options_that_would_change_nothing_are_refused(options):
    with pytest.raises(taper.InputError, match="does not apply"):
        taper.integrals(CASES / "h2o.xyz", **options)
