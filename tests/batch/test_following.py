"""`batch --follow`, and the warnings of a batch without it. The scans are cut from ones that once went wrong."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import taper

H6 = "H\nH 1 r\nH 2 r 1 180\nH 3 r 2 180 1 0\nH 4 r 3 180 2 0\nH 5 r 4 180 3 0"
WATER = "O\nH 1 r\nH 1 r 2 104.5"


pytestmark = pytest.mark.usefixtures("in_process")


def overlaps(desk):
    states = [np.linalg.eigh(result.to_sparse().toarray().real)[1][:, 0] for result in desk.loaded()]
    return [abs(np.vdot(*pair)) for pair in itertools.pairwise(states)]


def numbers(desk, column):
    return np.array(desk.column(column), float)


def test_signs_that_flip_are_warned_of_and_followed(desk):
    name = desk.scan(H6, [1.75, 1.76, 1.77])
    plain = desk.batch(name)
    assert "the sign of an orbital jumps from frame 1 (r = 1.76) to frame 2 (r = 1.77). Give --follow" in plain.stderr
    assert np.array(overlaps(desk)) == pytest.approx([1, 0.515], abs=1e-3)
    followed = desk.batch(name, "--follow")
    assert (followed.exit_code, "jumps" in followed.stderr) == (0, False)
    assert min(overlaps(desk)) > 0.9999


def test_an_active_space_that_changes(desk):
    name = desk.scan("F\nF 1 r", [1.7, 1.6, 1.5, 1.4], 'basis = "6-31g"\nactive = [2, 2]')
    plain = desk.batch(name, "--energy")
    assert "the active space jumps from frame 1 (r = 1.6) to frame 2 (r = 1.5). Give --follow" in plain.stderr
    assert abs(np.diff(numbers(desk, "exact_energy"))).max() > 0.05
    desk.batch(name, "--energy", "--follow")
    assert abs(np.diff(numbers(desk, "exact_energy"))).max() < 0.02
    assert min(overlaps(desk)) > 0.99


def test_the_scf_solution_is_followed(desk):
    """The energies are those of PySCF's RHF when each frame starts from the density of the one before."""
    name = desk.scan(WATER, [2.0, 2.15, 2.3, 2.45, 2.6], 'basis = "6-31g"\nactive = [4, 4]')
    assert desk.batch(name, "--follow").exit_code == 0
    from pyscf import gto, scf

    density, expected = None, []
    for result in desk.loaded():
        mol = gto.M(atom=[(atom[0], atom[1:]) for atom in result.provenance["geometry"]], basis="6-31g", verbose=0)
        mf = scf.RHF(mol).set(conv_tol=1e-11, level_shift=0.3, max_cycle=200)
        expected.append(mf.kernel(density))
        density = mf.make_rdm1()
    assert numbers(desk, "reference_energy") == pytest.approx(expected, abs=1e-6)


def test_an_ionic_solution_is_followed_until_the_spin_jumps(desk):
    name = desk.scan("Li\nF 1 r", [4.0, 4.8, 5.6, 6.4], 'basis = "6-31g"\nactive = [6, 6]')
    done = desk.batch(name, "--follow", "--energy")
    last = [numbers(desk, column)[-1] for column in ("reference_energy", "exact_energy")]
    assert last == pytest.approx([-106.671960, -106.713220], abs=1e-6)  # PySCF's RHF and CASCI, followed by hand
    assert "the spin of the lowest state jumps from frame 2 (r = 5.6) to frame 3 (r = 6.4)" in done.stderr


def test_a_projected_scan_gives_a_force(desk, pyscf_energies):
    atoms = "H 0 0 -1.5; H 0 0 -0.5; H 0 0 0.5; H 0 0 r"
    name = desk.write("scan.toml", f'atoms = "{atoms}"\n[scan]\nr = [1.5, 1.501, 1.499]\n')
    assert desk.batch(name, "--follow", "--project").exit_code == 0
    centre, upper, lower = (result.to_sparse().toarray().real for result in desk.loaded())
    state = np.linalg.eigh(centre)[1][:, 0]
    exact = [pyscf_energies(atoms.replace("r", place))[1] for place in ("1.499", "1.501")]
    assert state @ (upper - lower) @ state / 0.002 == pytest.approx((exact[1] - exact[0]) / 0.002, abs=1e-4)


