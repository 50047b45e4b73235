"""Molecules of known symmetry, and ways to disguise them."""

from itertools import product

import numpy as np
from pyscf import ao2mo, fci, gto, scf
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group

from taper.model.inputs import Input, IntegralSet, Molecule
from taper.model.integrals import Integrals, pair_index
from taper.model.problem import Problem
from taper.notes import Notes
from taper.options import Options
from taper.pipeline.job import Job
from taper.pipeline.route import route, up_to

GOLDEN = (1 + 5**0.5) / 2


def atoms(text):
    rows = [row.split() for row in text.split(";")]
    return [(row[0], np.array(row[1:], float)) for row in rows]


def ring(symbol, count, radius, height=0.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return [(symbol, np.array([radius * np.cos(a), radius * np.sin(a), height])) for a in angles]


def cyclic(symbol, vector, keep=lambda signs: True):
    """All sign changes and cyclic shifts of a vector."""
    signed = [np.multiply(vector, signs) + 0.0 for signs in product((1, -1), repeat=3) if keep(signs)]
    points = {tuple(np.roll(point, shift)) for point in signed for shift in range(3)}
    return [(symbol, np.array(point)) for point in sorted(points)]


# By full point group: the largest subgroup of D2h, and a molecule.
SHAPES = {
    "C1": ("C1", atoms("He 0 0 0; H 1.1 0.1 0; H 0.2 1.3 0.1; He 0.3 0.4 1.5")),
    "Cs": ("Cs", atoms("O 0 0 0; H 0.96 0 0; H -0.3 1.1 0")),
    "Ci": ("Ci", atoms("H 1 .2 .1; H -1 -.2 -.1; H .9 .9 .5; H -.9 -.9 -.5; He -.3 .4 1.3; He .3 -.4 -1.3")),
    "C2": ("C2", atoms("H .5 .1 .2; H -.5 -.1 .2; H .9 .9 -.4; H -.9 -.9 -.4")),
    "C2v": ("C2v", atoms("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692")),
    "C2h": ("C2h", atoms("H .6 .1 0; H -.6 -.1 0; H 1 .9 0; H -1 -.9 0")),
    "D2": ("D2", atoms("H .4 .6 .9; H -.4 -.6 .9; H .4 -.6 -.9; H -.4 .6 -.9")),
    "D2h": ("D2h", atoms("H 0 .4 .7; H 0 -.4 .7; H 0 .4 -.7; H 0 -.4 -.7")),
    "D2d": ("D2", atoms("C 0 0 0") + ring("H", 2, 0.8, 0.75) + ring("H", 2, 0.8, -0.75, 0.5)),
    "C3v": ("Cs", atoms("N 0 0 0.149") + ring("H", 3, 0.9513, -0.3477)),
    "D3h": ("C2v", atoms("B 0 0 0") + ring("H", 3, 1.19)),
    "D3d": (
        "C2h",
        ring("He", 3, 1.0, 0.5) + ring("H", 3, 1.9, 0.9) + ring("He", 3, 1.0, -0.5, 0.5) + ring("H", 3, 1.9, -0.9, 0.5),
    ),
    "D6h": ("D2h", ring("H", 6, 1.0)),
    "Td": ("D2", atoms("C 0 0 0") + cyclic("H", [0.63] * 3, lambda signs: np.prod(signs) > 0)),
    "Coov": ("C2v", atoms("Li 0 0 0; H 0 0 1.6")),
    "Dooh": ("D2h", atoms("H 0 0 -1.33; Be 0 0 0; H 0 0 1.33")),
    "SO3": ("D2h", atoms("Be 0 0 0")),
    "Oh": ("D2h", atoms("S 0 0 0") + cyclic("H", [1.4, 0, 0])),
    "Ih": ("D2h", cyclic("He", [0, 0.8, 0.8 * GOLDEN])),
    "Th": ("D2h", cyclic("He", [0, 0.7, 1.5])),
    "D5h": ("C2v", ring("He", 5, 1.1)),
    "C4v": ("C2v", atoms("Be 0 0 1") + ring("He", 4, 1.2)),
    "D4d": ("D2", ring("He", 4, 1.0, 0.6) + ring("He", 4, 1.0, -0.6, 0.5)),
    "C3h": ("Cs", ring("He", 3, 0.9) + ring("Be", 3, 2.4, 0, 0.2)),
    "S4": (
        "C2",
        [
            atom
            for r, z, t in ((0.7, 0.6, 0), (1.7, 0.9, 0.2))
            for atom in ring("He", 2, r, z, t) + ring("He", 2, r, -z, t + 0.5)
        ],
    ),
}


def molecule(rows, decimals=None):
    rows = atoms(rows) if isinstance(rows, str) else rows
    points = np.array([point for _, point in rows])
    return Molecule(
        tuple(symbol for symbol, _ in rows), points if decimals is None else points.round(decimals), decimals
    )


def disguised(rows, seed, decimals=None):
    """The molecule turned, shifted, shuffled and rounded."""
    random = np.random.default_rng(seed)
    turn, shift = Rotation.from_quat(random.normal(size=4)), random.uniform(-3, 3, 3)
    return molecule([(rows[i][0], turn.apply(rows[i][1]) + shift) for i in random.permutation(len(rows))], decimals)


def build(content, **options):
    """The problem and its notes. A string or a list is a geometry."""
    content = molecule(content) if isinstance(content, str | list) else content
    notes = Notes()
    return up_to(Problem, route(Job.of(Input("input", content), Options.from_values(options), notes))), notes


def plain_scf(given, method=scf.RHF, conv_tol=1e-11, **settings):
    """PySCF on its own, without symmetry."""
    given = molecule(given) if isinstance(given, str | list) else given
    mf = method(gto.M(atom=list(zip(given.symbols, given.coordinates, strict=True)), verbose=0, **settings))
    return mf.run(conv_tol=conv_tol, chkfile=None, max_cycle=200)


def integrals_of(mf, orbitals):
    """Over one matrix of orbitals, or over a pair of them."""
    h, constant = mf.get_hcore(), mf.energy_nuc()
    eri = mf.mol.intor("int2e", aosym="s8")
    if np.ndim(orbitals) == 2:
        return Integrals.from_restricted(constant, orbitals.T @ h @ orbitals, ao2mo.full(eri, orbitals))
    a, b = orbitals
    blocks = tuple(ao2mo.general(eri, each) for each in ((a, a, a, a), (a, a, b, b), (b, b, b, b)))
    return Integrals(constant, (a.T @ h @ a, b.T @ h @ b), blocks)


def mixed_set(mf, seed, noise=0.0):
    """The mean field's integrals with degenerate orbitals mixed, all of them shuffled, and perhaps a little turned."""
    random = np.random.default_rng(seed)
    size = np.shape(mf.mo_energy)[-1]
    order, channels = random.permutation(size), []
    energies, fillings = np.reshape(mf.mo_energy, (-1, size)), np.reshape(mf.mo_occ, (-1, size))
    for vectors, energy, filling in zip(
        np.reshape(mf.mo_coeff, (len(energies), -1, size)), energies, fillings, strict=True
    ):
        cuts = np.flatnonzero((abs(np.diff(energy)) > 1e-6) | (np.diff(filling) != 0)) + 1
        levels = np.split(vectors, cuts, axis=1)
        mixed = np.hstack(
            [c @ ortho_group.rvs(c.shape[1], random_state=random) if c.shape[1] > 1 else c for c in levels]
        )
        channels.append((mixed @ np.linalg.qr(np.eye(size) + noise * random.normal(size=(size, size)))[0])[:, order])
    return IntegralSet(integrals_of(mf, channels[0] if len(channels) == 1 else channels), mf.mol.nelectron, mf.mol.spin)


def count_symmetries(integrals, threshold=1e-10):
    """Independent sign symmetries beyond the electron counts, by plain elimination over every integral."""
    size, channels = integrals.num_orbitals, 1 if integrals.restricted else 2
    bit = 1 << np.arange(channels * size, dtype=object).reshape(channels, size)
    rows = set()
    for s in range(channels):
        p, q = np.nonzero(abs(integrals.one_body[s]) > threshold)
        rows |= set(bit[s, p] ^ bit[s, q])
        for u in range(s, channels):
            p, q, r, t = np.nonzero(abs(integrals.dense(s, u)) > threshold)
            rows |= set(bit[s, p] ^ bit[s, q] ^ bit[u, r] ^ bit[u, t])
    pivots = {}
    for row in rows:
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return channels * size - len(pivots) - channels


def exact_state(problem):
    """PySCF's FCI energy and vector."""
    integrals = problem.integrals
    if integrals.restricted:
        solver, h, g = fci.direct_spin1.FCI(), integrals.one_body[0], integrals.two_body[0]
    else:
        solver, h, g = fci.direct_uhf.FCI(), integrals.one_body, integrals.two_body
    return solver.kernel(h, g, integrals.num_orbitals, problem.counts, ecore=integrals.constant, tol=1e-12)


def reference_energy(problem):
    return problem.integrals.determinant_energy(problem.occupation)


def dipole_of(problem):
    """Of the exact ground state of restricted integrals."""
    densities = fci.direct_spin1.make_rdm1s(exact_state(problem)[1], problem.integrals.num_orbitals, problem.counts)
    return problem.space.dipole_constant + np.einsum("aspq,spq->a", problem.space.dipole, densities)


def hubbard(bonds, repulsion=4.0):
    size = len(bonds)
    on_site = np.zeros(size * (size + 1) // 2)
    on_site[pair_index(size).diagonal()] = repulsion
    return Integrals.from_restricted(0.0, -bonds - bonds.T, np.diag(on_site))


def random_integrals(kind, size, seed):
    """`kind` is "restricted", "unrestricted", "complex" or "spinors"."""
    random = np.random.default_rng(seed)
    real = kind.endswith("restricted")
    raw = random.normal(size=(2, 9, size, size)) + (0 if real else 1j * random.normal(size=(2, 9, size, size)))
    # Hermitian factors give the integrals every symmetry that they should have.
    hermitian = raw + raw.conj().swapaxes(2, 3)
    factors = hermitian[:, 1:, *np.tril_indices(size)] if real else hermitian[:, 1:]
    blocks = tuple(np.tensordot(factors[s], factors[u], (0, 0)) for s, u in ((0, 0), (0, 1), (1, 1)))
    if kind == "spinors":
        return Integrals(0.5, (hermitian[0, 0],), blocks[:1])
    if kind == "restricted":
        return Integrals.from_restricted(0.5, hermitian[0, 0], blocks[0])
    return Integrals(0.5, tuple(hermitian[:, 0]), blocks)
