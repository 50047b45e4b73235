"""The active space among orbitals that the user hands over. Their order is the user's choice, and is never changed.

`--active N,M` counts columns as PySCF's CASCI does: the first ones hold all but N electrons, and the next M are active.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.model.wording import ranges
from taper.notes import Notes
from taper.options import ActiveOptions
from taper.orbitals.active import choose_orbitals, warn_of_cut_levels
from taper.scf.chemical_core import num_core_orbitals
from taper.scf.handed_over import HandedOver, fullest


def choose_columns(name: str, given: HandedOver, options: ActiveOptions, notes: Notes) -> tuple[Array, Array, Array]:
    """The core, the active orbitals, and the reference determinant over all orbitals."""
    mol, occupation = given.hamiltonian.mol, given.occupation
    columns = np.arange(occupation.shape[1])
    if options.frozen_core and not mol.natm:
        raise InputError(f"--frozen-core needs atoms, and {name} has none. Give --active or --orbitals")
    if options.active is not None:
        alpha, beta = occupation.sum(axis=1).tolist()
        in_order = fullest(-columns[None], (alpha, beta))
        core, active = choose_orbitals(name, in_order, columns, replace(options, frozen_core=None))
        if not occupation[:, core].all() or occupation[:, active[-1] + 1 :].any():
            _object_to_order(name, given, options, active, notes)
            occupation = in_order
        options = replace(options, active=None, orbitals=tuple(active.tolist()))
    elif options.orbitals is None and given.cas is not None:
        options = replace(options, orbitals=tuple(range(given.cas[0], sum(given.cas))))
    # The chemical core alone is found by energy: a file that is sorted by irrep does not begin with it.
    energies = given.checked_energies.mean(axis=0) if options.frozen_core else columns
    num_frozen = num_core_orbitals(mol) if options.frozen_core else 0
    core, active = choose_orbitals(name, occupation, energies, options, num_frozen)
    if given.energies is not None:
        known = given.checked_energies if options.frozen_core else given.energies
        # Programs write the energy 0 for orbitals that have none, such as natural ones.
        warn_of_cut_levels(active, np.where(known == 0, abs(known).max() + 1 + columns, known), notes)
    return core, active, occupation


def _object_to_order(name: str, given: HandedOver, options: ActiveOptions, active: Array, notes: Notes) -> None:
    """The occupied orbitals do not come first. In a file that means a sorting by irrep; an object is PySCF's case."""
    energies = given.checked_energies.mean(axis=0)
    frontier = choose_orbitals(name, given.occupation, energies, replace(options, frozen_core=None))[1]
    cause = f"--active counts columns, and takes {ranges(active)}, but the occupied orbitals do not come first"
    remedy = f"For those around the Fermi level give --orbitals {ranges(frontier).replace(' ', '')}"
    if given.origin.endswith("file"):
        raise InputError(f"{name}: {cause}. {remedy}")
    notes.warn(f"{cause}. The first columns were filled instead, as in PySCF's CASCI. {remedy}")
