"""Choosing the eigenvalues of the generators. A sector is an integer with bit k set for eigenvalue -1."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from taper.algebra import bits, gf2, symplectic
from taper.algebra.clifford import Tapering
from taper.errors import ComputationError, InputError
from taper.geometry.linear import abelian_irrep, partner_irrep
from taper.hamiltonian.determinants import lowest_determinants
from taper.limits import require_at_most
from taper.model.counts import Counts
from taper.model.tolerances import ENERGY_TIE
from taper.notes import Notes
from taper.options import SectorOptions
from taper.symmetry.energies import LONG_WORK, MAX_STATES, USUAL_WORK, sector_energies, unfrustrated_sector
from taper.symmetry.generators import sector_with, signs_of
from taper.symmetry.names import named, operation_masks
from taper.symmetry.search import Symmetries, mode_labels
from taper.symmetry.system import IntegralSystem, System

# `--sector all` writes a file for each, and more than this is surely a mistake.
_MAX_SECTORS = 4096
# Relative to an eigenvalue: how far round-off can move it.
_EIGENVALUE_ROUND_OFF = 1e-13


class SectorUnknownError(InputError):
    """There is no reference, and the sectors are too large to search unasked."""


@dataclass(frozen=True)
class Choice:
    tapering: Tapering
    determinant: int | None  # the reference, in the sector
    counts: Counts | None  # None where the sector has no state with them
    irrep: str | None


def choose_sector(system: System, found: Symmetries, options: SectorOptions, notes: Notes) -> Choice:
    if found.left_out:
        notes.remark(f"some symmetries anticommute: every level of the input occurs in 2^{len(found.left_out)} sectors")
    if options.irrep is not None:
        tapering, sector = _by_irrep(system, found, options.irrep, notes)
    elif options.sector not in (None, "ground"):
        tapering, sector = _by_signs(system, found, options.sector or "")
    elif options.sector is None and system.reference is not None:
        tapering, sector = _by_determinant(system, found, system.reference, notes)
    else:
        tapering, sector = found.tapering, _ground(system, found, options.sector == "ground", notes)
    choice = describe(system, tapering, sector, notes)
    if found.given:
        notes.remark(f"the generators that were given have the eigenvalues {signs_of(choice.tapering, found.given)}")
    if options.occupation is not None and not tapering.is_diagonal:
        flipping = next(symmetry.pauli for symmetry in tapering.symmetries if symmetry.partner == "Z")
        notes.warn(
            f"the state of --occupation lies only partly in this sector, since it is no eigenstate of {flipping}. "
            "To start from that state, as in a time evolution, give --symmetries z"
        )
    return choice


def every_sector(system: System, found: Symmetries) -> Iterator[tuple[Choice, Notes]]:
    count = 1 << len(found.tapering.symmetries)
    require_at_most(count, _MAX_SECTORS, f"{system.name}: sectors", "Choose one with --sector SIGNS")
    lowest = sector_determinants(system, found.tapering)
    for sector in range(count):
        notes = Notes()
        yield describe(system, found.tapering, sector, notes, lowest), notes


def diagonal_mask(tapering: Tapering) -> int:
    return bits.mask_of(k for k, symmetry in enumerate(tapering.symmetries) if symmetry.partner == "X")


def _diagonal_part(tapering: Tapering) -> Tapering:
    return Tapering.from_group([s for s in tapering.strings if not s >> tapering.num_qubits], tapering.num_qubits)


def _by_signs(system: System, found: Symmetries, signs: str) -> tuple[Tapering, int]:
    tapering = found.tapering
    if not found.given and system.reference is not None and len(signs) == diagonal_mask(tapering).bit_count():
        tapering = _diagonal_part(tapering)
    if len(signs) != len(tapering.symmetries):
        raise InputError(
            f"--sector has {len(signs)} signs, but {system.name} has {len(tapering.symmetries)} generators. "
            f"Give one for each, in the order {_order_of_signs(found)}"
        )
    if found.given:
        return tapering, sector_with(tapering, found.given, signs)
    return tapering, bits.mask_of(k for k, sign in enumerate(signs) if sign == "-")


def _order_of_signs(found: Symmetries) -> str:
    return "of --symmetries" if found.given else "that `taper symmetries` lists"


def lowest_sector(
    system: System, found: Symmetries, work: int, allowed: Callable[[int], bool] | None = None, floor: float = -np.inf
) -> tuple[int, float] | None:
    """The lowest sector and its energy, or None if finding them is more than `work`.

    Only `allowed` sectors with no state below `floor` count. Ties go to the reference's sector, then to the first.
    """
    if (solved := sector_energies(system, found, work)) is None:
        return None
    sectors, energies = solved
    if allowed is not None:
        energies = np.where([allowed(sector) for sector in bits.to_ints(sectors)], energies, np.inf)
    energies = np.where(energies < floor, np.inf, energies)
    spread = float(np.ptp(energies[np.isfinite(energies)]))
    tie = ENERGY_TIE * min(1.0, spread) + _EIGENVALUE_ROUND_OFF * abs(energies.min())
    lowest = bits.to_ints(sectors.compress(energies <= energies.min() + tie, axis=1))
    preferred = None if system.reference is None else sector_of(system, found.tapering, system.reference)
    return min(lowest, key=lambda sector: (sector != preferred, sector)), float(energies.min())


def _ground(system: System, found: Symmetries, asked: bool, notes: Notes) -> int:
    if len(found.tapering.symmetries) == len(found.left_out) and system.counts is None:
        return 0
    if system.counts is None and (sector := unfrustrated_sector(found)) is not None:
        notes.remark("sector: the lowest of all, since every term takes its lowest value in it")
        return sector
    if (lowest := lowest_sector(system, found, LONG_WORK if asked else USUAL_WORK)) is None:
        cause = "its sectors are too large to search" if asked else "it has no reference, and its sectors are large"
        raise (ComputationError if asked else SectorUnknownError)(
            f"{system.name}: {cause}. Choose one with --occupation BITS (a state in it) or with --sector SIGNS "
            f"({len(found.tapering.symmetries)} signs, in the order {_order_of_signs(found)})"
            + ("" if asked else ", or allow a longer search with --sector ground")
        )
    energy = system.with_unit(f"{lowest[1]:.10g}")
    notes.remark(f"sector: the lowest of all, by exact diagonalisation ({energy})")
    return lowest[0]


def sector_of(system: System, tapering: Tapering, determinant: int) -> int:
    return gf2.combine(mode_labels(system, tapering), determinant)


def any_determinant(system: System, tapering: Tapering) -> int:
    """A determinant that has the tapering's eigenvalues, whatever its electron counts."""
    return bits.to_ints(system.mapping.to_modes(tapering.decode(bits.from_ints([0], tapering.num_kept))))[0]


