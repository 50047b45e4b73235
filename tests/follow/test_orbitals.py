"""`like=`: neighbouring geometries give neighbouring operators. Energies and forces are held against PySCF's CASCI."""

import dataclasses
import warnings

import numpy as np
import pytest
from pyscf import ao2mo, gto, mcscf, scf
from scipy.spatial.transform import Rotation

import taper
from taper.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::taper.errors.TaperWarning")
STEP = 1e-3


def molecule(atoms, basis="sto-3g", **keywords):
    return gto.M(atom=atoms, basis=basis, verbose=0, **keywords)


def water(x, basis="sto-3g", sideways=0.0, **keywords):
    y, z = 0.79 * x, 0.612 * x
    return molecule([("O", (0, 0, 0)), ("H", (0, y + sideways, z)), ("H", (0, -y, z))], basis, **keywords)


def chain(symbols, basis="sto-3g"):
    return lambda r: molecule([(symbol, (0, 0, k * r)) for k, symbol in enumerate(symbols)], basis)


def turned(mol, angles, shift=(0.3, -1.0, 2.0), decimals=14):
    points = (Rotation.from_rotvec(angles).apply(mol.atom_coords("angstrom")) + shift).round(decimals)
    return mol.set_geom_(points, inplace=False)


def matrix(result):
    return result.to_sparse().toarray()


def ground(result):
    values, vectors = np.linalg.eigh(matrix(result).real)
    return values[0], vectors[:, 0]


def force(lower, centre, upper, step=STEP):
    state = ground(centre)[1]
    return np.vdot(state, (matrix(upper) - matrix(lower)) @ state).real / (2 * step)


def casci(mol, orbitals, electrons):
    """Over the orbitals of the neutral molecule, also for a cation's (alpha, beta) electrons."""
    field = scf.RHF(mol).run(conv_tol=1e-12)
    if isinstance(electrons, tuple):
        field.mol = mol.copy().build(charge=1, spin=1)
    solver = mcscf.CASCI(field, orbitals, electrons)
    solver.fcisolver.conv_tol = 1e-12
    return solver.kernel()[0]


def same_qubits(first, second):
    return (first.symmetries, first.sector, first.reference.bits) == (
        second.symmetries,
        second.sector,
        second.reference.bits,
    )


def changed(result, **parts):
    return taper.Result(dataclasses.replace(result._record, **parts))


@pytest.fixture(scope="module")
def first():
    return taper.reduce(water(1.0), frozen_core=True, map="parity")


@pytest.mark.parametrize(
    ("make", "place", "options", "space"),
    [
        (water, 1.055, {"frozen_core": True}, (6, 8)),  # an orbital's sign changes here
        (chain("HHHHHH"), 1.765, {}, (6, 6)),  # and here
        (chain("NN"), 1.1, {"active": (6, 6), "map": "bk"}, (6, 6)),
        (chain(["Li", "F"]), 1.6, {"active": (6, 6)}, (6, 6)),
        (chain("FF", "6-31g"), 1.8, {"active": (2, 2)}, (2, 2)),
    ],
    ids=["water", "H6", "N2", "LiF", "F2"],
)
def test_states_overlap_and_forces_are_right(make, place, options, space):
    centre = taper.reduce(make(place), **options)
    lower, upper, further = (taper.reduce(make(place + shift), like=centre) for shift in (-STEP, STEP, 0.02))
    assert same_qubits(centre, further)
    assert abs(np.vdot(ground(centre)[1], ground(further)[1])) > 0.99
    expected = (casci(make(place + STEP), *space) - casci(make(place - STEP), *space)) / (2 * STEP)
    assert force(lower, centre, upper) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("make", [water, chain("NN")], ids=["bent", "linear"])
def test_turning_and_moving_change_no_term(make):
    start, end = np.random.default_rng(0).normal(size=(2, 3))
    plain = taper.reduce(make(1.12), like=taper.reduce(make(1.1), active=(6, 5)))
    earlier = taper.reduce(turned(make(1.1), start, decimals=6), active=(6, 5))
    moved = turned(make(1.12), end, (1, 2, 3), decimals=6)
    result = taper.reduce(moved, like=earlier)
    assert abs(matrix(result) - matrix(plain)).max() < 1e-4
    assert result.verify(moved)


