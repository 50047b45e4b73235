"""Which orbitals stay filled (the core), which become qubits, and which stay empty, by rank, index or irrep.

Orbitals are ranked by occupation, then by energy, then by index. `--active` takes a window of that ranking around the
Fermi level, `--frozen-core` leaves out its start, and `--orbitals` names the active ones directly.

`--active-irreps` asks for so many orbitals of each irrep, as PySCF's `mcscf.sort_mo_by_irrep` does. The active
electrons come from the highest occupied orbitals for which their irrep still has room, and the lowest empty orbitals
fill what is left. Irreps that are not named share the remaining places. Unlike PySCF, this needs no list of the core's
irreps to reach an occupied orbital that lies below inactive ones, as the lowest pi orbital often does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from taper.algebra.bits import Array
from taper.algebra.degeneracy import levels
from taper.errors import InputError
from taper.model.problem import PointGroup
from taper.model.tolerances import DEGENERATE_LEVELS
from taper.model.wording import ranges
from taper.notes import Notes
from taper.options import ActiveOptions


def choose_orbitals(
    name: str,
    occupation: Array,
    energies: Array,
    options: ActiveOptions,
    num_frozen: int = 0,
    group: PointGroup | None = None,
) -> tuple[Array, Array]:
    """The core and the active orbitals, each ascending. `energies` rank the orbitals of equal occupation.

    `group` has the irreps of all orbitals, and the first `num_frozen` of the ranking must stay filled.
    """
    if options.active_irreps is not None and options.active is None:
        raise InputError("--active-irreps needs --active, which says how many electrons and orbitals there are")
    num_species, size = occupation.shape
    filling = occupation.sum(axis=0)
    closed = filling == num_species
    ranked = np.lexsort((levels(energies, DEGENERATE_LEVELS), -filling))
    if options.orbitals is not None:
        active = np.array(options.orbitals)
        if active.max() >= size:
            raise InputError(f"{name}: --orbitals names orbital {active.max()}, but they run from 0 to {size - 1}")
    elif options.active is not None:
        active = ranked[_window(name, filling, num_species, *options.active)]
        if options.active_irreps is not None:
            active = orbitals_by_irrep(name, options.active_irreps, group, occupation, ranked[num_frozen:], active)
    else:
        active = ranked[num_frozen:]
    kept = np.zeros(size, bool)
    kept[active] = True
    if not kept.any():
        raise InputError(f"{name}: --frozen-core leaves no orbital. Leave it out, or choose a larger basis")
    if kept[ranked[:num_frozen]].any():
        raise InputError(
            f"{name}: the active space reaches into the {num_frozen} core orbitals that --frozen-core freezes. "
            "Leave out --frozen-core, or make the active space smaller"
        )
    if len(left_out := np.flatnonzero(~kept & ~closed & (filling > 0))):
        raise InputError(f"{name}: the singly occupied orbitals {ranges(left_out)} must be in the active space")
    return np.flatnonzero(closed & ~kept), np.flatnonzero(kept)


def _window(name: str, filling: Array, capacity: int, electrons: int, orbitals: int) -> slice:
    """The active part of the ranking. `filling` has each orbital's electrons, of at most `capacity`."""
    total = int(filling.sum())
    unpaired = int(np.count_nonzero(filling % capacity))
    num_core, odd = divmod(total - electrons, capacity)
    if electrons > total:
        cause = f"there are only {total} electrons"
    elif odd:
        cause = f"of {total} electrons, an odd number would be left for the doubly occupied core"
    elif electrons < unpaired:
        cause = f"the {unpaired} unpaired electrons must all be active"
    elif orbitals < (needed := np.count_nonzero(filling) - num_core):
        cause = f"these electrons occupy {needed} orbitals"
    elif num_core + orbitals > len(filling):
        cause = f"only {len(filling) - num_core} orbitals lie above the {num_core} of the core"
    else:
        return slice(num_core, num_core + orbitals)
    raise InputError(f"{name}: --active {electrons},{orbitals} (electrons, orbitals) is impossible: {cause}")


def irrep_number(name: str, written: str, group_name: str, irreps: Sequence[str]) -> int:
    """The number of an irrep as the user wrote it. Case does not matter, and A'' is A"."""
    known = [irrep.lower() for irrep in irreps]
    if (word := written.lower().replace("''", '"')) not in known:
        raise InputError(f"{name}: its group {group_name} has no irrep {written}. Choose from {', '.join(irreps)}")
    return known.index(word)


