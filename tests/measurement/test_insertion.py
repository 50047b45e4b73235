"""Sorted insertion against its plain twin."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from taper.measurement.insertion import CommutingGroup, QubitwiseGroup, qubitwise_homes, sorted_insertion
from tests.support.measuring import fit, operators, plain_insertion


@given(operators((3, 5, 70)), st.booleans())
def test_insertion_equals_its_plain_twin(operator, commuting):
    terms = operator[0]
    labels, group = terms.labels(), (CommutingGroup if commuting else QubitwiseGroup)(terms)
    found = list(sorted_insertion(group, np.ones(len(terms), int), 2))
    assert [[labels[k] for k in own] for own, _ in found] == plain_insertion(labels, commuting)
    assert all({*own} <= {*able} for own, able in found)
    assert all(fit(labels[a], labels[b], commuting) for _, able in found for a in able for b in able)


@given(operators((3, 5, 70)))
def test_the_quick_qubitwise_insertion_equals_the_plain_one(operator):
    labels, homes = operator[0].labels(), qubitwise_homes(operator[0])
    found = [[label for label, home in zip(labels, homes, strict=True) if home == k] for k in range(homes.max() + 1)]
    assert found == plain_insertion(labels, commuting=False)
