"""A result does not change when the caller changes the arrays that it was made from."""

import numpy as np
import pytest

import taper
from taper.inputs.objects import read_object
from taper.mapping import closed_form
from taper.notes import Notes
from tests.support.reading import random_integrals


def packed_integrals(spins):
    one_body, two_body = random_integrals(5, seed=0, spins=spins)
    p, q = np.tril_indices(5)
    two_body = [np.ascontiguousarray(block[p, q][:, p, q]) for block in two_body]
    return ((one_body[0], two_body[0]) if spins == 1 else (one_body, two_body)), [*one_body, *two_body]


@pytest.mark.filterwarnings("ignore::taper.errors.TaperWarning")
@pytest.mark.parametrize("spins", [1, 2])
@pytest.mark.parametrize("options", [{}, {"symmetries": "none"}, {"penalty": 1.0}])
def test_a_result_too_large_to_hold(monkeypatch, tmp_path, spins, options):
    source, arrays = packed_integrals(spins)
    expected = dict(taper.reduce(source, electrons=4, **options).terms)
    monkeypatch.setattr(closed_form, "IN_MEMORY_BYTES", 0)
    result = taper.reduce(source, electrons=4, **options)
    for array in arrays:
        array[:] = 0
    result.save(tmp_path / "result.npz")
    assert dict(result.terms) == dict(taper.load(tmp_path / "result.npz").terms) == expected


def test_sectors_that_are_reduced_later():
    source, arrays = packed_integrals(1)
    expected = [result.terms for result in taper.reduce_sectors(source, electrons=4)]
    later = taper.reduce_sectors(source, electrons=4)
    for array in arrays:
        array[:] = 0
    assert [result.terms for result in later] == expected


def test_only_borrowed_blocks_are_copied_and_only_on_demand():
    (one_body, two_body), _ = packed_integrals(1)
    borrowed = read_object((one_body, two_body), Notes(), None).content.integrals
    assert np.shares_memory(borrowed.two_body[0], two_body)
    own = borrowed.detached()
    assert own.restricted and not np.shares_memory(own.two_body[0], two_body)
    assert own.detached() is own
