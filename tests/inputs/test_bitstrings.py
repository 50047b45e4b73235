"""Every function that takes bits or states reads Qiskit's, PennyLane's and NumPy's objects by one rule."""

import numpy as np
import pennylane as qml
import pytest
from qiskit.primitives import BitArray
from qiskit.quantum_info import Statevector
from qiskit.result import Counts, QuasiDistribution

import taper
from tests.support.measuring import ground_state
from tests.support.running import case

pytestmark = pytest.mark.filterwarnings("error::taper.TaperWarning")
HARTREE_FOCK = "11001100"

# Each holds four shots of one bitstring, which is given with qubit 0 first.
FORMS = {
    "list": lambda bits: [bits] * 4,
    "dict": lambda bits: {bits: 4},
    "strings": lambda bits: np.array([bits] * 4),
    "integers": lambda bits: np.array([[int(bit) for bit in bits]] * 4),
    "booleans": lambda bits: np.array([[bit == "1" for bit in bits]] * 4),
    "rows": lambda bits: [[int(bit) for bit in bits]] * 4,
    "BitArray": lambda bits: BitArray.from_samples([bits[::-1]] * 4, len(bits)),
    "Counts": lambda bits: Counts({bits[::-1]: 4}),
    "QuasiDistribution": lambda bits: QuasiDistribution({int(bits[::-1], 2): 1.0}, shots=4),
}


@pytest.fixture(scope="module")
def result():
    return case("h2o.xyz", active=(4, 4))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_shots_is_read_alike(form, result):
    reference, make = result.reference.bits, FORMS[form]
    assert reference != reference[::-1]
    assert {each.occupation for each in result.decode(make(reference))} == {HARTREE_FOCK}
    assert {each.bits for each in result.encode(make(HARTREE_FOCK))} == {reference}
    expected = result.estimate({basis: {reference: 4} for basis in result.bases()})
    assert result.estimate({basis: make(reference) for basis in result.bases()}) == expected
    backwards = make(reference if form[0].isupper() else reference[::-1])
    assert result.decode(backwards, bit_order="qiskit")[0].occupation == HARTREE_FOCK
    assert result.estimate([backwards] * len(result.bases()), bit_order="qiskit") == expected


def test_one_row_is_one_bitstring(result):
    assert result.decode(np.array([*map(int, result.reference.bits)])).occupation == HARTREE_FOCK
    assert [each.occupation for each in case("h2.xyz").decode(np.array([1, 0]))] == ["1010", "0101"]


def test_a_statevector_is_read_in_qiskits_order(result):
    state = ground_state(result)
    expected = result.decode_state(state.reverse_qargs().data)
    assert np.argmax(abs(expected)) == int(HARTREE_FOCK, 2)
    assert result.decode_state(state) == pytest.approx(expected)
    for plain in (state.data, state.to_dict()):
        assert result.decode_state(plain, bit_order="qiskit") == pytest.approx(expected)
    assert result.encode_state(Statevector(expected).reverse_qargs(), bit_order="qiskit") == pytest.approx(state.data)
    assert result.encode_state(expected, bit_order="qiskit") == pytest.approx(state.data)


@pytest.mark.parametrize("name", ["h2.xyz", "h2o.xyz"])
@pytest.mark.parametrize("measurement", [qml.sample, qml.counts, qml.probs])
def test_pennylanes_measurements_give_the_energy(name, measurement):
    result = case(name) if name == "h2.xyz" else case(name, active=(4, 4))
    wires, state = range(result.num_qubits), np.linalg.eigh(result.to_sparse().toarray())[1][:, 0]

    @qml.set_shots(2000)
    @qml.qnode(qml.device("default.qubit", wires=wires, seed=1))
    def measured(basis):
        qml.StatePrep(state, wires=wires)
        for wire, letter in enumerate(basis):
            getattr(qml, letter).compute_diagonalizing_gates(wires=wire)
        return measurement(wires=wires)

    counts = {basis: measured(basis) for basis in result.bases()}
    found = result.estimate(counts, shots=2000 if measurement is qml.probs else None)
    assert abs(found.energy - result.energy()) < 4 * found.standard_error < 0.04


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (np.array([[1], [-1]]), "not an observable"),
        (np.zeros((2, 3, 1), int), "a row of bits for each shot"),
        (BitArray.from_counts([{"1": 2}, {"0": 2}]), "2 sets of parameters"),
        (Statevector([1, 0]), "got Statevector"),
        ({0: 5, 1: 5}, "the outcomes are numbers"),
        ({"0": 0.5, "1": 0.5}, "also takes weights"),
        ({"0": True, "1": 5}, "Give a number"),
        ({"0": float("nan")}, "no finite number"),
        ({"1": 1}, "at least 2"),
        ({"shots": 100, "weights": {"0": 0.5, "1": 0.3}}, "sum to 0.8"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_counts_is_refused(counts, message):
    with pytest.raises(taper.InputError, match=message):
        case("h2.xyz").estimate({"Z": counts, "X": {"0": 2}})


def test_counts_are_no_amplitudes():
    with pytest.raises(taper.InputError, match="has none"):
        case("h2.xyz").decode_state(Counts({"1": 4}))
