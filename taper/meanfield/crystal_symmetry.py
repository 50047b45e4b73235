"""Supercell orbitals that are even or odd under as many of the crystal's operations as can be.

A qubit goes for each independent operation in a set that commute and square to one. That need hold only on the active
orbitals: a quarter translation or a fourfold axis may serve, and operations that act alike there count once.

1. Each operation, with each translation of the supercell, is applied to a few generic active orbitals. The images show
   whether it squares to one, whether it repeats another, and which others it commutes with.
2. The largest set that all commute, a clique of that graph, is a group Z2 x Z2 x ... Ties go to the plainest names.
3. Each degenerate level is split by that group's generators, then by k-point, then by a fixed rule.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import first_lowest, levels, with_fixed_mixing, with_fixed_phases
from taper.geometry.space_names import describe
from taper.model.problem import PointGroup
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.scf.periodic.supercell import Folded, Supercell

# Two different operations agree on one generic orbital by rare chance, and on this many never.
_PROBES = 4
# Of overlaps between normalised orbitals. Their round-off is a thousand times smaller.
_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class _Involution:
    name: str
    action: Any  # of the operation, which the translation by `offset` follows
    offset: Array
    images: Array  # of the probes, over the orbitals

    def matrix(self, supercell: Supercell, orbitals: Array) -> Array:
        return np.asarray(orbitals.T @ supercell.translated(self.action @ orbitals, self.offset))


def adapt(folded: Folded, active: Array) -> tuple[Array, PointGroup]:
    """All orbitals in their final form, and their group. Only the irreps of the active ones mean anything."""
    supercell, ranks = folded.supercell, levels(folded.energies, DEGENERATE_LEVELS)
    touched = np.isin(ranks, ranks[active])
    members = _largest_commuting(_involutions(folded, folded.orbitals[:, touched]))
    generators, characters = _generators(members)
    orbitals, irreps = folded.orbitals.copy(), np.zeros(len(ranks), int)
    for rank in range(ranks.max() + 1):
        level = ranks == rank
        orbitals[:, level], irreps[level] = _split(
            supercell, orbitals[:, level], generators * touched[level].any().item()
        )
    size = len(generators)
    names = tuple("".join("+-"[irrep >> bit & 1] for bit in range(size)) or "+" for irrep in range(1 << size))
    group = PointGroup({0: "C1", 1: "Z2"}.get(size, f"Z2^{size}"), names, characters, irreps[None].repeat(2, axis=0))
    return with_fixed_phases(orbitals), group


def generator_names(group: PointGroup) -> tuple[str, ...]:
    """The names of the generators, in the order of the signs that name an irrep."""
    return tuple(name for name, character in group.operations.items() if character.bit_count() == 1)


def _involutions(folded: Folded, orbitals: Array) -> list[_Involution]:
    """One for each way to act on these orbitals, the plainest first. The identity leads."""
    supercell, found = folded.supercell, []
    probes = np.random.default_rng(0).normal(size=(orbitals.shape[1], _PROBES))
    probes /= np.linalg.norm(probes, axis=0)
    for operation, action in folded.symmetries:
        turned = action @ (orbitals @ probes)
        for offset in supercell.cells:
            images = orbitals.T @ supercell.translated(turned, offset)
            # An orthogonal matrix squares to one if it is symmetric.
            overlaps = probes.T @ images
            if abs(overlaps - overlaps.T).max() < _SAME and abs(np.linalg.norm(images, axis=0) - 1).max() < _SAME:
                key, name = describe(operation.rotation, operation.shift + offset, supercell.bands.kmesh)
                found.append(
                    ((abs(images - probes).max() > _SAME, key, name), _Involution(name, action, offset, images))
                )
    distinct: list[_Involution] = []
    seen = np.empty((0, len(probes)))
    for _, each in sorted(found, key=lambda entry: entry[0]):
        if not (abs(seen - each.images[:, 0]).max(axis=1) < _SAME).any():
            distinct.append(each)
            seen = np.vstack([seen, each.images[:, 0]])
    return distinct


def _largest_commuting(involutions: list[_Involution]) -> list[_Involution]:
    import networkx

    images, commute = np.array([each.images for each in involutions]), ~np.eye(len(involutions), dtype=bool)
    for probe in range(1, _PROBES):
        products = images[:, :, 0] @ images[:, :, probe].T  # <v|A B|w>, since A is symmetric
        commute &= abs(products - products.T) < _SAME
    cliques = map(sorted, networkx.find_cliques(networkx.from_numpy_array(commute, edge_attr=None)))
    return [involutions[index] for index in min(cliques, key=lambda clique: (-len(clique), clique))]


def _generators(members: list[_Involution]) -> tuple[list[_Involution], dict[str, int]]:
    """Independent members, and for each member's name a bit for every generator among its factors."""
    images = np.array([each.images for each in members])
    overlaps = np.einsum("aip,iq->apq", images, images[0])
    generators: list[_Involution] = []
    characters = {0: 0}
    for index, member in enumerate(members):
        if index not in characters:
            for other, character in list(characters.items()):
                product = abs(overlaps - member.images.T @ images[other]).max(axis=(1, 2)).argmin()
                characters[int(product)] = character | 1 << len(generators)
            generators.append(member)
    return generators, {members[index].name: character for index, character in sorted(characters.items()) if index}


def _split(supercell: Supercell, level: Array, generators: list[_Involution]) -> tuple[Array, Array]:
    """One level's orbitals and their irreps, in order of k-point and then of irrep."""
    irreps, size = np.zeros(level.shape[1], int), level.shape[1]
    if generators:
        # Its eigenvalues are the numbers of the irreps.
        odd = sum((np.eye(size) - each.matrix(supercell, level)) / 2 * 2**bit for bit, each in enumerate(generators))
        values, vectors = np.linalg.eigh(odd)
        level, irreps = level @ vectors, np.rint(values).astype(int)
    places, numbers = np.zeros(size), _kpoint_numbers(supercell)
    for irrep in np.unique(irreps):
        alike = irreps == irrep
        parts = supercell.by_kpoint(level[:, alike])
        places[alike], vectors = np.linalg.eigh(np.einsum("k,kip,kiq->pq", numbers, parts.conj(), parts).real)
        level[:, alike] = with_fixed_mixing(level[:, alike] @ vectors, levels(places[alike], _SAME))
    order = np.lexsort((irreps, levels(places, _SAME)))
    return level[:, order], irreps[order]


def _kpoint_numbers(supercell: Supercell) -> Array:
    """Each k-point's place in the mesh, or that of -k if it comes first: a real orbital has equal parts at both."""
    steps, kmesh = supercell.bands.steps.T, tuple(supercell.bands.kmesh)
    return np.asarray(np.min([np.ravel_multi_index(each, kmesh, mode="wrap") for each in (steps, -steps)], axis=0))


def kpoint_labels(supercell: Supercell, orbitals: Array) -> list[str]:
    """Where each orbital has its largest part, in units of the reciprocal vectors."""
    order, bands = np.argsort(_kpoint_numbers(supercell), kind="stable"), supercell.bands
    weights = (abs(supercell.by_kpoint(orbitals)) ** 2).sum(axis=1)[order]
    steps = [bands.steps[order[first_lowest(-column, _SAME)]].tolist() for column in weights.T]
    return ["k=" + ",".join(map(str, map(Fraction, step, bands.kmesh.tolist()))) for step in steps]
