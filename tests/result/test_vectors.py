"""State vectors between the modes and the reduced qubits, against PySCF's."""

import itertools

import numpy as np
import openfermion
import pytest

import taper
from tests.support.running import case, mean_field, quietly
from tests.support.states import ci_vector, fci_amplitudes, ground_state, mixed_nitrogen


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
def test_state_vectors_go_both_ways(mapping, spin_order):
    mf = mean_field("lih.xyz", symmetry=True)
    result, amplitudes = quietly(mf, mapping=mapping, spin_order=spin_order), fci_amplitudes(mf, spin_order)
    state = ground_state(result)
    assert abs(np.vdot(result.encode_state(amplitudes), state)) == pytest.approx(1)
    assert np.allclose(result.encode_state(result.decode_state(state)), state)
    with pytest.raises(taper.InputError, match="outside the result's sector"):
        result.encode_state({"100000110000": 1})


def test_wrong_python_arguments_get_our_error():
    result = case("h2.xyz")
    for method, argument in (
        ("energies", 1.5),
        ("decode", None),
        ("encode", [1, 0, 1, 0]),
        ("encode_state", {"1010": "x"}),
    ):
        with pytest.raises(taper.InputError, match="expected"):
            getattr(result, method)(argument)


def test_amplitudes_are_the_inputs_though_the_orbitals_were_rotated():
    _, active, result = mixed_nitrogen()
    state = ground_state(result)
    decoded = result.decode_state(state, sparse=True)
    assert result.orbital_rotation is not None
    assert abs(np.vdot(ci_vector(decoded, 6, (3, 3)), active.ci)) == pytest.approx(1, abs=1e-7)
    assert result.encode_state(decoded) == pytest.approx(state)
    working = result.decode_state(state, sparse=True, working_orbitals=True)
    assert abs(np.vdot(ci_vector(working, 6, (3, 3)), active.ci)) < 0.999
    assert result.encode_state(working, working_orbitals=True) == pytest.approx(state)
    with pytest.warns(taper.TaperWarning, match="rotated orbitals"):
        result.decode(result.reference.bits)


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
def test_a_state_over_all_orbitals_agrees_with_operators_over_them(spin_order):
    result = case("lih.xyz", orbitals="0,2,5", spin_order=spin_order, symmetries="none")
    state = np.random.default_rng(0).normal(size=64)
    modes = [0, 2, 5, 6, 8, 11] if spin_order == "blocked" else [0, 1, 4, 5, 10, 11]
    operator = sum(
        (openfermion.FermionOperator(f"{p}^ {q}", p + 1) for p, q in itertools.pairwise(modes)),
        openfermion.FermionOperator(f"{modes[2]}"),
    )
    whole = result.decode_state(state, over="input")
    reduced = result.apply(operator, spin_order=spin_order).to_sparse() @ state
    assert result.encode_state(openfermion.get_sparse_operator(operator, 12) @ whole) == pytest.approx(reduced)
    with pytest.raises(taper.InputError, match="outside the result's sector and active space"):
        result.encode_state(np.ones(2**12))
