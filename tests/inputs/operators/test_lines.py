import itertools
import json

import pytest
from hypothesis import strategies as st

from taper.errors import ComputationError, InputError
from taper.notes import Notes
from tests.support.reading import products_of, read, terms_of

TERMS = [("III", -1.0), ("XZI", 0.5), ("IYZ", -0.25)]


@pytest.mark.parametrize(
    "text",
    [
        "-1 III\n0.5 XZI\n-0.25 IYZ\n",
        "# taper\n# 3 qubits\n\n-1. III # constant\n\n  +.5\tXZI \n-2.5e-1 IYZ",
        "III -1\nXZI 0.5\nIYZ -0.25\n",
        "III: -1\nXZI: 5D-1\nIYZ: -0.25\n",
        "coefficient,label\n-1,III\n0.5,XZI\n-0.25,IYZ\n",
        'label;coefficient\n"III";-1\n"XZI";0.5\n"IYZ";-0.25\n',
        "(-1+0j) III\n(0.5-0j) XZI\n(-0.25+0j) IYZ\n",
        "-1.0 * III\n+ 0.5 * XZI\n- 0.25 * IYZ\n",
        "-1\n0.5 xz_\n-0.25 I Y Z\n",
        "-1 I\n0.5XZI\n-0.25IYZ\n",
        "-1\n0.5 X0 Z1\n-0.25 Z2 Y1\n",
        "-1 I0\n0.5*X0*Z1\n-0.25 Y1Z2\n",
        '"I0","-1"\n"X0 Z1","0.5"\n"Y1 Z2","-0.25"\n',
        "I -1\nX0 Z1 0.5\nY1 Z2 -0.25\n",
        "-1 * I(0)\n+ 0.5 * (X(0) @ Z(1))\n+ -0.25 * (Y(1) @ Z(2))\n",
        "-1 []\n0.5 [X0 Z1]\n-0.25 [Y1 Z2]",
        "(-1) [I0]\n+ (0.5) [X0 Z1]\n+ (-0.25) [Y1 Z2]",
        "[] -1\n[X0 Z1] 0.5\n[Y1 Z2] -0.25".replace("[]", "[I0]"),
        "QubitOperator:\n(-1+0j) [] +\n0.5 [X0 Z1] +\n-0.25 [Y1 Z2]",
        "-1 [] + 0.5 [X0 Z1] - 0.25 [Y1 Z2]",
        json.dumps(dict(TERMS)),
        json.dumps({label: [str(value), "0"] for label, value in TERMS}),
        json.dumps({"format": "taper", "version": 1, "terms": TERMS}),
        json.dumps({"hamiltonian": {label: [value, 0] for label, value in TERMS}}),
        json.dumps([[label[::-1], value] for label, value in TERMS], indent=1),
    ],
    ids=itertools.count(),
)
def test_forms_of_one_operator(text):
    found = read(text)
    assert terms_of(found) == TERMS
    assert found.content.operator.coefficients.dtype == float


@pytest.mark.parametrize(
    "written", ["(0.5-0.25j)", "0.5-0.25j", "0.5 - 0.25i", "(5e-1 - 2.5E-1j)", "(0.5, -0.25)", "-(-0.5+0.25j)"]
)
@pytest.mark.parametrize("label", ["XY", "X0 Y1", "[X0 Y1]"])
def test_complex_coefficients(written, label):
    assert terms_of(read(f"{written} {label}\n1e-3j {label}\n")) == [("XY", 0.5 - 0.25j), ("XY", 0.001j)]


@pytest.mark.parametrize(
    "text", ["-1.5", "# no qubit is left\n-1.5 \n", "-1.5 []", '{"format": "taper", "terms": [["", -1.5]]}']
)
def test_zero_qubits(text):
    assert terms_of(read(text)) == [("", -1.5)]


def test_labels_alone_have_weight_one():
    assert terms_of(read("XX\nZZ\n")) == [("XX", 1), ("ZZ", 1)]


@st.composite
def operators(draw):
    width = draw(st.sampled_from([1, 2, 7, 64, 65, 130]))
    labels = st.text("IXYZ", min_size=width, max_size=width)
    return draw(st.lists(st.tuples(labels, st.floats(-1e99, 1e99)), min_size=1, max_size=12))