@pytest.mark.parametrize("symmetry", [False, True])
def test_mean_fields_with_scrambled_signs(symmetry):
    make, random = chain("NN"), np.random.default_rng(0)
    fields = [scf.RHF(make(1.1 + k * STEP).build(symmetry=symmetry)).run(conv_tol=1e-12) for k in (-1, 0, 1)]
    for field in fields:
        field.mo_coeff = field.mo_coeff * random.choice([-1, 1], 10)
    centre = taper.reduce(fields[1], active=(6, 6))
    lower, upper = (taper.reduce(field, like=centre) for field in fields[::2])
    expected = (casci(make(1.1 + STEP), 6, 6) - casci(make(1.1 - STEP), 6, 6)) / (2 * STEP)
    assert force(lower, centre, upper) == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(upper.mo_coeff, fields[2].mo_coeff)
    assert upper.verify(fields[2])


@pytest.mark.parametrize(("kind", "spin"), [("rohf", 1), ("uhf", -1)])
def test_open_shells(kind, spin):
    earlier = taper.reduce(water(1.0), charge=1, spin=spin, scf=kind, frozen_core=True)
    result = taper.reduce(water(1.02), like=earlier)
    assert same_qubits(earlier, result)
    assert abs(np.vdot(ground(earlier)[1], ground(result)[1])) > 0.99
    expected = getattr(scf, kind.upper())(water(1.02, charge=1, spin=1)).run(conv_tol=1e-11).e_tot
    assert result.reference.energy == pytest.approx(expected, abs=1e-8)
    assert result.verify(water(1.02))


@pytest.mark.parametrize("method", ["linear", "graph", "first-quantized"])
def test_codes_are_kept(method):
    make = chain("HH", "6-31g")
    earlier = taper.reduce(make(0.74), method=method)
    result = taper.reduce(make(0.76), like=earlier)
    assert (result.method, result.num_qubits) == (method, earlier.num_qubits)
    assert abs(np.vdot(ground(earlier)[1], ground(result)[1])) > 0.99
    assert ground(result)[0] == pytest.approx(casci(make(0.76), 4, 2), abs=1e-8)


def test_other_counts_and_sectors_keep_the_orbitals(first):
    cation = taper.reduce(water(1.0), like=first, charge=1)
    excited = taper.reduce(water(1.0), like=first, irrep="B1")
    for result in (cation, excited):
        assert np.allclose(result.mo_coeff, first.mo_coeff, atol=1e-7)
        assert [each.pauli for each in result.symmetries] == [each.pauli for each in first.symmetries]
        assert result.sector.irrep == "B1"
        assert result.verify(water(1.0))
    assert cation.energy() == pytest.approx(casci(water(1.0), 6, (4, 3)), abs=1e-7)
    # Followed in its turn, it still has the neutral molecule's orbitals.
    further = taper.reduce(water(1.02), like=cation)
    assert further.energy() == pytest.approx(casci(water(1.02), 6, (4, 3)), abs=1e-7)
    assert taper.reduce(water(1.02), like=excited).sector == excited.sector


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (water(1.02), {"map": "bk"}, "--map bk contradicts --like: .* with --map parity"),
        (water(1.02), {"active": (4, 4)}, "--active 4,4 contradicts --like"),
        (water(1.02), {"frozen_core": False}, "--no-frozen-core contradicts --like"),
        (water(1.02), {"scf": "uhf"}, "--scf uhf contradicts --like"),
        (water(1.02, "sto-6g"), {}, "does not have the basis of"),
        (molecule("H 0 .8 .6; O 0 0 0; H 0 -.8 .6"), {}, "same atoms, in the same order"),
        (water(1.0, sideways=1e-3), {}, r"breaks the symmetry [IZ]+ \(.*(sigma|C2).*\).*--project"),
    ],
)
def test_refusals(first, source, options, message):
    with pytest.raises(InputError, match=message):
        taper.reduce(source, like=first, **options)


def test_project_needs_like():
    with pytest.raises(InputError, match="--project does not apply"):
        taper.reduce(water(1.0), project=True)


def test_a_projection_gives_the_force_on_one_atom(first):
    moved = [water(1.0, sideways=shift) for shift in (-STEP, STEP)]
    lower, upper = (taper.reduce(each, like=first, project=True) for each in moved)
    exact = [casci(each, 6, 8) for each in moved]
    assert force(lower, first, upper) == pytest.approx((exact[1] - exact[0]) / (2 * STEP), abs=1e-5)
    assert upper.symmetries == first.symmetries
    assert 0 < upper.energy() - exact[1] < upper.error_bound
    assert "projection" in upper.summary()
    assert upper.verify(moved[1])


