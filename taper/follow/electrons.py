"""Other electron counts under `--like`, as for an ion: the orbitals are made as before, and then filled anew."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from taper.algebra.degeneracy import first_lowest, levels
from taper.hamiltonian.determinants import EnergyForm, aufbau, descend, swaps
from taper.meanfield.integral_set import electron_counts
from taper.model.electrons import spin_counts
from taper.model.inputs import Input, InputKind, IntegralSet, PyscfObject
from taper.model.problem import Problem
from taper.model.tolerances import DEGENERATE_LEVELS, ENERGY_TIE
from taper.notes import Notes
from taper.options import ElectronOptions


def recounted(
    problem: Problem, source: Input, asked: ElectronOptions, made_for: ElectronOptions, notes: Notes
) -> Problem:
    """The problem over the same orbitals, with the electrons asked for. Its reference is the lowest found."""
    integrals, origin = problem.integrals, problem.origin
    added, spin = _added_electrons(source, asked, made_for, notes)
    counts: tuple[int, ...] = (total := sum(problem.counts) + added,)
    if integrals.num_species == 2:
        counts = spin_counts(f"{source.name} (active space)", total, spin, integrals.num_orbitals)
    if counts == problem.counts:
        return problem
    before = " + ".join(map(str, problem.counts))
    notes.remark(f"the orbitals are those made for {before} active electrons, as under --like: none were made anew")
    form = EnergyForm.from_integrals(integrals)
    # Electrons leave the highest filled orbitals, and enter the lowest empty ones.
    one_body, coupling = integrals.diagonal
    energies = (one_body + coupling @ problem.occupation.ravel()).reshape(problem.occupation.shape)
    by_level = np.array([levels(row, DEGENERATE_LEVELS) for row in energies])
    ranks = np.lexsort((by_level, ~problem.occupation)).argsort(axis=1)
    starts = [ranks < np.array(counts)[:, None], aufbau(form, counts, paired=True)]
    found = [descend(form, start, swaps) for start in starts]
    lowest = first_lowest(np.array([integrals.determinant_energy(each) for each in found]), ENERGY_TIE)
    origin = replace(
        origin,
        spin=counts[0] - counts[1] if len(counts) == 2 else None,
        electrons=None if origin.electrons is None else origin.electrons + added,
        charge=None if origin.charge is None else origin.charge - added,
    )
    return replace(problem, occupation=found[lowest], origin=origin)


def _added_electrons(
    source: Input, asked: ElectronOptions, made_for: ElectronOptions, notes: Notes
) -> tuple[int, int | None]:
    """How many more electrons are asked for than the orbitals were made for, and the spin if anything states it."""
    content, charge, spin = source.content, asked.charge, asked.spin
    if isinstance(content, IntegralSet):
        counts = electron_counts(source.name, content, asked, notes)
        return sum(counts) - (made_for.electrons or 0), counts[0] - counts[1] if len(counts) == 2 else None
    asked.refuse(("electrons",), "a molecule's electrons follow from its atoms and --charge")
    if isinstance(content, PyscfObject):
        # Orbitals that are handed over must have the earlier ones' electrons, which is checked when they are read.
        own = content.value if source.kind is InputKind.MOLE else made_for
        if charge in (None, own.charge):
            charge, spin = own.charge, own.spin if spin is None else spin
    return (made_for.charge or 0) - (charge or 0), spin
