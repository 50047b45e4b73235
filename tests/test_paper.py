"""Appendix B and Table I of arXiv:1701.08213, whose qubits count from 1."""

import galois
import numpy as np
import pytest

from taper.algebra import gf2, symplectic
from taper.algebra.pauli import PauliSum
from tests.support.dense import dense, mapping_matrix
from tests.support.paths import CASES, read_tsv
from tests.support.running import case, fci_solver, run_json

GF2 = galois.GF(2)
# Each term of H2, and what U = U1 U2 U3 makes of it.
TRANSFORMED = {
    "ZIII": "ZIII",
    "IZII": "ZXII",
    "IIZI": "ZIXI",
    "IIIZ": "ZIIX",
    "ZZII": "IXII",
    "ZIZI": "IIXI",
    "ZIIZ": "IIIX",
    "IZZI": "IXXI",
    "IZIZ": "IXIX",
    "IIZZ": "IIXX",
    "YYXX": "XIXX",
    "XYYX": "XIIX",
    "YXXY": "XXXI",
    "XXYY": "XXII",
}


def test_appendix_b_step_by_step():
    whole, result = (case("h2.xyz", spin_order="interleaved", symmetries=which) for which in ("none", "all"))
    assert {label for label, _ in whole.terms} == {"IIII", *TRANSFORMED}

    check = GF2([[int(letter in kinds) for kinds in ("ZY", "XY") for letter in label] for label in TRANSFORMED])
    assert np.array_equal(check.row_space(), [*np.eye(4, 8, dtype=int), [0, 0, 0, 0, 1, 1, 1, 1]])
    kernel = gf2.echelon(symplectic.commutant(PauliSum.from_labels(list(TRANSFORMED), np.ones(14))))
    assert [symplectic.to_label(string, 4) for string in kernel] == ["ZZII", "ZIZI", "ZIIZ"]
    paired = [(symmetry.pauli, symmetry.partner, symmetry.qubit) for symmetry in result.symmetries]
    assert paired == [("ZZII", "X", 1), ("ZIZI", "X", 2), ("ZIIZ", "X", 3)]

    assert {label: result.rotate({label: 1}).terms[0][0] for label in TRANSFORMED} == TRANSFORMED
    assert dict(result.project(result.rotate(whole)).terms) == pytest.approx(dict(result.terms))
    assert result.num_qubits == 1
    assert np.linalg.eigvalsh(dense(result.terms))[0] == pytest.approx(fci_solver("h2.xyz").kernel()[0])


@pytest.fixture(scope="module")
def table():
    return {entry["name"]: entry for entry in run_json("table")["molecules"]}


def test_the_number_of_generators(table):
    counts = {name: {len(found) for found in entry["generators"].values()} for name, entry in table.items()}
    assert counts == {"LiH": {4}, "BeH2": {5}, "H2O": {4}, "NH3": {3}, "HCl": {4}}


def lies_in_group(vector, generators):
    rows = GF2([[int(letter == "Z") for letter in generator["pauli"]] for generator in generators])
    return np.linalg.matrix_rank(np.vstack([rows, vector])) == len(generators)


@pytest.mark.parametrize("row", read_tsv(CASES / "paper_table.tsv"), ids=lambda row: "-".join(list(row.values())[:3]))
def test_each_printed_generator_lies_in_our_group(row, table):
    size, generators = table[row["molecule"]]["num_modes"], table[row["molecule"]]["generators"][row["map"]]
    vector = GF2.Zeros(size)
    vector[[int(qubit) - 1 for qubit in row["z_qubits"].split()]] = 1
    if (row["molecule"], row["map"], row["x_qubit"]) == ("LiH", "jw", "7"):  # Z12 is missing in print
        assert not lies_in_group(vector, generators)
        vector[11] = 1
    if row["molecule"] == "H2O":  # the out-of-plane orbital is the fourth there, and the fifth here
        matrix = GF2(mapping_matrix(row["map"], size))
        modes = vector @ matrix
        modes[[3, 4, 10, 11]] = modes[[4, 3, 11, 10]]
        vector = modes @ np.linalg.inv(matrix)
    assert lies_in_group(vector, generators)