def test_a_projection_into_a_named_irrep():
    earlier, moved = taper.reduce(water(1.0), active=(4, 4), irrep="B1"), water(1.0, sideways=STEP)
    result = taper.reduce(moved, like=earlier, project=True)
    assert result.energy() == pytest.approx(earlier.energy(), abs=1e-3)
    assert result.verify(moved)


def test_casscf_orbitals_are_followed_and_kept():
    earlier = taper.reduce(water(1.0), active=(4, 4), orbital_type="casscf")
    assert abs(np.vdot(ground(earlier)[1], ground(taper.reduce(water(1.02), like=earlier))[1])) > 0.99
    other = taper.reduce(water(1.0), like=earlier, irrep="B2")
    assert np.allclose(other.mo_coeff, earlier.mo_coeff, atol=1e-6)
    assert other.verify(water(1.0))


def test_the_force_on_one_atom_in_an_excited_casscf():
    def energy(mol):
        cas = mcscf.CASSCF(scf.RHF(mol.build(symmetry=True)).run(), 4, 4).fix_spin_(ss=0)
        cas.fcisolver.wfnsym = "B1"
        return cas.run(conv_tol=1e-12).e_tot

    centre = taper.reduce(water(1.0), active=(4, 4), orbital_type="casscf", irrep="B1", multiplicity=1)
    moved = [water(1.0, sideways=shift) for shift in (-STEP, STEP)]
    with pytest.warns(taper.TaperWarning, match="carried over as they are"):
        lower, upper = (taper.reduce(each, like=centre, project=True) for each in moved)
    # Half of this move keeps the symmetry. The other half does no work, to first order.
    y = 0.79 + np.array([-STEP, STEP]) / 2
    exact = [energy(molecule([("O", (0, 0, 0)), ("H", (0, each, 0.612)), ("H", (0, -each, 0.612))])) for each in y]
    assert upper.energy() - lower.energy() == pytest.approx(exact[1] - exact[0], abs=1e-5 * 2 * STEP)
    assert upper.verify(moved[1], like=centre)


@pytest.mark.parametrize("turn", [30, 70, 90])
def test_a_line_may_bend_in_any_plane(turn):
    def amidogen(height, turn=0):
        x, z = height * np.sin(np.radians(turn)), height * np.cos(np.radians(turn))
        return molecule([("N", (0, 0, 0)), ("H", (x, 1, z)), ("H", (x, -1, z))], spin=1)

    bent = taper.reduce(amidogen(0.05), active=(5, 5))
    line = taper.reduce(amidogen(0), like=bent)
    result = taper.reduce(amidogen(0.05, turn), like=line)
    assert result.energy() == pytest.approx(bent.energy(), abs=1e-8)
    assert result.verify(amidogen(0.05, turn), like=line)


@pytest.mark.parametrize("options", [{}, {"multiplicity": 1}, {"charge": 0}], ids=str)
@pytest.mark.parametrize(("own", "counts"), [({"spin": 2}, (3, 1)), ({"charge": 1, "spin": 1}, (2, 1))], ids=str)
def test_a_moles_own_electrons_outrank_the_earlier_options(options, own, counts):
    earlier = taper.reduce(chain(["Li", "H"])(1.6), **options)
    sector = taper.reduce(molecule("Li 0 0 0; H 0 0 1.6", **own), like=earlier).sector
    assert (sector.num_alpha, sector.num_beta) == counts


@pytest.mark.parametrize(("own", "options", "counts"), [(0, {"charge": 1}, (2, 1)), (2, {"spin": 0}, (2, 2))], ids=str)
def test_options_that_have_overruled_a_mole_do_so_again(own, options, counts):
    result = taper.reduce(molecule("Li 0 0 0; H 0 0 1.6", spin=own), **options)
    for length in (1.62, 1.64):
        result = taper.reduce(molecule(f"Li 0 0 0; H 0 0 {length}", spin=own), like=result)
        assert (result.sector.num_alpha, result.sector.num_beta) == counts