@pytest.mark.parametrize("first_line", [True, False])
def test_what_openfermion_saves(tmp_path, first_line):
    import openfermion

    fermion = openfermion.get_fermion_operator(openfermion.random_interaction_operator(3, real=False, seed=0))
    qubit = openfermion.jordan_wigner(fermion)
    texts = []
    for name, operator in (("fermion", fermion), ("qubit", qubit)):
        openfermion.save_operator(operator, name, str(tmp_path), plain_text=True)
        texts.append((tmp_path / f"{name}.data").read_text().split("\n", not first_line)[-1])
    assert products_of(read(texts[0])) == fermion.terms
    assert dict(terms_of(read(texts[1]))) == {
        "".join(dict(key).get(q, "I") for q in range(3)): value for key, value in qubit.terms.items()
    }


def test_fermion_terms_without_brackets():
    assert products_of(read("1.5\n0.5 2^ 0\n-1j 1^ 0^ 0 1\n")) == {
        (): 1.5,
        ((2, 1), (0, 0)): 0.5,
        ((1, 1), (0, 1), (0, 0), (1, 0)): -1j,
    }


def test_qiskit_order_is_remarked():
    notes = Notes()
    assert terms_of(read('[["XZ", 1]]', notes=notes)) == [("ZX", 1)]
    assert "Qiskit's order" in notes.remarks[0]


@pytest.mark.parametrize("text", ["0.5 IXZ\n-0.25 IZY", "0.5 [X0 Z1] +\n-0.25 [Y1 Z2]", '[["XZ", 0.5], ["ZY", 0.25]]'])
def test_cuts_inside_the_last_term_are_refused(text):
    for length in range(len(text) - 8, len(text)):
        with pytest.raises(InputError):
            read(text[:length])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no terms"),
        ("1 XX\n1 XXX\n", "line 2: 'XXX' has length 3"),
        ("1 XXX\n1 XX\n1 ZZZ\n", "line 2: 'XX' has length 2"),
        ("1 XX\n1 XQ\n", "line 2: 'XQ' is no Pauli string"),
        ("1 XX\nZZ\n", "line 2: 'ZZ' has no coefficient"),
        ("1 XX\n1 Z0\n", "line 2: this term has qubit numbers"),
        ("1 X0 Z1\n1 X0 Z", "line 2: .* no Pauli string"),
        ("1 X0 Z0\n", "qubit 0 comes twice"),
        ("1 XX\nnan ZZ\n", "line 2: .* finite coefficient"),
        ("1 XX\n-inf ZZ\n", "line 2"),
        ("1 XX\n1e999 ZZ\n", "line 2: .* finite coefficient"),
        ("1 XX\n0,5 ZZ\n", "line 2: '0,5' has a decimal comma"),
        ("1 XX\n2 0.5 ZZ\n", "line 2: .* not a term"),
        ("1 XX\n2 ZZ 3\n", "line 2"),
        ("1 [X0] +\n", "ends in '.', so the file is cut off"),
        ("1 [X0] +\n2 [X1", "line 2: .* no closing"),
        ("1 [0^ 1] +\n2 [X1]", "line 2: .* no product of ladder operators"),
        ("QubitOperator:\n1 [0^ 1]", "line 2: .* no Pauli string"),
        ("BosonOperator:\n1 [0^ 1]", "BosonOperator cannot be reduced"),
        ('{"XX": 1, "XX": 2}', "comes twice"),
        ('{"XX": NaN}', "not finite"),
        ('{"XX": null}', "not a finite number"),
        ('[["XX", 1, 2]]', "not a term"),
        ('{"molecule": "water"}', "holds no operator"),
        ('{"hamiltonian": {"XX": 1}, "data": {"hf_array": [1]}}', "hf_array"),
        ("[" * 100000, "nested too deeply"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text", ["1 X999999999", "1 [999999999^ 0]", "1 X" + "9" * 5000, "1 " + "X" * 5000 + "\n"], ids=range(4)
)
def test_too_many_qubits(text):
    with pytest.raises(ComputationError, match="over the limit of 4,096"):
        read(text)
