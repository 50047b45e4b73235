"""Files laid out as HamLib's: OpenFermion's text in scalar datasets."""

import io
import re

import h5py
import numpy as np
import openfermion
import pytest

import taper
from taper.errors import ComputationError, InputError
from taper.notes import Notes
from tests.support.reading import products_of, read, terms_of

FERMIONS = openfermion.fermi_hubbard(2, 1, 1.0, 4.0, chemical_potential=0.7)
QUBITS = openfermion.bravyi_kitaev(FERMIONS)


def hdf5(datasets, **attributes):
    with h5py.File(stream := io.BytesIO(), "w", libver="latest") as file:
        for key, value in datasets.items():
            file[key] = value
            if not isinstance(value, h5py.ExternalLink):
                file[key].attrs.update(attributes)
    return stream.getvalue()


LIBRARY = hdf5({"ham_BK-4": str(QUBITS), "raw/ham_molec-4": str(FERMIONS), "graph": np.eye(2), "boson": "1 [ad_0 a_1]"})


@pytest.mark.parametrize("key", ["ham_BK-4", "/ham_BK-4", "./ham_BK-4", "/ham_BK-4/", "/ham_BK-4,"])
def test_keys_as_hamlib_lists_them(key):
    expected = {"".join(dict(word).get(q, "I") for q in range(4)): value for word, value in QUBITS.terms.items()}
    assert dict(terms_of(read(LIBRARY, key=key))) == expected


def test_fermions_in_a_group():
    assert products_of(read(LIBRARY, key="raw/ham_molec-4")) == FERMIONS.terms


@pytest.mark.filterwarnings("ignore::taper.errors.TaperWarning")
def test_the_key_is_remembered_for_verify(tmp_path):
    (path := tmp_path / "library.hdf5").write_bytes(LIBRARY)
    taper.reduce(path, key="ham_BK-4").save(tmp_path / "result.txt")
    result = taper.load(tmp_path / "result.txt")
    lowest = np.linalg.eigvalsh(openfermion.get_sparse_operator(FERMIONS).toarray())[0]
    assert np.linalg.eigvalsh(result.to_sparse().toarray())[0] == pytest.approx(lowest)
    assert result.verify(path).passed and result.verify(QUBITS).passed
    assert dict(result.apply(path, key="ham_BK-4").terms) == pytest.approx(dict(result.terms))


@pytest.mark.parametrize("text", ["0.5 [X0 Z1]", b"0.5 [X0 Z1]", np.bytes_(b"0.5 [X0 Z1]"), ["0.5 [X0 Z1]"]])
def test_one_operator_needs_no_key_and_keeps_its_idle_qubits(text):
    assert terms_of(read(hdf5({"only": text, "graph": np.eye(2)}, nqubits=3, terms=1))) == [("XZI", 0.5)]


@pytest.mark.parametrize(("attributes", "message"), [({"terms": 2}, "1 terms .* say 2"), ({"nqubits": 1}, "2 qubits")])
def test_attributes_that_disagree(attributes, message):
    assert terms_of(read(hdf5({"only": "0.5 [X0 Z1]"}, **attributes), notes=(notes := Notes()))) == [("XZ", 0.5)]
    assert re.search(message, notes.warnings[0])


@pytest.mark.parametrize(
    ("data", "key", "message"),
    [
        (LIBRARY, None, "3 operators. Choose one with --key: 'boson', 'ham_BK-4', 'raw/ham_molec-4'"),
        (hdf5({f"h{n}": "1 [X0]" for n in range(9)}), None, "'h5' and 3 more"),
        (LIBRARY, "ham_BK4", "nearest keys are 'ham_BK-4'"),
        (LIBRARY, "graph", "no operator called 'graph'"),
        (LIBRARY, "boson", "dataset 'boson', line 1: .* no Pauli string"),
        (hdf5({"link": h5py.ExternalLink("other.hdf5", "h")}), "link", "holds no operator"),
        (hdf5({"n_electrons": 2}), "h", "--key"),
        ("1 XX\n", "h", "--key"),
        *((LIBRARY[:length], "ham_BK-4", "cut off") for length in (8, 100, len(LIBRARY) // 2)),
    ],
    ids=range(11),
)
def test_refusals(data, key, message):
    with pytest.raises(InputError, match=message):
        read(data, key=key)


def test_an_object_has_no_key():
    with pytest.raises(InputError, match="--key"):
        taper.reduce({"XX": 1.0}, key="h")


def test_too_many_qubits():
    with pytest.raises(ComputationError, match="over the limit"):
        read(hdf5({"only": "1 [X0]"}, nqubits=10**9))