def test_verify_fails_a_wrong_projection():
    earlier = taper.reduce(chain("HHHH")(1.0))
    moved = molecule("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3.05")
    result = taper.reduce(moved, like=earlier, project=True)
    assert result.verify(moved)
    terms = result._record.terms.collect()
    wrong = terms.with_coefficients(terms.coefficients + 1e-5 * (np.arange(len(terms)) == 7))
    assert result.error_bound > 1e-2
    assert not changed(result, terms=wrong).verify(moved)
    assert not changed(result, error_bound=result.error_bound / 10).verify(moved)


@pytest.mark.parametrize("suffix", ["txt", "npz"])
def test_verify_needs_no_earlier_file(first, tmp_path, suffix):
    first.save(path := tmp_path / f"first.{suffix}")
    taper.reduce(water(1.05), like=path).save(tmp_path / f"next.{suffix}")
    path.unlink()
    assert taper.load(tmp_path / f"next.{suffix}").verify(water(1.05))


def test_verify_fails_other_geometries_and_orbitals(first):
    result = taper.reduce(water(1.05), like=first)
    assert not result.verify(water(1.0501))
    space = result._record.space
    flipped = space.mo_coeff * [1, 1, 1, -1, 1, 1, 1]
    mixed = space.mo_coeff.copy()
    mixed[:, :, [3, 5]] = mixed[:, :, [3, 5]] @ [[np.cos(0.01), -np.sin(0.01)], [np.sin(0.01), np.cos(0.01)]]
    for wrong in (flipped, mixed, 1.01 * space.mo_coeff):
        assert not changed(result, space=dataclasses.replace(space, mo_coeff=wrong)).verify(water(1.05))


def test_a_long_step_is_warned_of():
    earlier = taper.reduce(water(0.8, "6-31g"), active=(4, 4))
    with pytest.warns(taper.TaperWarning, match="overlaps only"):
        taper.reduce(molecule("O 0 0 0; H 0 2.5 .2; H 0 -2.5 .2", "6-31g"), like=earlier)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        taper.reduce(water(0.85, "6-31g"), like=earlier)


def test_integrals_keep_generators_and_sector():
    def integrals(mol):
        field = scf.RHF(mol).run(conv_tol=1e-12)
        orbitals = field.mo_coeff
        return (
            orbitals.T @ field.get_hcore() @ orbitals,
            ao2mo.restore(1, ao2mo.full(mol, orbitals), 7),
            mol.energy_nuc(),
        )

    earlier = taper.reduce(integrals(water(1.0)), electrons=10, active=(8, 6), map="bk")
    result = taper.reduce(source := integrals(water(1.02)), like=earlier)
    assert same_qubits(earlier, result)
    assert "signs of the orbitals cannot be followed" in result.summary()
    assert result.energy() == pytest.approx(casci(water(1.02), 6, 8), abs=1e-7)
    assert result.verify(source)
    cation = taper.reduce(source, like=result, electrons=9)
    assert cation.energy() == pytest.approx(casci(water(1.02), 6, (4, 3)), abs=1e-7)
    assert cation.verify(source)


def test_operators_keep_generators_and_sector():
    earlier = taper.reduce({"ZZ": 1.0, "XX": 0.5, "ZI": 0.25})
    # Alone, this one would have two generators, and its lowest state the other sign of ZZ.
    result = taper.reduce(source := {"ZZ": -1.0, "XX": 0.5}, like=earlier)
    assert result.symmetries == earlier.symmetries
    assert np.linalg.eigvalsh(matrix(result)) == pytest.approx([0.5, 1.5])
    assert result.verify(source)
    with pytest.raises(InputError, match="breaks the symmetry ZZ"):
        taper.reduce(source | {"XI": 0.125}, like=earlier)
    projected = taper.reduce(source | {"XI": 0.125}, like=earlier, project=True)
    assert (projected.terms, projected.error_bound) == (result.terms, 0.125)
    assert projected.verify(source | {"XI": 0.125})


def test_an_scf_with_soft_rotations_is_converged_closely_enough_to_verify():
    atoms = np.array([[0, 0, 0], [0.25, 0, 2.5], [2.5, 0.75, 3.5], [3, 3.25, 0.5]])
    first, second = (molecule([("H", scale * atom) for atom in atoms], charge=1, spin=1) for scale in (1, 1.04))
    assert taper.reduce(second, like=taper.reduce(first)).verify(second)
