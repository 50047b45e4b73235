"""The mapper in qiskit-nature's own algorithms, against PySCF and the plain Jordan-Wigner mapper."""

import functools

import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf
from qiskit import transpile
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import Statevector
from qiskit_algorithms import VQE, NumPyMinimumEigensolver
from qiskit_algorithms.optimizers import SLSQP
from qiskit_nature.second_q.algorithms import QEOM, GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import ElectronicIntegrals, FermionicOp
from qiskit_nature.second_q.problems import ElectronicBasis, ElectronicStructureProblem
from qiskit_nature.second_q.transformers import ActiveSpaceTransformer, BasisTransformer, FreezeCoreTransformer
from scipy.linalg import expm
from scipy.optimize import minimize

import taper
from tests.support.running import case, quietly

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning", "ignore::scipy.sparse.SparseEfficiencyWarning"
)
LITHIUM_HYDRIDE, NITROGEN = "Li 0 0 0; H 0 0 1.6", "N 0 0 0; N .6 .6 .7"


@functools.cache
def problem_of(atoms, **settings):
    return PySCFDriver(atoms, conv_tol=1e-12, **settings).run()


def mean_field_of(atoms, **settings):
    return scf.RHF(gto.M(atom=atoms, verbose=0, **settings)).run(conv_tol=1e-12)


def hartree_fock_energy(problem, mapper):
    state = Statevector(HartreeFock(problem.num_spatial_orbitals, problem.num_particles, mapper))
    electronic = state.expectation_value(mapper.map(problem.hamiltonian.second_q_op())).real
    return electronic + sum(problem.hamiltonian.constants.values())


@pytest.mark.parametrize("method", [MethodType.ROHF, MethodType.UHF])
def test_an_open_shell_problem_has_pyscfs_energy(method):
    problem = problem_of(atoms := "H 0 0 0; H 0 0 1; H 0 .3 2.2", spin=1, method=method)
    result = quietly(problem)
    assert result.energy() == pytest.approx(fci.FCI(mean_field_of(atoms, spin=1)).kernel()[0])
    assert hartree_fock_energy(problem, result.to_qiskit_nature()) == pytest.approx(problem.reference_energy)
    assert result.verify(problem)


def test_raw_integrals_and_a_fermionic_op_give_the_same():
    problem = FreezeCoreTransformer().transform(problem_of(LITHIUM_HYDRIDE))
    expected = mcscf.CASCI(mean_field_of(LITHIUM_HYDRIDE), 5, 2).kernel()[0]
    constant, operator = sum(problem.hamiltonian.constants.values()), problem.hamiltonian.second_q_op()
    assert quietly(problem).energy() == pytest.approx(expected)
    assert quietly(operator, electrons=2).energy() + constant == pytest.approx(expected)
    assert quietly(FermionicOp({"+_0 -_0": 1.0}, 4), symmetries="none").num_qubits == 4

    random = np.random.default_rng(0)
    one_body, factors = random.normal(size=(2, 2)), random.normal(size=(3, 2, 2))
    factors = factors + factors.mT
    raw = ElectronicEnergy.from_raw_integrals(one_body + one_body.T, np.einsum("kpq,krt->pqrt", factors, factors))
    found = quietly(ElectronicStructureProblem(raw), electrons=2, symmetries="none").to_qiskit()
    assert found.equiv(JordanWignerMapper().map(raw.second_q_op()))


@pytest.mark.parametrize(
    "options", [{}, {"mapping": "bk", "lighten": True}, {"orbitals": "1,2,5", "spin_order": "interleaved"}]
)
def test_the_ground_state_solver_takes_the_mapper(options):
    problem, mf = problem_of(LITHIUM_HYDRIDE), mean_field_of(LITHIUM_HYDRIDE)
    mapper = quietly(problem, **options).to_qiskit_nature()
    active = mcscf.CASCI(mf, *((3, 2) if "orbitals" in options else (6, 4)))
    expected = active.kernel(active.sort_mo([1, 2, 5], base=0) if "orbitals" in options else None)[0]
    solved = GroundStateEigensolver(mapper, NumPyMinimumEigensolver()).solve(problem)
    assert (solved.total_energies[0], solved.num_particles[0]) == pytest.approx((expected, 4))
    assert hartree_fock_energy(problem, mapper) == pytest.approx(mf.e_tot)
    ansatz = UCCSD(6, (2, 2), mapper)
    assert len(ansatz.operators) == len(quietly(problem, **options).apply("excitations"))


def test_nitrogen_has_a_qubit_fewer_than_qiskit_natures_tapering_leaves():
    problem = problem_of(NITROGEN)
    mapper = quietly(problem).to_qiskit_nature()
    assert HartreeFock(10, (7, 7), mapper).num_qubits == 15
    assert hartree_fock_energy(problem, mapper) == pytest.approx(problem.reference_energy)


