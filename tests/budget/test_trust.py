"""An estimate says when it may mislead."""

import numpy as np
import pytest
from pyscf import gto

import taper
from taper.budget import amplitudes
from tests.support.running import case, quietly, run


def hydrogens(length):
    return gto.M(atom=[("H", (0, 0.1 * atom**2, length * atom)) for atom in range(4)], verbose=0)


def test_max_loss_says_when_it_may_be_missed(monkeypatch):
    def doubts(source, **options):
        return [warning for warning in quietly(source, **options).warnings if "--max-loss" in warning]

    estimate = quietly(mol := hydrogens(0.9), qubits=0).estimated_loss
    assert doubts(mol, max_loss=2 * estimate) == []
    assert "can be 30% too low" in doubts(mol, max_loss=1.05 * estimate)[0]
    first = quietly(mol, max_loss=1.05 * estimate)
    assert "parities are those of an earlier result" in doubts(hydrogens(0.97), like=first)[0]
    monkeypatch.setattr(amplitudes, "MAX_CCSD_ORBITALS", 0)
    assert "MP2 leaves out higher excitations" in doubts(mol, max_loss=2 * estimate)[0]


def test_a_stretched_bond_is_warned_of(tmp_path):
    with pytest.warns(taper.TaperWarning, match="the estimated loss cannot be trusted"):
        taper.reduce(gto.M(atom="Li 0 0 0; H 0 0 4", verbose=0), qubits=1).save(path := tmp_path / "lih.json")
    assert "cannot be trusted" in run("energy", "-q", path).stderr
    assert not case("h2o.xyz", qubits=2).warnings


def test_a_loss_that_grows_by_small_steps_is_warned_of():
    result, losses, warned = None, [], []
    for length in np.arange(1.0, 1.8, 0.1):
        mol = gto.M(atom=f"H 0 0 0; H 0 0 {length}; H 0 0 4; H 0 0 {4 + length}", verbose=0)
        result = quietly(mol, qubits=1, like=result)
        losses.append(result.estimated_loss)
        warned.append(any(f"has grown to {losses[-1]:.3g}," in warning for warning in result.warnings))
    assert max(np.divide(losses[1:], losses[:-1])) < 1.5
    assert (warned[1], warned[-1]) == (False, True)


def test_a_budget_without_a_correction_says_that_differences_are_not_to_be_trusted():
    plain, corrected = (quietly(hydrogens(0.9), qubits=1, correct=correct) for correct in (None, "cc"))
    assert "not to be trusted" in plain.summary() and not plain.warnings
    assert "--correct cc" in quietly(hydrogens(0.91), like=plain).warnings[0]
    assert "not to be trusted" not in corrected.summary() and not quietly(hydrogens(0.91), like=corrected).warnings
