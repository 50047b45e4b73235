"""Antisymmetrised integrals in each layout must give PySCF's FCI energy of the plain ones."""

from functools import cache

import numpy as np
import openfermion
import pytest
from pyscf import fci, scf

import taper
from taper.inputs.fcidump.records import Listing
from taper.notes import Notes
from tests.inputs.fcidump.test_reader import SEPARATOR, by_pairs, everything, fourfold, lines
from tests.support.molecules import hubbard, integrals_of, plain_scf
from tests.support.paths import CASES
from tests.support.reading import assert_integrals, random_integrals, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHAIN = "H 0 0 0; H 0 0.1 0.9; H 0.2 0 2.0; H 0 0 2.8"


@cache
def molecule(method):
    """One- and two-body blocks, the constant, the electron counts and the FCI energy."""
    field = plain_scf(CHAIN, getattr(scf, method), **({} if method == "RHF" else {"charge": 1, "spin": 1}))
    integrals = integrals_of(field, field.mo_coeff)
    blocks = [integrals.dense(*pair) for pair in ((0, 0), (0, 1), (1, 1))]
    return integrals.one_body, blocks, integrals.constant, field.mol.nelec, fci.FCI(field).kernel()[0]


def antisymmetric(block):
    return block - block.transpose(0, 3, 2, 1)


def unique(p, q, r, t):
    return p < r and q < t


def top(size, counts, flags):
    return f"&FCI NORB={size},NELEC={sum(counts)},MS2={counts[0] - counts[1]},{flags}\n&END\n"


def in_blocks(h, blocks, constant, counts, flags="IUHF=1", scale=1.0, keep=everything, keep_opposite=everything):
    same = [lines(scale * antisymmetric(block), keep) for block in blocks[::2]]
    parts = [*same, lines(blocks[1], keep_opposite), *(lines(each, everything) for each in h)]
    return top(len(h[0]), counts, flags) + SEPARATOR.join(parts) + f"{constant} 0 0 0 0\n"


def over_spin_orbitals(h, blocks):
    size = 2 * len(h[0])
    one, two = np.zeros((size,) * 2), np.zeros((size,) * 4)
    for s in (0, 1):
        one[s::2, s::2] = h[s]
        two[s::2, s::2, s::2, s::2] = blocks[2 * s]
    two[::2, ::2, 1::2, 1::2], two[1::2, 1::2, ::2, ::2] = blocks[1], blocks[1].transpose(2, 3, 0, 1)
    return one, antisymmetric(two)


def reduced(text, tmp_path, **options):
    (path := tmp_path / "integrals").write_text(text)
    return taper.reduce(path, **options)


def about_antisymmetry(messages):
    return [message for message in messages if "antisymmetrised" in message]


def test_a_downfolding_programs_file_gives_the_fci_energy_and_verifies():
    path = CASES / "h4_antisymmetrised.fcidump"
    result = taper.reduce(path)
    assert result.energy() == pytest.approx(-2.166387, abs=1e-6)
    assert not result.warnings and result.verify(path)


def test_verify_fails_a_result_that_took_the_blocks_for_plain_ones(monkeypatch):
    path = CASES / "h4_antisymmetrised.fcidump"
    with monkeypatch.context() as patch:
        patch.setattr("taper.inputs.fcidump.reader.listing_of", lambda records: Listing.ORDINARY)
        misread = taper.reduce(path)
    assert not misread.verify(path)


@pytest.mark.parametrize("method", ["RHF", "ROHF", "UHF"])
@pytest.mark.parametrize(
    "style",
    [{}, {"flags": ""}, {"scale": 0.5}, {"keep": fourfold, "keep_opposite": by_pairs}, {"keep": unique}]
    + [{"flags": "IUHF=1,IGENERAL=1", "scale": scale} for scale in (1.0, 0.5)],
)
def test_spin_blocks(method, style, tmp_path):
    *parts, exact = molecule(method)
    result = reduced(in_blocks(*parts, **style), tmp_path)
    assert result.energy() == pytest.approx(exact, abs=1e-8)
    assert not about_antisymmetry(result.warnings)


@pytest.mark.parametrize("method", ["RHF", "UHF"])
@pytest.mark.parametrize("flags", ["UHF=.TRUE.", "TREL=.TRUE.", ""])
@pytest.mark.parametrize(("scale", "keep"), [(1.0, everything), (0.5, everything), (1.0, unique)])
def test_spin_orbital_files(method, flags, scale, keep, tmp_path):
    h, blocks, constant, counts, exact = molecule(method)
    one, two = over_spin_orbitals(h, blocks)
    text = top(8, counts, flags) + lines(scale * two, keep) + lines(one) + f"{constant} 0 0 0 0\n"
    result = reduced(text, tmp_path)
    assert result.energy() == pytest.approx(exact, abs=1e-8)
    assert len(about_antisymmetry(result.warnings)) == (not flags)


@pytest.mark.parametrize("method", ["RHF", "UHF"])
@pytest.mark.parametrize("scale", [1.0, 0.5])
def test_arrays(method, scale):
    h, (aa, ab, bb), constant, counts, exact = molecule(method)
    one, two = over_spin_orbitals(h, (aa, ab, bb))
    for source, options in (
        ((h, (scale * antisymmetric(aa), ab, scale * antisymmetric(bb)), constant), {}),
        ((one, scale * two, constant), {"spinors": True}),
    ):
        result = taper.reduce(source, electrons=sum(counts), **options)
        assert result.energy() == pytest.approx(exact, abs=1e-8)
        assert not about_antisymmetry(result.warnings)


def test_downfolded_integrals_keep_their_fourfold_symmetry(tmp_path):
    (h,), (block,) = random_integrals(3, 1, dtype=complex)
    h, block = h.real, block.real
    result = reduced(in_blocks([h, h], [block] * 3, 0.5, (2, 1)), tmp_path)
    one, two = over_spin_orbitals([h, h], [block] * 3)
    matrix = openfermion.get_sparse_operator(openfermion.InteractionOperator(0.5, one, two.transpose(0, 2, 3, 1) / 4))
    exact = np.linalg.eigvalsh(openfermion.jw_number_restrict_operator(matrix, 3).toarray())
    assert result.energy() == pytest.approx(exact[0], abs=1e-8)


@pytest.mark.parametrize(
    ("keep", "message"), [(everything, "1/4 is assumed; if 1/2 is meant, double"), (unique, "read as plain")]
)
def test_a_reading_without_evidence_is_warned_of(keep, message):
    notes = Notes()
    read(in_blocks(*random_integrals(4 if keep is everything else 3, 2, spins=2), 1.0, (1, 1), keep=keep), notes=notes)
    assert any(message in warning for warning in notes.warnings)


def test_a_lattice_model_without_same_spin_repulsion_is_read_as_it_is():
    model, notes = hubbard(np.eye(3, k=1)), Notes()
    neighbours = np.einsum("pq,rt,pr->pqrt", np.eye(3), np.eye(3), abs(model.one_body[0]))
    blocks = [neighbours, neighbours + model.dense(0, 1), neighbours]
    parts = [lines(each, everything) for each in (blocks[0], blocks[2], blocks[1], *model.one_body)]
    found = read(top(3, (1, 1), "IUHF=1") + SEPARATOR.join(parts) + "1.0 0 0 0 0\n", notes=notes)
    assert_integrals(found.content.integrals, model.one_body, blocks, 1.0)
    assert not notes.warnings and not notes.remarks
