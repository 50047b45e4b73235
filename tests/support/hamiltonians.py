"""Random integrals, and their matrices by OpenFermion."""

import itertools

import numpy as np

from taper.model.integrals import Integrals
from tests.support.dense import spin_modes


def _real_block(random, allowed, symmetric):
    block = random.normal(size=allowed.shape) * allowed / 8
    block += block.transpose(1, 0, 2, 3)
    block += block.transpose(0, 1, 3, 2)
    return block + block.transpose(2, 3, 0, 1) if symmetric else block


def packed(block):
    p, q = np.tril_indices(len(block))
    return np.ascontiguousarray(block[p, q][:, p, q])


def random_integrals(seed, size, *, irreps=1, restricted=True, density=1.0):
    """Real, with the selection rules of `irreps` (a power of two) random labels."""
    random = np.random.default_rng(seed)
    labels = random.integers(irreps, size=size)
    pairs = labels[:, None] ^ labels

    def one_body():
        h = random.normal(size=(size, size)) * (pairs == 0) * (random.random((size, size)) < density)
        return h + h.T

    def two_body(symmetric):
        allowed = (pairs[:, :, None, None] == pairs) & (random.random((size,) * 4) < density**3)
        return packed(_real_block(random, allowed, symmetric))

    if restricted:
        return Integrals.from_restricted(random.normal(), one_body(), two_body(True))
    return Integrals(random.normal(), (one_body(), one_body()), (two_body(True), two_body(False), two_body(True)))


def random_complex_integrals(seed, size, *, spinors=False, constant=0.0):
    random = np.random.default_rng(seed)
    h, g = (random.normal(size=shape) + 1j * random.normal(size=shape) for shape in ((size,) * 2, (size,) * 4))
    g = (g + g.transpose(2, 3, 0, 1)) / 8
    h, g = h + h.conj().T, g + g.transpose(1, 0, 3, 2).conj()
    return Integrals(constant, (h,), (g,)) if spinors else Integrals.from_restricted(constant, h, g)


def hubbard(size, repulsion, potential=0.0, ring=False):
    h, g = potential * np.eye(size), np.zeros((size,) * 4)
    for site in range(size - (not ring)):
        h[site, (site + 1) % size] = h[(site + 1) % size, site] = -1
    g[(np.arange(size),) * 4] = repulsion
    return Integrals.from_restricted(0.0, h, packed(g))


def fermion_operator(integrals, spin_order="blocked"):
    from openfermion import FermionOperator

    size = integrals.num_orbitals
    modes = spin_modes(2 * size, spin_order) if integrals.num_species == 2 else [range(size)]
    operator = FermionOperator()
    operator.terms[()] = integrals.constant
    for s, own in enumerate(modes):
        for p, q in np.argwhere(integrals.one_body[s]).tolist():
            operator.terms[(own[p], 1), (own[q], 0)] = complex(integrals.one_body[s][p, q])
    for (s, own), (u, other) in itertools.product(enumerate(modes), repeat=2):
        block = integrals.dense(s, u)
        for p, q, r, t in np.argwhere(block).tolist():
            operator.terms[(own[p], 1), (other[r], 1), (other[t], 0), (own[q], 0)] = complex(block[p, q, r, t] / 2)
    return operator


def fock_matrix(operator, num_modes):
    """Dense, with mode 0 the most significant bit."""
    from openfermion import get_sparse_operator

    return get_sparse_operator(operator, num_modes).toarray()


def labelled(qubit_operator, width):
    """An OpenFermion operator as {label: coefficient}."""
    return {
        "".join(dict(term).get(qubit, "I") for qubit in range(width)): coefficient
        for term, coefficient in qubit_operator.terms.items()
    }


def mapped_by_openfermion(operator, mapping, size):
    import openfermion

    if mapping == "parity":
        return labelled(openfermion.binary_code_transform(operator, openfermion.parity_code(size)), size)
    return labelled(
        openfermion.bravyi_kitaev(operator, size) if mapping == "bk" else openfermion.jordan_wigner(operator), size
    )


def assert_same_terms(ours, theirs, tolerance=1e-9):
    ours, theirs = dict(ours), dict(theirs)
    differences = {label: abs(ours.get(label, 0) - theirs.get(label, 0)) for label in {*ours, *theirs}}
    assert {label: size for label, size in differences.items() if size > tolerance} == {}


def heisenberg(size):
    return {"I" * site + letter * 2 + "I" * (size - site - 2): 1.0 for site in range(size - 1) for letter in "XYZ"}
