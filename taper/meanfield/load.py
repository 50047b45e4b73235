"""Which adapter makes the mean field of each kind of input, and which options that kind refuses.

A new kind of input is one more adapter in this folder, and one more case in `load_mean_field`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from taper.errors import InputError
from taper.model.inputs import Crystal, Input, InputKind, IntegralSet, PyscfCrystal, PyscfObject
from taper.notes import Notes
from taper.options import ProblemOptions, ScfOptions

if TYPE_CHECKING:
    from taper.meanfield.mean_field import Foresight, MeanField, ScfStart

_SCF_OPTIONS = ScfOptions.names()


def load_mean_field(
    source: Input, options: ProblemOptions, notes: Notes, foresee: Foresight, start: ScfStart | None = None
) -> MeanField:
    """The input's orbitals: those that it brings, or those of an SCF, which `start` may guide."""
    name, content = source.name, source.content
    if isinstance(content, Crystal | PyscfCrystal):
        from taper.meanfield.crystal import from_crystal

        return from_crystal(name, content, options, notes, foresee)
    # Asked of the class: for an unknown attribute, a PySCF object imports all of PySCF and searches it.
    given: Any = content.value if isinstance(content, PyscfObject) else content
    if hasattr(type(getattr(given, "__dict__", {}).get("cell", given)), "lattice_vectors"):
        raise InputError(f"{name}: of periodic objects, only a Cell and a mean field of pyscf.pbc are read")
    _refuse_unused_options(name, source.kind, options)
    if isinstance(content, IntegralSet):
        from taper.meanfield.integral_set import from_integral_set

        return from_integral_set(name, content, options, notes)
    if source.kind is InputKind.ORBITAL_FILE:
        from taper.meanfield.orbital_file import from_orbital_file

        return from_orbital_file(name, given, options, notes)
    if source.kind is InputKind.PYSCF_ORBITALS:
        from taper.meanfield.pyscf_object import from_pyscf_object

        return from_pyscf_object(name, given, options, notes)
    from taper.meanfield.geometry import from_geometry

    return from_geometry(name, given, options, notes, foresee, start)


def _refuse_unused_options(name: str, kind: InputKind, options: ProblemOptions) -> None:
    """An input that runs no SCF of ours refuses all of `ScfOptions`, so that a new one is never ignored in silence."""
    options.refuse(("kmesh", "pseudo"), f"{name} is no crystal, since it has no lattice")
    if kind is InputKind.INTEGRALS:
        options.refuse(_SCF_OPTIONS, f"{name} holds integrals, not a geometry")
        if options.frozen_core:
            raise InputError(f"--frozen-core needs atoms, and {name} holds integrals. Give --active or --orbitals")
    elif kind is InputKind.ORBITAL_FILE:
        # These state what such a file does not record.
        used = ("scf", "basis", "density_fit", "x2c")
        options.refuse([each for each in (*_SCF_OPTIONS, "electrons") if each not in used], f"{name} has its orbitals")
    elif kind is InputKind.PYSCF_ORBITALS:
        # --scf may repeat what the mean field is, and is checked against it.
        unused = [option for option in (*_SCF_OPTIONS, "electrons") if option != "scf"]
        options.refuse(unused, "a mean field's orbitals are used as they are")
    else:
        options.refuse(("electrons",), "a molecule's electrons follow from its atoms and --charge")
        if kind is InputKind.MOLE:
            options.refuse(("basis", "unit"), "a PySCF Mole has its own")
