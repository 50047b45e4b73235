import numpy as np
import pytest

from taper.algebra import bits
from taper.algebra.clifford import Tapering
from taper.algebra.pauli import PauliSum
from taper.mapping.linear import LinearMapping
from taper.symmetry.names import named
from taper.symmetry.system import OperatorSystem


@pytest.mark.parametrize(
    ("spin_order", "modes", "name"),
    [
        ("blocked", [0, 1, 2, 3, 4], "alpha parity"),
        ("interleaved", [1, 3, 5, 7, 9], "beta parity"),
        ("blocked", [1, 3, 6, 8], "parity of orbitals 1,3"),
        ("interleaved", [2, 3, 6, 7], "parity of orbitals 1,3"),
        ("blocked", [0, 1, 2, 3, 5, 6, 7, 8], "parity of orbital 4 * total parity"),
        ("interleaved", [0, 2, 5, 6, 8], "parity of orbital 2 * alpha parity"),
        ("interleaved", [1, 6], "parity of modes 1,6"),
        (None, [2, 3], "parity of modes 2,3"),
    ],
)
def test_a_parity_is_named_by_the_fewest_orbitals(spin_order, modes, name):
    mapping = LinearMapping("bk", 10)
    system = OperatorSystem(
        name="operator",
        mapping=mapping,
        cutoff=0.0,
        max_error=0.0,
        spin_order=spin_order,
        num_species=2 if spin_order else 1,
        operator=PauliSum.from_labels(["Z" * 10], np.ones(1)),
    )
    tapering = Tapering.from_group([mapping.parity_string(bits.mask_of(modes))], 10)
    assert [symmetry.name for symmetry in named(system, tapering).symmetries] == [name]