def test_no_warning_on_a_smooth_turning_trajectory_or_on_unrelated_frames(desk):
    frames = []
    for k, r in enumerate([0.95, 0.96, 0.97, 2.4]):
        points = Rotation.from_rotvec([0.9 * k, 0.2, -k]).apply(
            r * np.array([[0, 0, 0], [0, 0.8, 0.6], [0, -0.8, 0.6]])
        )
        frames.append(
            "3\n\n" + "".join(f"{a} {x:.8f} {y:.8f} {z:.8f}\n" for a, (x, y, z) in zip("OHH", points, strict=True))
        )
    done = desk.batch(desk.write("path.xyz", "".join(frames)), desk.trajectory("h2.xyz", [0.6, 0.7, 0.8]))
    assert (done.exit_code, "jumps" in done.stderr) == (0, False)


@pytest.mark.parametrize(
    ("atoms", "values", "group"),
    [
        ("H 0.6 r 0; H -0.6 r 0; H 0.6 -r 0; H -0.6 -r 0", [0.6, 0.62, 0.64], "D2h"),  # from a square
        ("H 0 -1.3 r; Be 0 0 0; H 0 1.3 r", [0, 0.05, 0, -0.05], "C2v"),  # through a line
        ("H 0 0 -1.3; Be 0 0 0; H 0 0 r", [1.3, 1.32], "C2v"),  # off the centre
        ("O 0 0 0; H 0 -0.76 0.59; H 0 r 0.59", [0.76, 0.761, 0.78], "Cs"),
    ],
)
def test_the_frames_keep_the_group_that_they_share(desk, pyscf_energies, atoms, values, group):
    name = desk.write("scan.toml", f'atoms = "{atoms}"\n[scan]\nr = {values}\n')
    done = desk.batch(name, "--follow", "--energy")
    assert done.exit_code == 0, done.stderr
    assert "symmetry or the sector changes" not in done.stderr
    assert set(desk.column("point_group")) == {group}
    assert len({result.symmetries for result in desk.loaded()}) == 1
    expected = pyscf_energies(atoms.replace("r", str(values[1])))[1]
    assert numbers(desk, "exact_energy")[1] == pytest.approx(expected, abs=1e-8)
    for name_of_result in desk.column("result")[:1]:
        assert desk.taper("verify", name, desk.out / name_of_result).exit_code == 0


def test_a_changed_frame_redoes_those_after_it(desk):
    def redone(*lengths):
        names = desk.redone(desk.trajectory("a.xyz", lengths), desk.trajectory("b.xyz", [1.1]), "--follow")
        return [name.removesuffix(".json") for name in names]

    assert redone(0.7, 0.8, 0.9) == ["a_0000", "a_0001", "a_0002", "b"]
    assert redone(0.7, 0.8, 0.9) == []
    assert redone(0.7, 0.85, 0.9) == ["a_0001", "a_0002", "b"]
    assert taper.load(desk.out / "b.json").provenance["like"]["name"] == "a_0002.json"


def test_each_curve_starts_like_the_one_before(desk):
    name = desk.write("grid.toml", 'atoms = "H 0 0 -a; H 0 0 b"\n[scan]\na = [0.3, 0.4]\nb = [0.4, 0.5]\n')
    assert desk.batch(name, "--follow").exit_code == 0
    followed = [result.provenance["like"]["name"] for result in desk.loaded()]
    assert followed == [None, "grid_0000.txt", "grid_0000.txt", "grid_0002.txt"]


def test_a_frame_that_fails_is_stepped_over(desk):
    name = desk.trajectory("a.xyz", [0.01, 0.7, 0.02, 0.8])
    for made in ("2 reduced, 0 up to date", "0 reduced, 2 up to date"):
        done = desk.batch(name, "--follow")
        assert (done.exit_code, desk.column("status")) == (2, ["failed", "ok", "failed", "ok"])
        assert made in done.stderr
    assert desk.loaded()[1].provenance["like"]["name"] == "a_0001.txt"


def test_like_as_a_key_of_a_spec_and_as_a_flag(desk):
    desk.write("specs/next.toml", 'atoms = "H 0 0 0; H 0 0 0.8"\nlike = "first.json"\n')
    desk.taper("reduce", desk.trajectory("a.xyz", [0.7]), "--basis", "6-31g", "--map", "bk", "-o", "specs/first.json")
    assert desk.taper("reduce", "specs/next.toml", "-o", "next.json").exit_code == 0
    assert desk.batch(desk.trajectory("b.xyz", [0.8]), "--like", "specs/first.json").exit_code == 0
    result = taper.load("next.json")
    assert (result.mapping, result.num_modes, result.terms) == ("bk", 8, desk.loaded()[0].terms)
    (desk.path / "specs/first.json").unlink()
    assert desk.taper("verify", "specs/next.toml", "next.json").exit_code == 0


def test_exports_cannot_be_followed(desk):
    done = desk.batch(desk.trajectory("a.xyz", [0.7, 0.8]), "--follow", "--format", "qiskit")
    assert (done.exit_code, "--follow needs each result's orbitals" in done.stderr) == (2, True)