def test_uccsd_over_rotated_orbitals_reaches_the_ground_state():
    problem = ActiveSpaceTransformer(4, 4, [5, 6, 7, 8]).transform(problem_of("N 0 0 0; N .7 .7 .8"))
    result = quietly(problem)
    mapper = result.to_qiskit_nature()
    generators = [each.to_matrix() for each in UCCSD(4, (2, 2), mapper).operators]
    start, hamiltonian = Statevector(HartreeFock(4, (2, 2), mapper)).data, mapper.map(problem.hamiltonian.second_q_op())

    def energy(angles):
        state = functools.reduce(
            lambda v, pair: expm(-1j * pair[0] * pair[1]) @ v, zip(angles, generators, strict=True), start
        )
        return np.vdot(state, hamiltonian.to_matrix() @ state).real + sum(problem.hamiltonian.constants.values())

    assert result.orbital_rotation is not None
    assert 0 <= minimize(energy, np.zeros(len(generators))).fun - result.energy() + 1e-9 < 0.01


def test_what_cannot_work_is_refused():
    with pytest.raises(taper.InputError, match="basis state"):
        case("h2.xyz", method="graph").to_qiskit_nature()
    with pytest.raises(taper.InputError, match="not in the result's sector"):
        HartreeFock(2, (1, 1), case("h2.xyz", irrep="B1u").to_qiskit_nature())
    with pytest.raises(taper.InputError, match="has 6 spin orbitals"):
        case("h2.xyz").to_qiskit_nature().map(FermionicOp({"+_0 -_0": 1.0}, 6))
    (driver := PySCFDriver()).run_pyscf()
    with pytest.raises(taper.InputError, match="atomic orbitals"):
        taper.reduce(driver.to_problem(basis=ElectronicBasis.AO))


@pytest.mark.filterwarnings("error::taper.TaperWarning")
@pytest.mark.parametrize("options", [{}, {"qubits": 3}])
def test_the_hamiltonian_of_another_problem_is_not_projected_in_silence(options):
    own, other = (problem_of(f"H 0 0 0; H 0 0 .8; H 0 0 2; H 0 0 {last}") for last in (2.8, 3.8))
    solver = GroundStateEigensolver(quietly(own, **options).to_qiskit_nature(), NumPyMinimumEigensolver())
    solver.get_qubit_operators(own)
    with pytest.warns(taper.TaperWarning, match="make the mapper from that problem"):
        solver.get_qubit_operators(other)


def test_hartree_fock_with_other_electron_counts_is_right_or_refused():
    problem = problem_of("H 0 0 0; H 0 0 .8", basis="6-31g")
    mapper, number = quietly(problem).to_qiskit_nature(), problem.second_q_ops()[1]["ParticleNumber"]
    assert Statevector(HartreeFock(4, (3, 3), mapper)).expectation_value(mapper.map(number)) == pytest.approx(6)
    for counts in (2, 2), (2, 1), (1, 0):
        with pytest.raises(taper.InputError, match="Check its electron counts"):
            Statevector(HartreeFock(4, counts, mapper))


def test_the_eigensolver_takes_a_budget_that_leaves_nothing_of_the_spin():
    problem = PySCFDriver("Li 0 0 0; H 0 0 1.5").run()
    result = taper.reduce(problem, qubits=3)
    solved = GroundStateEigensolver(result.to_qiskit_nature(), NumPyMinimumEigensolver()).solve(problem)
    assert solved.total_energies[0] == pytest.approx(result.energy(), abs=1e-8)
    assert solved.total_angular_momentum[0] == pytest.approx(0, abs=1e-6)


def excited_states(problem, mapper, excitations="s", rules=None, observables=None):
    size = problem.num_spatial_orbitals, problem.num_particles
    ansatz = transpile(
        UCCSD(*size, mapper, initial_state=HartreeFock(*size, mapper)), basis_gates=["cx", "rz", "sx", "x"]
    )
    vqe = VQE(StatevectorEstimator(), ansatz, SLSQP(ftol=1e-12), initial_point=np.zeros(ansatz.num_parameters))
    return QEOM(GroundStateEigensolver(mapper, vqe), StatevectorEstimator(), excitations, rules).solve(
        problem, observables
    )


