"""The stage's entry point."""

from __future__ import annotations

from taper.chemistry.problem import Problem
from taper.inputs.model import Input, IntegralSet, Molecule, PyscfObject
from taper.notes import Notes
from taper.options import Options


def build_problem(source: Input, options: Options, notes: Notes) -> Problem:
    """`options` are already merged with the input's own settings."""
    content = source.content
    if isinstance(content, IntegralSet):
        from taper.chemistry.integral_set import from_integral_set

        return from_integral_set(source.name, content, options, notes)
    if isinstance(content, Molecule | PyscfObject):
        from taper.chemistry.molecule import from_molecule

        return from_molecule(source.name, content, options, notes)
    raise TypeError(f"{source.name} holds an operator, not a molecule or integrals")
