"""The Basis Set Exchange beside PySCF's library."""

import subprocess
import sys

import basis_set_exchange
import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.data.elements import ELEMENTS
from scipy.linalg import block_diag

from taper.errors import InputError
from taper.notes import Notes
from taper.scf.basis import load_basis
from taper.scf.basis_exchange import common_spelling, hidden_from_pyscf, warn_of_known_differences
from tests.support.molecules import build, reference_energy
from tests.support.paths import CASES

# The squared sine of the angle between a function and the other copy's space. Printed digits give up to 1e-9, and the
# least real difference 5e-7.
SAME_SPACE = 1e-8


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "basis_set_exchange", None)


def exchange_text(name, elements):
    return basis_set_exchange.get_basis(name, elements=elements, fmt="nwchem")


@pytest.mark.parametrize(
    ("rows", "basis"),
    [
        ("Cl 0 0 0; H 0 0 1.27", "6-311+G(2d,p)"),
        ("N 0 0 0; N 0 0 1.1", "cc-pwCVDZ"),
        ("I 0 0 0; H 0 0 1.6", "def2-SV(P)"),
        ("Xe 0 0 0", "sto3g"),
    ],
)
def test_what_pyscf_lacks_comes_from_the_exchange_or_is_refused_with_the_extra(rows, basis, request):
    elements = {row.split()[0] for row in rows.split(";")}
    texts = {each: exchange_text(basis.replace("sto3g", "sto-3g"), [each]).partition("\nECP\n") for each in elements}
    shells = {each: gto.basis.parse(text[0], each) for each, text in texts.items()}
    potentials = {each: gto.basis.parse_ecp(text[2], each) for each, text in texts.items() if text[2]}
    expected = scf.RHF(gto.M(atom=rows, basis=shells, ecp=potentials, verbose=0)).kernel()
    problem, notes = build(rows, basis=basis, frozen_core=True)
    assert reference_energy(problem) == pytest.approx(expected, abs=1e-6) and not notes.warnings
    request.getfixturevalue("without_the_extra")
    with pytest.raises(InputError, match="install the 'basis' extra"):
        build(rows, basis=basis)


def test_what_pyscf_has_is_warned_of_and_fitted_without_loading_the_exchange():
    program = (
        f"import sys, taper; path = {str(CASES / 'lih.xyz')!r};"
        "print(*(len(taper.reduce(path, basis=name, active=(2, 2), density_fit=True).warnings)"
        " for name in ('cc-pvdz', '6-31g(d)')), 'basis_set_exchange' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "1 0 False\n"


def test_pyscf_finds_the_exchange_only_outside_the_block():
    with hidden_from_pyscf(), pytest.warns(UserWarning), pytest.raises(RuntimeError):
        gto.basis.load("def2-sv(p)", "H")
    assert gto.basis.load("def2-sv(p)", "H")


def test_the_default_stays_pyscfs_and_the_remedy_gives_the_exchanges(tmp_path):
    problem, notes = build("Mg 0 0 0", basis="STO-6G")
    assert reference_energy(problem) == pytest.approx(
        gto.M(atom="Mg", basis="sto-6g", verbose=0).RHF().kernel(), abs=1e-7
    )
    assert ["STO-6G for Mg differs" in warning for warning in notes.warnings] == [True]
    (path := tmp_path / "sto-6g.nw").write_text(exchange_text("STO-6G", None))
    assert reference_energy(build("Mg 0 0 0", basis=str(path))[0]) == pytest.approx(-198.660, abs=1e-3)


@pytest.mark.parametrize(
    ("basis", "element"), [("unc-cc-pvdz", "Li"), ("cc-pvtz@3s2p", "Be"), ("ano", "Pb"), ("6-31++g(d)", "He")]
)
def test_other_spellings_are_warned_of_too(basis, element):
    load_basis(basis, [element], notes := Notes())
    assert len(notes.warnings) == 1


def functions(tables):
    """The exponents, and a column of coefficients for each function."""
    return np.concatenate([table[:, 0] for table in tables]), block_diag(*[table[:, 1:] for table in tables])


def span_one_space(ours, theirs, momentum):
    if len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs)):
        return True
    if not ours or not theirs:
        return False
    exponents, coefficients = functions(ours + theirs)
    if coefficients.shape[1] != 2 * (size := sum(table.shape[1] - 1 for table in ours)):
        return False
    ratios = 2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)
    overlap = coefficients.T @ ratios ** (momentum + 1.5) @ coefficients
    overlap /= np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
    mixed = overlap[size:, :size]
    return abs(1 - np.sum(mixed * np.linalg.solve(overlap[size:, size:], mixed), axis=0)).max() < SAME_SPACE


def differ(shells, listed):
    ours, theirs = ({momentum: [] for momentum in range(10)} for _ in range(2))
    for momentum, *rows in shells:
        ours[momentum].append(np.array([row for row in rows if not isinstance(row, int)]))
    for shell in listed:
        table, momenta = np.array([shell["exponents"], *shell["coefficients"]], float).T, shell["angular_momentum"]
        for column, momentum in enumerate(momenta, 1):
            theirs[momentum].append(table if len(momenta) == 1 else table[:, [0, column]])
    return not all(span_one_space(ours[k], theirs[k], k) for k in ours)


@pytest.mark.filterwarnings("ignore:Basis may be available")
@pytest.mark.skipif(basis_set_exchange.version() != "0.12" or "dyallae3z" not in gto.basis.ALIAS, reason="other data")
def test_the_known_differences_are_all_that_there_are():
    found, warned, compared = set(), set(), 0
    for facts in basis_set_exchange.get_metadata().values():
        key = common_spelling(name := facts["display_name"])
        if facts["role"] != "orbital" or not (key in gto.basis.ALIAS or key[0].isdigit()):
            continue
        for number, data in basis_set_exchange.get_basis(name)["elements"].items():
            try:
                with hidden_from_pyscf():
                    shells = gto.basis.load(name, element := ELEMENTS[int(number)])
            except (RuntimeError, LookupError, OSError):
                continue
            if "electron_shells" in data:
                compared += 1
                warn_of_known_differences(name, [element], notes := Notes())
                warned |= {(name, element)} if notes.warnings else set()
                found |= {(name, element)} if differ(shells, data["electron_shells"]) else set()
    assert found == warned and compared > 5000