@pytest.mark.parametrize("options", [{}, {"mapping": "bk", "lighten": True, "symmetries": "spin"}], ids=str)
def test_qeom_has_the_gaps_and_the_transition_dipole_of_fci(options):
    problem, mf = problem_of(atoms := "H 0 0 0; H 0 0 0.8"), mean_field_of(atoms)
    energies, states = (solver := fci.FCI(mf, singlet=False)).kernel(nroots=4)
    z = mf.mo_coeff.T @ mf.mol.intor("int1e_r")[2] @ mf.mo_coeff
    found = excited_states(problem, quietly(problem, **options).to_qiskit_nature(), "sd", {"ZDipole": [(0, 2)]})
    assert found.total_energies == pytest.approx(energies, abs=1e-5)
    expected = abs(np.sum(z * solver.trans_rdm1(states[0], states[2], 2, 2)))
    assert abs(found.raw_result.transition_amplitudes[0, 2]["ZDipole"][0]) == pytest.approx(expected, abs=1e-4)


def test_qeom_is_refused_where_it_would_give_gaps_of_zero():
    problem = ActiveSpaceTransformer(2, 3, active_orbitals=[1, 2, 5]).transform(problem_of(LITHIUM_HYDRIDE))
    with pytest.raises(taper.InputError, match="without a qubit budget"):
        excited_states(problem, quietly(problem, qubits=3).to_qiskit_nature())
    mapper = quietly(problem, active=(2, 2)).to_qiskit_nature()
    with pytest.raises(taper.InputError, match="has frozen"):
        excited_states(problem, mapper)
    active = [((0,), (1,)), ((3,), (4,)), ((0, 3), (1, 4))]
    found = excited_states(problem, mapper, lambda num_spatial_orbitals, num_particles: active)
    casci = mcscf.CASCI(mean_field_of(LITHIUM_HYDRIDE), 2, 2)
    casci.fcisolver.nroots = 4
    assert found.total_energies == pytest.approx(casci.kernel()[0], abs=1e-5)


def test_qeom_over_rotated_orbitals_reads_observables_over_the_problems():
    problem = ActiveSpaceTransformer(2, 3).transform(problem_of("H 0 0 0; H 0 0 .8", basis="6-31g"))
    turn = expm(np.array([[0, 0, 0], [0, 0, 0.5], [0, -0.5, 0]]))  # mixes a gerade and an ungerade virtual orbital
    problem = BasisTransformer(
        ElectronicBasis.MO, ElectronicBasis.MO, ElectronicIntegrals.from_raw_integrals(turn, h1_b=turn)
    ).transform(problem)
    result, occupation = quietly(problem, rotate_orbitals="all"), {"n": FermionicOp({"+_1 -_1": 1.0}, 6)}
    assert result.orbital_rotation is not None
    found, expected = (
        excited_states(problem, mapper, "s", {"n": [(1, 1)]}, occupation)
        for mapper in (result.to_qiskit_nature(), JordanWignerMapper())
    )
    assert found.total_energies == pytest.approx(expected.total_energies, abs=1e-4)
    values = [each.raw_result.aux_operators_evaluated[1]["n"][0] for each in (found, expected)]
    assert values[0] == pytest.approx(values[1], abs=1e-3)


def test_what_lies_in_another_sector_is_not_zero_in_silence():
    problem = ActiveSpaceTransformer(2, 4).transform(problem_of(LITHIUM_HYDRIDE))
    dipole = problem.second_q_ops()[1]["XDipole"]
    assert quietly(problem).to_qiskit_nature().map(dipole) is None
    with pytest.warns(taper.TaperWarning, match=r"apply\(to=\)"):
        quietly(problem, qubits=2).to_qiskit_nature().map(dipole)
    with pytest.warns(taper.TaperWarning, match=r"dipole-x or dipole-y .* apply\(to=\)"):
        case("lih.xyz").apply("dipole")


@pytest.mark.parametrize("options", [{}, {"multiplicity": 2}, {"active": (1, 2)}], ids=str)
def test_an_unrestricted_problem_has_pyscfs_total_spin(options, tmp_path):
    problem = problem_of(atoms := "H 0 0 0; H 0 0 1.1; H 0 0 2.2", spin=1, method=MethodType.UHF)
    quietly(problem, **options).save(tmp_path / "h3.json")
    result, mf = taper.load(tmp_path / "h3.json"), scf.UHF(gto.M(atom=atoms, spin=1, verbose=0)).run(conv_tol=1e-12)
    spin, state = result.apply("s2").to_sparse(), result.encode_state({result.determinant.occupation: 1})
    assert np.vdot(state, spin @ state).real == pytest.approx(mf.spin_square()[0], abs=1e-5)
    assert mf.spin_square()[0] > 0.77
    if result.num_modes == 6:
        assert [level.spin_squared for level in result.levels(1)] == pytest.approx([0.75])
    assert result.verify(problem)


def test_the_spin_of_a_problem_that_was_cut_down_is_warned_of():
    problem = problem_of("H 0 0 0; H 0 0 1.1; H 0 0 2.2", spin=1, method=MethodType.UHF)
    with pytest.warns(taper.TaperWarning, match="span different spaces"):
        taper.reduce(ActiveSpaceTransformer((1, 0), 2).transform(problem))