def _by_determinant(system: System, found: Symmetries, determinant: int, notes: Notes) -> tuple[Tapering, int]:
    tapering = found.tapering
    sector, fixed = sector_of(system, tapering, determinant), diagonal_mask(tapering)
    if tapering.is_diagonal:
        return tapering, sector
    # The search visits one of the sectors that the unused symmetries make alike, and that need not be the reference's.
    size = len(tapering.symmetries)
    changes = bits.to_ints(
        symplectic.syndromes(symplectic.to_products(found.left_out, system.num_modes), tapering.strings)
    )
    moves = gf2.echelon((change & fixed) << size | change for change in changes if change & fixed)

    def twin(other: int) -> int:
        """The like sector with the reference's eigenvalues. If there is none, bits from `size` up are set."""
        if other & fixed == sector:
            return other
        return gf2.remainder(((other & fixed) ^ sector) << size | other, moves)

    if (lowest := lowest_sector(system, found, USUAL_WORK, lambda other: not twin(other) >> size)) is not None:
        notes.remark("the eigenvalues that the reference leaves open are those of the lowest state")
        return tapering, twin(lowest[0])
    if found.given:
        raise SectorUnknownError(
            f"{system.name}: the reference has no eigenvalue for generators with X or Y, and the sectors are large. "
            "Give --sector SIGNS, in the order of --symmetries, or --sector ground"
        )
    notes.remark(
        f"only Z-type symmetries are used, as the reference has no eigenvalue for the others; --sector with "
        f"{len(tapering.symmetries)} signs, or --sector ground, uses all"
    )
    tapering = _diagonal_part(tapering)
    return tapering, sector_of(system, tapering, determinant)