def _wanted_counts(name: str, text: str, group: PointGroup | None, size: int) -> dict[int, int]:
    """The number of orbitals by irrep, from a value of --active-irreps. `size` is that of the active space."""
    if group is None:
        raise InputError(
            f"--active-irreps needs the orbitals' irreps, which {name} does not have. Give --orbitals, "
            "or an input with symmetry: a geometry, a mean field run with symmetry=True, or an FCIDUMP with ORBSYM"
        )
    counts: dict[int, int] = {}
    for written, count in (item.split("=") for item in text.split(",")):
        if (irrep := irrep_number(name, written, group.name, group.irreps)) in counts:
            raise InputError(f"--active-irreps names {written} twice. Name it once")
        counts[irrep] = int(count)
    if (total := sum(counts.values())) > size:
        raise InputError(f"--active-irreps asks for {total} orbitals, but --active has only {size}. Make them agree")
    return counts


def orbitals_by_irrep(
    name: str, text: str, group: PointGroup | None, occupation: Array, ranked: Array, window: Array
) -> Array:
    """As many orbitals and electrons as in `window`, from among the `ranked` ones. `group` labels all orbitals."""
    counts = _wanted_counts(name, text, group, len(window))
    assert group is not None
    irreps, filling, full = group.orbital_irreps, occupation.sum(axis=0), len(occupation)
    # A pool is a named irrep, or -1 for all the others.
    pools = np.where(np.isin(irreps[0], list(counts)), irreps[0], -1)
    room = counts | {-1: len(window) - sum(counts.values())}
    closed, empty = ranked[filling[ranked] == full][::-1], ranked[filling[ranked] == 0]
    chosen: list[int] = []

    def take(candidates: Array, most: int) -> None:
        limit = len(chosen) + most
        for orbital in candidates.tolist():
            if len(chosen) < limit and room[pools[orbital]] and orbital not in chosen:
                room[pools[orbital]] -= 1
                chosen.append(orbital)

    take(np.flatnonzero(filling % full), len(window))
    for pool in room:  # what its empty orbitals cannot supply must come from its occupied ones
        take(closed[pools[closed] == pool], room[pool] - int(np.count_nonzero(pools[empty] == pool)))
    take(closed, int(np.count_nonzero(filling[window])) - len(chosen))
    take(empty, len(window))
    if sorted(filling[chosen]) != sorted(filling[window]):
        stock = ", ".join(
            f"{label} {np.count_nonzero(own)}+{np.count_nonzero(own == 0)}"
            for irrep, label in enumerate(group.irreps)
            if len(own := filling[ranked][irreps[0, ranked] == irrep])
        )
        raise InputError(
            f"{name}: no {len(window)} orbitals with the irreps {text} hold {filling[window].sum()} electrons, every "
            f"unpaired one among them. The occupied+empty orbitals are {stock}: see `taper orbitals`"
        )
    if sorted(irreps[0, chosen]) != sorted(irreps[-1, chosen]):
        raise InputError(f"{name}: the alpha and beta orbitals have their irreps in different orders. Give --scf rohf")
    return np.array(chosen)


def warn_of_cut_levels(active: Array, energies: Array, notes: Notes) -> None:
    """Warn if the active space holds only part of a degenerate level. `energies` has a row for each set."""
    kept = np.zeros(energies.shape[1], bool)
    kept[active] = True
    for row in energies:
        ranks = levels(row, DEGENERATE_LEVELS)
        for level in sorted(set(ranks[kept].tolist()) & set(ranks[~kept].tolist())):
            notes.warn(
                f"the active space holds only part of the degenerate orbitals {ranges(np.flatnonzero(ranks == level))}"
                ", so the result depends on an arbitrary choice among them"
            )


def warn_of_sorting(name: str, occupation: Array, core: Array, active: Array, notes: Notes) -> None:
    """Warn if ranking by energy departs from a file's order although its occupied orbitals come first."""
    in_order = len(core) + np.arange(len(active))
    if not (occupation[:, 1:] > occupation[:, :-1]).any() and not np.array_equal(active, in_order):
        notes.warn(
            f"--active took the orbitals {ranges(active)} of {name} by energy, and not in their order. "
            f"If that order is meant, as after a CASSCF, give --orbitals {ranges(in_order)}"
        )
