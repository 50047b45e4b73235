"""The orbitals that there are to choose from: the route of a reduction, stopped before any integral is transformed."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from taper.api.sources import read_source
from taper.errors import InputError
from taper.meanfield.mean_field import MeanField
from taper.model.inputs import InputKind
from taper.notes import Notes
from taper.options import Options
from taper.pipeline.job import Job
from taper.pipeline.route import route, up_to


def list_orbitals(source: Any, values: Mapping[str, Any], notes: Notes) -> MeanField:
    """The input's mean field with its active space, and with energies and irreps that can be shown."""
    given = Options.from_values(values)
    read = read_source(source, given, notes)
    options = given.over(read.settings)
    if options.orbital_type != "casscf":
        given.refuse(["irrep"], "it changes the orbitals only with --orbital-type casscf")
    options.refuse(["like"], "`taper orbitals` lists an input's own orbitals")
    if read.kind is InputKind.OPERATOR:
        raise InputError(
            f"{read.name} holds an operator, which has no orbitals to list. Give a molecule or its integrals"
        )
    with contextlib.closing(route(Job(read, given, options, notes, lists_orbitals=True))) as steps:
        mean_field = up_to(MeanField, steps)
        if not mean_field.origin.is_handed_over or options.mixes_orbitals:
            return mean_field
        from taper.meanfield.handed_over import checked_energies, with_checked_irreps

        return replace(with_checked_irreps(mean_field), energies=checked_energies(mean_field))
