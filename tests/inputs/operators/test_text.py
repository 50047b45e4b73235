"""Pauli sums as other libraries print them. The text comes from the libraries themselves."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from taper.errors import ComputationError, InputError
from taper.inputs.objects import read_object
from taper.notes import Notes
from tests.support.reading import read, terms_of

PRINTED = Path(__file__).parent / "printed"
SAMPLE = [("III", -0.5), ("ZII", 0.3), ("IZZ", -0.2), ("XXY", 0.1)]
WARNINGS = {
    "alternate_lines": "leftmost",
    "coefficient_first_lines": "leftmost",
    "cirq_print": "3 decimals",
    "qiskit_to_list": "rightmost",
}
REALS = st.sampled_from([1.0, -1.0, 1e-9, -3e17]) | st.floats(-100, 100).filter(lambda value: abs(value) > 1e-12)
COEFFICIENTS = REALS | st.builds(complex, REALS | st.just(0.0), REALS)
few = settings(max_examples=20)


@st.composite
def operators(draw, widths=(1, 3, 12)):
    width = draw(st.sampled_from(widths))
    labels = st.text("IXYZ", min_size=width, max_size=width)
    return draw(st.dictionaries(labels, COEFFICIENTS, min_size=1, max_size=14))


def noted(text, **options):
    notes = Notes()
    return read(text, notes=notes, **options), " ".join(notes.warnings)


def by_wires(found):
    """{frozenset of (wire, letter): coefficient}"""
    merged = found.content.operator.merged()
    wires = found.content.wires or range(merged.num_qubits)
    return on(wires, dict(zip(merged.labels(), merged.coefficients.tolist(), strict=True)))


def on(wires, terms):
    return {
        frozenset(factor for factor in zip(wires, label, strict=False) if factor[1] != "I"): value
        for label, value in terms.items()
    }


@pytest.mark.parametrize("path", sorted(PRINTED.iterdir()), ids=lambda path: path.stem)
def test_samples(path):
    found, warnings = noted(path.read_text())
    assert terms_of(found) == SAMPLE
    assert WARNINGS[path.stem] in warnings if path.stem in WARNINGS else not warnings
    assert terms_of(read("# a comment\n\n" + path.read_text())) == SAMPLE


@few
@given(
    operators(), st.sampled_from([range(12), range(14, 2, -1), "lkjihgfedcba", [1, "aux 0", "q_1", -2, *"XYZIjklm"]])
)
def test_pennylane(terms, wires):
    qml = pytest.importorskip("pennylane")
    words = [qml.pauli.PauliWord(dict(zip(wires, label, strict=False))) for label in terms]
    hamiltonian = qml.Hamiltonian(list(terms.values()), [word.operation(wire_order=[wires[0]]) for word in words])
    for operator, printer in [(hamiltonian, str), (hamiltonian, repr), (hamiltonian.pauli_rep, str)]:
        found, warnings = noted(printer(operator) + "\n")
        assert by_wires(found) == on(wires, terms) and not warnings
        assert (found.content.wires or ()) == read_object(operator, Notes(), None).content.wires


def test_pennylane_products_of_sums():
    qml = pytest.importorskip("pennylane")
    a, b = qml.X("a") + 0.5 * qml.Z("b") - qml.I(["a", "b"]), qml.Y("a") @ qml.X("b") + 2j * qml.Z("a")
    for operator in (2 * a @ b, b @ (a + b) @ a, qml.X("a") @ qml.Y("a") @ qml.Z("b") @ qml.Y("b")):
        for text in (str(operator), repr(operator)):
            paulis = {"I": np.eye(2), "X": qml.X(0).matrix(), "Y": qml.Y(0).matrix(), "Z": qml.Z(0).matrix()}
            matrix = sum(value * np.kron(*map(paulis.get, label)) for label, value in terms_of(read(text)))
            np.testing.assert_allclose(matrix, qml.matrix(operator, wire_order=["a", "b"]), atol=1e-14)


@few
@given(operators(widths=(1, 3, 70)))
def test_qiskit(terms):
    info = pytest.importorskip("qiskit.quantum_info")
    operator = info.SparsePauliOp([label[::-1] for label in terms], list(terms.values()))
    numpy_list = list(zip(operator.paulis.to_labels(), operator.coeffs, strict=True))
    for listed in (operator.to_list(), numpy_list, dict(numpy_list)):
        assert dict(terms_of(read(str(listed)))) == terms
    assert dict(terms_of(read(str(info.SparseObservable.from_sparse_pauli_op(operator))))) == terms
    assert by_wires(read(str(operator.to_sparse_list()))) == on(range(70), terms)
    for text in (str(operator), repr(operator.to_list(array=True))):
        assert dict(terms_of(read(text))) == pytest.approx(terms, rel=1e-8, abs=1e-8)


def test_qiskit_rounds_and_cuts():
    info = pytest.importorskip("qiskit.quantum_info")
    assert "Qiskit rounds" in noted(str(info.SparsePauliOp(["XI", "ZZ"], [1 / 3, 1])))[1]
    with pytest.raises(InputError, match=r"line 2: '...' stands for terms.*to_list"):
        read(str(info.SparsePauliOp(["XZ"] * 1001, np.arange(1001))))


def test_printed_projectors():
    info = pytest.importorskip("qiskit.quantum_info")
    # |+><+| on qubit 0 and |1><1| on qubit 1.
    found = read(str(4 * info.SparseObservable.from_label("I1+")))
    assert dict(terms_of(found)) == {"III": 1, "XII": 1, "IZI": -1, "XZI": -1}
    assert read(str(info.SparseObservable.zero(3))).content.operator.num_qubits == 3


@few
@given(operators(), st.sampled_from(["line", "grid", "named"]), st.randoms(use_true_random=False))
def test_cirq(terms, kind, random):
    import cirq

    qubits = {
        "line": cirq.LineQubit.range(12),
        "grid": cirq.GridQubit.rect(4, 3, top=-2, left=8),
        "named": cirq.NamedQubit.range(12, prefix="a"),
    }[kind]
    random.shuffle(qubits)
    wire = (lambda qubit: qubit.x) if kind == "line" else str
    strings = [
        cirq.PauliString(dict(zip(qubits, label, strict=False)), coefficient=value) for label, value in terms.items()
    ]
    operator, expected = cirq.PauliSum.from_pauli_strings(strings), on(list(map(wire, qubits)), terms)
    exact = [read(repr(operator)), read(f"{operator:.17g}\n")]
    for found in (*exact, read_object(operator, Notes(), None)):
        assert by_wires(found) == expected
        assert kind == "line" or list(found.content.wires or ()) == list(map(wire, operator.qubits))
    found, warnings = noted(str(operator) + "\n")
    rounded = by_wires(found)
    assert all(abs(rounded.get(word, 0) - value) < 7.1e-4 for word, value in expected.items())
    assert "leaves out terms" in warnings or not any(rounded)


@pytest.mark.parametrize(
    "text",
    [
        "(-0.5+0i) + (0.3+0i) * Z0 + (-0.2+0i) * I0Z1Z2 + (0.1+0i) * X0X1Y2",
        "(0.3+0i) * Z0 + (-0.2+0i) * Z1Z2 + (0.1+0i) * X0X1Y2 + (-0.5+0i)",
        "(-0.5,0) I0I1I2 + (0.3,0) Z0I1I2 + (-0.2,0) I0Z1Z2 + (0.1,0) X0X1Y2",
        "-0.5 + 0.3 Z0 - 0.2 Z1 Z2 + 0.1 X0 X1 Y2",
        "-0.5+0j * I + 0.3+0j * Z_0 + -0.2-0j * Z_1 Z_2 + 1e-1 * X_0 X_1 Y_2",
        "-0.5*III+0.3*ZII-0.2*IZZ+0.1*XXY",
        "-0.5*(Identity(wires=[0])) + 0.3*(PauliZ(wires=[0])) - 0.2 * qml.Z(1) @ qml.Z(2) + 0.1 * X(0) @\n X(1) @ Y(2)",
        "I\n-0.5\n\nZ0\n0.3\n\nZ1 Z2\n-0.2\n\nX0 X1 Y2\n0.1",
        "[(-0.5, 'III'), (0.3, 'ZII'), (-0.2, 'IZZ'), (0.1, 'XXY')]",
        "SparsePauliOp.from_list([('III', -0.5), ('IIZ', 0.3), ('ZZI', -0.2), ('YXX', 0.1)])",
        "{(): -0.5, ((0, 'Z'),): 0.3, ((1, 'Z'), (2, 'Z')): -0.2, ((0, 'X'), (1, 'X'), (2, 'Y')): 0.1}",
    ],
    ids=itertools.count(),
)
def test_other_spellings(text):
    assert dict(terms_of(read(text))) == dict(SAMPLE)


def test_a_sum_with_a_constant_is_no_label_with_its_coefficient():
    assert terms_of(read("Z0 + 0.5\n")) == [("Z", 1), ("I", 0.5)]


def test_cudaq_rounds():
    assert "6 digits" in noted("(-0.106477+0i) + (0.17028+0i) * Z0 + (0.0454063+0i) * X0X1")[1]


@pytest.mark.parametrize(
    ("text", "unflagged", "warned"),
    [
        ("0.5 XZ\n2 ZZ\n", "XZ", False),
        ("XZ\n0.5\nZZ\n2\n", "XZ", True),
        ("0.5 * XZ + 2 * ZZ", "XZ", True),
        ("0.5 * XZ\n+ 2 * ZZ", "XZ", True),
        ("+0.5 * XZ\n+2.0 * ZZ\n", "XZ", True),
        ("XZ\t(0.5+0j)\nZZ\t(2+0j)\n", "XZ", True),
        ("[('XZ', 0.5), ('ZZ', 2)]", "XZ", True),
        ("[('XZ', (0.5+0j)), ('ZZ', (2+0j))]", "ZX", True),
        ('[["XZ", 0.5], ["ZZ", 2]]', "ZX", False),
        ('{"XZ": 0.5, "ZZ": 2}', "XZ", False),
    ],
    ids=itertools.count(),
)
def test_the_order_of_labels(text, unflagged, warned):
    found, warnings = noted(text)
    assert (terms_of(found)[0], "--input-format" in warnings) == ((unflagged, 0.5), warned)
    for order, label in (("operator", "XZ"), ("qiskit", "ZX")):
        found, warnings = noted(text, input_format=order)
        assert terms_of(found) == [(label, 0.5), ("ZZ", 2)] and not warnings


def test_no_warning_where_both_orders_agree():
    assert not noted("[('XZ', (1+0j)), ('ZX', (1+0j)), ('YY', (2+0j))]")[1]


@pytest.mark.parametrize("stem", ["pennylane_repr", "qiskit_print", "qiskit_to_list"])
def test_text_in_brackets_is_refused_wherever_it_is_cut(stem):
    text = (PRINTED / f"{stem}.txt").read_text().strip()
    for length in range(1, len(text)):
        with pytest.raises(InputError):
            read(text[:length])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 * X(0) + 0.2 * Z(1) + 0.3", "cut off"),
        ("0.5 * X(0) + 0.2 * Z(1) +", "cut off"),
        ("0.5 * X(0) + 0.2 * Z(1) @ Z", "cut off"),
        ("0.5 * X(0) @", "no Pauli string"),
        ("0.5 * X(0) + ... + 0.2 * Z(9)", "not printed"),
        ("0.5 * X(0) + 0.1 * Z(1) + 0.12\n345 * Z(2)", "line 2: '345' does not belong"),
        ("(\n  0.5 * X(0)\n  + 0.2 * Hadamard(1)\n)", "line 3: 'Hadamard.*does not belong"),
        ("0.5 * X(0) + nan * Z(1)", "'nan' does not belong"),
        ("0.5 * X(0) + 1e999 * Z(1)", "not finite"),
        ("0.5 * X([0, 1]) + Z(1)", "one wire"),
        ("0.5 * XX + 0.2 * Z", "has length 1"),
        ("0.5 * XX + 0.2 * ZI * IZ", "cannot be multiplied"),
        ("2 * " + "(" * 500 + "X('a')", "nested"),
        ("XX\n0.5\nZZ\n", "line 3: 'ZZ' is half of a term"),
        ("XX\n0.5\nZZ\nYY\n0.1\n0.2\n", "line 4: 'YY' is out of turn"),
        ("<Hamiltonian: terms=15, wires=[0, 1, 2, 3]>", "print"),
        ("SparsePauliOp(['X', 'Z'], coeffs=[1.+0.j])", "2 labels have 1"),
        ("SparsePauliOp(['X'],\n coeffs=[ParameterExpression(1.0*a)])", "line 2: .* every parameter"),
        ("[('X', print('text'))]", "neither a label nor a finite number"),
        ("[('X', " + "1+" * 5000 + "1j)]", "nested too deeply|neither"),
        ("<SparseObservable with 2 terms on 2 qubits: (1+0j)(X_1)>", "cut off"),
        ("<SparseObservable with 1 term on 2 qubits: (1+0j)(X_5)>", "qubit 5, of 2"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "1 * X(0) + 1 * X(99999)",
        "1 * X0 + 1 * X" + "9" * 5000,
        "[('X', [99999], 1.0)]",
        "<SparseObservable with 0 terms on 99999 qubits: 0.0>",
        "<SparseObservable with 1 term on 60 qubits: (1+0j)(" + " ".join(f"0_{q}" for q in range(60)) + ")>",
        "1 * " + " @ ".join(["(" + " + ".join(["X('a')"] * 2000) + ")"] * 2),
    ],
    ids=itertools.count(),
)
def test_limits(text):
    with pytest.raises(ComputationError, match="over the limit"):
        read(text)


def test_openfermions_binary_file_is_named(tmp_path):
    import openfermion

    for operator in (openfermion.QubitOperator("X0 Z1"), openfermion.FermionOperator("1^ 0")):
        openfermion.save_operator(operator, "saved", str(tmp_path), allow_overwrite=True)
        with pytest.raises(InputError, match=r"OpenFermion's binary .*plain_text=True"):
            taper.reduce(tmp_path / "saved.data")


@pytest.mark.parametrize("form", ["{0} {1}", "{0}: {1}", "{1} {0}", "{1} * {0}", "  {0} {1} "])
def test_a_loop_over_qiskits_terms_leaves_the_order_in_doubt(form):
    text = "".join(form.format(label, complex(value)) + "\n" for label, value in SAMPLE)
    assert dict(terms_of(read(text, notes=(notes := Notes())))) == dict(SAMPLE)
    assert "--input-format qiskit reverses it" in notes.warnings[0]
    turned = read(text, notes=(notes := Notes()), input_format="qiskit")
    assert dict(terms_of(turned)) == {label[::-1]: value for label, value in SAMPLE}
    assert not notes.warnings


def test_printed_fermion_operators_are_named():
    import openfermion
    import pennylane
    from qiskit_nature.second_q.operators import FermionicOp

    for operator in (
        pennylane.fermi.from_string("0+ 1-") * 0.5 + pennylane.fermi.from_string("1+ 0-") * 0.5,
        FermionicOp({"+_0 -_0": 0.5}, num_spin_orbitals=2),
        openfermion.InteractionOperator(1.0, np.eye(2), np.zeros((2,) * 4)),
    ):
        with pytest.raises(InputError, match=f"this is a printed .* {type(operator).__name__}, .* Pass the operator"):
            read(f"{operator}\n")