def _by_irrep(system: System, found: Symmetries, name: str, notes: Notes) -> tuple[Tapering, int]:
    group = system.point_group
    if group is None:
        raise InputError(f"--irrep does not apply: {system.name} gives taper no irreps. Use --occupation or --sector")
    own = abelian_irrep(name, group, system.origin)
    by_name = {irrep.lower().replace("''", '"'): irrep for irrep in group.irreps}
    if (wanted := by_name.get(own.lower().replace("''", '"'))) is None:
        raise InputError(f"--irrep {name}: the group used is {group.name}. Choose from {', '.join(group.irreps)}")
    if own.lower() != name.lower():
        others = "Phi" if partner_irrep(wanted) else "Delta"
        notes.remark(f"{name} is {wanted} in {group.name}. That sector also holds {others} states, which may lie lower")
    if not _fixes_irrep(system, found.tapering):
        raise InputError("--irrep needs the point-group symmetries. Use --symmetries all")
    candidates = {s: d for s, d in sector_determinants(system, found.tapering).items() if irrep_of(system, d) == wanted}
    if not candidates:
        raise InputError(f"--irrep {name}: no determinant of {system.name} with these electron counts has that irrep")
    if len(candidates) > 1:
        fixed = diagonal_mask(found.tapering)
        if lowest := lowest_sector(system, found, USUAL_WORK, lambda sector: sector & fixed in candidates):
            return found.tapering, lowest[0]
        notes.warn(f"{len(candidates)} sectors have the irrep {wanted}; this one has the lowest determinant")
    return _by_determinant(system, found, next(iter(candidates.values())), notes)


def sector_determinants(system: System, tapering: Tapering) -> dict[int, int]:
    """The lowest determinant found in each sector with the right counts, from the lowest up."""
    if not isinstance(system, IntegralSystem):
        return {}
    counts, integrals, labels = system.counts, system.problem.integrals, mode_labels(system, tapering)
    blocked = [labels[mode] for mode in counts.modes.ravel()]
    lowest = lowest_determinants(integrals, counts.to_occupation(system.reference), blocked)
    return {sector: counts.to_determinant(occupation) for sector, occupation in lowest.items()}


def _fixes_irrep(system: System, tapering: Tapering) -> bool:
    group = gf2.echelon(tapering.strings)
    strings = (system.mapping.parity_string(modes) for modes in operation_masks(system).values())
    return not any(gf2.remainder(string, group) for string in strings)


def irrep_of(system: System, determinant: int) -> str | None:
    if system.counts is None or (group := system.point_group) is None:
        return None
    return group.irreps[np.bitwise_xor.reduce(group.orbital_irreps[system.counts.to_occupation(determinant)])]


def describe(
    system: System, tapering: Tapering, sector: int, notes: Notes, lowest: dict[int, int] | None = None
) -> Choice:
    """The sector with its reference, electron counts and irrep. `lowest` is `sector_determinants`, if known."""
    signed = named(system, tapering.in_sector(sector))
    determinant, counts = system.reference, system.counts
    if determinant is not None and sector_of(system, tapering, determinant) != sector & diagonal_mask(tapering):
        lowest = sector_determinants(system, tapering) if lowest is None else lowest
        determinant = lowest.get(sector & diagonal_mask(tapering))
    if counts is not None and determinant is None and not _holds_counts(system, counts, signed):
        electrons = " + ".join(map(str, counts.electrons))
        notes.warn(f"this sector has no state with {electrons} electrons; its states have other counts")
        counts = None
    return Choice(signed, determinant, counts, sector_irrep(system, signed))


def sector_irrep(system: System, signed: Tapering) -> str | None:
    """The irrep of the states with these eigenvalues, if they all have the same."""
    if system.point_group is None or not _fixes_irrep(system, signed):
        return None
    return irrep_of(system, any_determinant(system, signed))


def _holds_counts(system: System, counts: Counts, tapering: Tapering) -> bool:
    if counts.num_determinants <= MAX_STATES:
        return bool(tapering.encode(system.mapping.to_qubits(counts.determinants()))[1].any())
    electrons = counts.to_occupation(any_determinant(system, tapering)).sum(axis=1)
    return not ((electrons - counts.electrons) % 2).any()
