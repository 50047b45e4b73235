"""Operators in JSON. A stated reference is held against the energy, spin and electron count beside it."""

import json
from functools import cache

import numpy as np
import openfermion
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, scf

import taper
from taper.errors import InputError
from taper.notes import Notes
from tests.support.molecules import integrals_of, plain_scf
from tests.support.paths import CASES
from tests.support.reading import read, terms_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CARBON = CASES / "c_triplet_symmer.json"
TRIPLET = "1111101000"


def carbon(**changes):
    document = json.loads(CARBON.read_text())
    return json.dumps(document | {"data": document["data"] | changes})


def reference_and_warnings(text):
    notes = Notes()
    return read(text, notes=notes).content.reference, " ".join(notes.warnings)


def hf(energy):
    return {"HF": {"energy": energy}}


@cache
def boron_hydride_cation():
    """BH+ without its last orbital, as a MolecularData; its ROHF energy; and its FCI energy."""
    field = plain_scf("B 0 0 0; H 0 0 1.2", scf.ROHF, charge=1, spin=1, symmetry=True)
    integrals = integrals_of(field, np.asarray(field.mo_coeff)[:, :5])
    data = openfermion.MolecularData([("B", (0, 0, 0)), ("H", (0, 0, 1.2))], "sto-3g", 2, 1, filename="unused")
    data.nuclear_repulsion, data.one_body_integrals = integrals.constant, integrals.one_body[0]
    data.two_body_integrals = integrals.dense(0, 0).transpose(0, 2, 3, 1)
    exact = fci.direct_spin1.kernel(integrals.one_body[0], integrals.two_body[0], 5, (3, 2), ecore=integrals.constant)
    return data, field.e_tot, exact[0]


def test_an_hf_array_of_the_wrong_spin_is_replaced():
    result = taper.reduce(CARBON)
    assert result.energy() == pytest.approx(-37.218734, abs=1e-6)
    assert result.reference.energy == pytest.approx(-37.198393, abs=1e-6)
    assert any("spin 0, but the file states 6 and 2" in warning and TRIPLET in warning for warning in result.warnings)
    assert result.verify(CARBON)


@pytest.mark.parametrize(
    ("changes", "reference", "message"),
    [
        ({"hf_array": [1, 1, 1, 1, 0, 0, 0, 1, 0, 1]}, "1111000101", None),
        ({"hf_array": [1, 1, 1, 0, 1, 1, 1, 0, 0, 0]}, TRIPLET, "gives the energy"),
        ({"calculated_properties": None}, TRIPLET, "agrees with the file"),
        ({"calculated_properties": hf(-30.0)}, TRIPLET, "but not that energy"),
        ({"spin": 2.0, "n_particles": "6"}, TRIPLET, "agrees with the file"),
        ({"spin": 0}, "1111110000", "no state was found"),
        ({"qubit_encoding": "ternary"}, "1111110000", "no state was found"),
        ({"n_particles": {"total": 99}}, "1111110000", "no state was found"),
    ],
)
def test_each_contradiction_is_said(changes, reference, message):
    found, warnings = reference_and_warnings(carbon(**changes))
    assert found == reference
    assert message in warnings if message else not warnings


@pytest.mark.parametrize("encoding", ["jordan_wigner", "bravyi_kitaev"])
def test_the_replacement_is_in_the_files_encoding(encoding, tmp_path):
    data, hf_energy, exact = boron_hydride_cation()
    operator = getattr(openfermion, encoding)(openfermion.get_fermion_operator(data.get_molecular_hamiltonian()))
    terms = {"".join(dict(key).get(q, "I") for q in range(10)): [c.real, 0] for key, c in operator.terms.items()}
    facts = {"qubit_encoding": encoding, "spin": 1, "n_particles": 5, "calculated_properties": hf(hf_energy)}
    (path := tmp_path / "bh.json").write_text(
        json.dumps({"hamiltonian": terms, "data": facts | {"hf_array": [1, 0, 1, 0, 1, 0, 0, 0, 0, 0]}})
    )
    result = taper.reduce(path)
    assert result.reference.energy == pytest.approx(hf_energy, abs=1e-6)
    assert result.energy() == pytest.approx(exact, abs=1e-6)


@given(
    st.dictionaries(
        st.sampled_from(["spin", "n_particles", "hf_array", "qubit_encoding", "calculated_properties"]),
        st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2), st.lists),
    ),
    st.integers() | st.floats() | st.none(),
)
def test_any_data_gives_a_state_or_our_own_error(changes, energy):
    try:
        reference, _ = reference_and_warnings(carbon(**{"calculated_properties": hf(energy)} | changes))
    except InputError as error:
        assert "hf_array" in str(error)
    else:
        assert reference is None or len(reference) == 10


def test_the_hf_energy_of_molecular_data_chooses_the_determinant(monkeypatch):
    data, hf_energy, _ = boron_hydride_cation()
    matrix = openfermion.get_sparse_operator(data.get_molecular_hamiltonian())
    pi_state = matrix.diagonal()[0b1111001000].real
    for stated in (hf_energy, pi_state):
        monkeypatch.setattr(data, "hf_energy", stated)
        result = taper.reduce(data)
        assert result.reference.energy == pytest.approx(stated, abs=1e-7)
        assert "HF energy" not in " ".join(result.warnings)
    monkeypatch.setattr(data, "hf_energy", hf_energy - 0.01)
    assert "states the HF energy" in " ".join(taper.reduce(data).warnings)
    assert "HF energy" not in " ".join(taper.reduce(data, electrons=6).warnings)


@pytest.mark.parametrize(("encoding", "interleaved"), [("jordan_wigner", True), ("bravyi_kitaev", False)])
def test_symmer(encoding, interleaved):
    facts = {"qubit_encoding": encoding, "hf_array": [1, 0], "energy": np.nan}
    found = read(json.dumps({"hamiltonian": {"ZI": [0.5, 0], "XY": [0, 1]}, "data": facts}))
    assert terms_of(found) == [("ZI", 0.5), ("XY", 1j)]
    assert (found.content.reference, found.content.interleaved_jordan_wigner) == ("10", interleaved)


def test_qiskit_aqua_has_qubit_0_on_the_right(tmp_path):
    terms = [{"label": "ZI", "coeff": {"real": 0.5, "imag": 0.0}}, {"label": "XX", "coeff": {"real": 0.2}}]
    (path := tmp_path / "h.json").write_text(json.dumps({"paulis": terms}))
    assert terms_of(read(path.read_text())) == [("IZ", 0.5), ("XX", 0.2)]
    assert taper.reduce(path, sector="ground").energy() == pytest.approx(-np.hypot(0.5, 0.2))
    assert terms_of(read('{"paulis": [{"coeff": {"imag": 2, "real": 1}, "label": "XY"}]}')) == [("YX", 1 + 2j)]


@pytest.mark.parametrize(
    "term",
    [
        ["XZ", 1],
        {"label": "XZ"},
        {"label": "", "coeff": {"real": 1}},
        {"label": "XZ", "coeff": {"real": 1, "imaginary": 1}},
    ],
)
def test_a_damaged_term_of_aqua(term):
    with pytest.raises(InputError, match="no term of Qiskit Aqua's"):
        read(json.dumps({"paulis": [term]}))


def test_a_bad_label_is_shown_as_it_was_written():
    with pytest.raises(InputError, match="'XQZ!' is no Pauli string"):
        read('[["XQZ!", 1]]')
