import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from tests.support.dense import dense, pauli_matrix
from tests.support.hamiltonians import heisenberg
from tests.support.paths import CASES
from tests.support.running import case, fci_solver, run


@settings(max_examples=25)
@given(st.permutations(["XXXX", "YYYY", "ZZZZ", "ZZII", "YYXX", "XXYY", "IIZZ"]), st.integers(1, 3), st.data())
def test_signs_belong_to_the_generators_as_given(order, count, data):
    terms = {"XXII": 0.7, "YYII": -0.2, "ZZII": 0.4, "IIXX": 1.1, "IIYY": 0.3, "ZIZI": 0.9, "IZIZ": -0.6, "IZZI": 0.25}
    labels, signs = order[:count], data.draw(st.text("+-", min_size=count, max_size=count))
    factors = [(np.eye(16) + int(f"{s}1") * pauli_matrix(label)) / 2 for s, label in zip(signs, labels, strict=True)]
    projector = functools.reduce(np.matmul, factors)
    if round(np.trace(projector).real) != 16 >> count:
        with pytest.raises(taper.InputError, match="product of the generators before it"):
            taper.reduce(terms, symmetries=labels, sector=signs)
        return
    inside = np.linalg.eigh(projector)[1][:, -(16 >> count) :]
    result = taper.reduce(terms, symmetries=labels, sector=signs)
    assert result.energies(16) == pytest.approx(np.linalg.eigvalsh(inside.conj().T @ dense(terms.items()) @ inside))
    assert f"eigenvalues {signs}" in result.summary()
    assert result.verify(terms)


def test_every_sector_of_own_generators_is_named_by_their_signs(tmp_path):
    (path := tmp_path / "chain.txt").write_text("".join(f"{value} {label}\n" for label, value in heisenberg(4).items()))
    run("reduce", path, "--symmetries", "YYYY,ZZZZ", "--sector", "all", "-o", tmp_path / "all")
    for signs in itertools.product("pm", repeat=2):
        result = taper.load(tmp_path / "all" / f"sector_{''.join(signs)}.txt")
        values = [result.apply({label: 1.0}).terms for label in ("YYYY", "ZZZZ")]
        assert values == [[("II", 1.0 if sign == "p" else -1.0)] for sign in signs]


def test_a_molecule_takes_own_generators():
    result = case("lih.xyz", symmetries="ZZZZZZIIIIII,IIIZIIIIIZII")
    assert (result.num_qubits, result.energy()) == (10, pytest.approx(fci_solver("lih.xyz").kernel()[0]))
    assert result.verify(CASES / "lih.xyz")


@pytest.mark.parametrize(
    ("generators", "message"),
    [
        ("XXXX,ZZII", r"ZZII is no symmetry.*anticommutes with the term 1 I(XX|YY)I"),
        ("XXX", "has 3 letters"),
        ("XXXX,ZIII", "XXXX and ZIII anticommute"),
        ("IIII", "the identity"),
        ("XXQX", "--symmetries cannot be"),
    ],
)
def test_wrong_generators_are_refused(generators, message):
    with pytest.raises(taper.InputError, match=message):
        taper.reduce(heisenberg(4), symmetries=generators)
