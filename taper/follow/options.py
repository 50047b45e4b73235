"""The options of a reduction under `--like`: those of the earlier result fill the gaps, and must not be contradicted.

An option is fixed by the earlier result unless it is listed here, so a new one is carried over without further ado.
The two inputs may be of different kinds, and a PySCF object brings settings that no option states.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any

from taper.errors import InputError
from taper.model.inputs import Input, InputKind, IntegralSet, PyscfObject
from taper.model.origin import CUSTOM, MoleElectrons, OrbitalSource, Origin
from taper.notes import Notes
from taper.options import ActiveOptions, ElectronOptions, Options, ScfOptions, SectorOptions, flag
from taper.result.record import Record

# These describe one file or one run, and are not handed on.
_OWN = {"like", "project", "input_format", "key", "frame", "spinors"}
# These are handed on, but may be changed.
_FREE = {"unit", "symmetry_tolerance", "cutoff", "max_error", "penalty", "max_terms", "code", "grouping", "correct"}
_COUNTS, _SECTOR = set(ElectronOptions.names()), set(SectorOptions.names())
_DEFAULTS = {"symmetries": "all", "seed": 0, "orbital_type": "canonical"}
_APPROXIMATIONS = ("density_fit", "x2c")
# The fields of an `Origin` that change the Hamiltonian, as a warning names them.
_TERMS = {
    "density_fit": "density fitting",
    "x2c": "X2C",
    "own_terms": "one-electron terms of its own",
    "own_auxiliary_basis": "an auxiliary basis other than PySCF's default",
    "finite_nuclei": "finite nuclei",
}


def inherit_options(source: Input, given: Options, record: Record, name: str) -> tuple[Options, bool]:
    """The caller's options with the record's filled in, and whether they name another sector than the record's."""
    flags, settings = record.recipe.flags, record.recipe.file_options
    earlier = flags.over(settings)
    if record.ansatz is not None:  # the basis of its circuit is handed on as that of --lighten is
        earlier = replace(earlier, lighten=record.lightening is not None or None)
    # What the earlier file said too, its flags have overruled once already.
    changes = {k: v for k, v in source.settings.given().items() if k not in _OWN and v != getattr(settings, k)}
    if earlier.only(ElectronOptions).given():
        changes |= _changed_electrons(source, given, record)
    asked = given.over(Options(**changes))
    implied = _implied_options(record) | earlier.given()
    for option, value in asked.given().items():
        if option not in _OWN | _FREE | _COUNTS | _SECTOR:
            _require_same(option, value, implied.get(option, _DEFAULTS.get(option)), name)

    handed = {key: value for key, value in earlier.given().items() if key not in _OWN | {"unit"}}
    if flags.unit is not None and source.settings.unit is None:
        handed["unit"] = flags.unit
    if asked.project:
        handed.pop("symmetry_tolerance", None)
    handed = _suited(handed, source, record, name)
    changed = {option for option, value in asked.given().items() if value != implied.get(option)}
    dropped = set()
    if changed & {"charge", "electrons"}:
        dropped = _COUNTS | _SECTOR
    elif "spin" in changed:
        dropped = _SECTOR
    merged = asked.over(Options(**{key: value for key, value in handed.items() if key not in dropped}))
    return merged, bool(changed & _SECTOR)


def _changed_electrons(source: Input, given: Options, record: Record) -> dict[str, Any]:
    """A `Mole`'s charge and spin, unless they are those that the earlier options have overruled once already."""
    if not isinstance(source.content, PyscfObject) or source.kind is not InputKind.MOLE:
        return {}
    mol = source.content.value
    own, before = MoleElectrons(mol.charge, mol.spin), record.origin.mole or MoleElectrons(0, mol.spin and mol.spin % 2)
    return {} if own == before or given.charge not in (None, mol.charge) else Options.from_values(vars(own)).given()


def _implied_options(record: Record) -> dict[str, Any]:
    """The options that would give this record, whether they were given or not."""
    origin = record.origin
    stated = {key: getattr(origin, key) for key in ("basis", "scf", "charge", "spin", "electrons")}
    stated |= {key: True for key in _APPROXIMATIONS if getattr(origin, key)}
    stated |= {"mapping": record.mapping, "spin_order": record.spin_order, "method": record.method}
    if (space := record.space) is not None:
        stated |= {"orbitals": space.active, "active": (record.sector.num_electrons, len(space.active))}
    return {key: value for key, value in stated.items() if value is not None}


def _require_same(option: str, value: Any, earlier: Any, name: str) -> None:
    if option == "basis":
        # A file may have moved. Whether it holds the same functions is seen from the orbitals.
        if not isinstance(earlier, str) or earlier == CUSTOM or os.path.isfile(value) or os.path.isfile(earlier):
            return
        if re.sub(r"[-_ ]", "", value.lower()) == re.sub(r"[-_ ]", "", earlier.lower()):
            return
    if value != earlier and (value is not False or earlier is not None):
        had = "without it" if earlier in (None, False) else f"with {_shown(option, earlier)}"
        raise InputError(f"{_shown(option, value)} contradicts --like: {name} was made {had}. Leave out one of them")


def _shown(option: str, value: Any) -> str:
    if isinstance(value, bool):
        return flag(option) if value else flag(f"no_{option}")
    return f"{flag(option)} {','.join(map(str, value)) if isinstance(value, tuple) else value}"


def _suited(handed: dict[str, Any], source: Input, record: Record, name: str) -> dict[str, Any]:
    """The earlier options, suited to an input of another kind: a geometry is told what a `Mole` knew."""
    kind, origin, space = source.kind, record.origin, record.space
    if kind.is_molecule:
        unused = {"electrons"}
        if origin.is_handed_over:
            handed = {key: True for key in _APPROXIMATIONS if getattr(origin, key)} | handed
        if origin.scf is not None and kind in (InputKind.GEOMETRY, InputKind.MOLE):
            _require_repeatable(record, name)
            handed = {"scf": origin.scf} | handed
        if kind is InputKind.GEOMETRY and origin.scf is not None:
            handed = {"charge": origin.charge, "spin": origin.spin} | handed
            if isinstance(origin.basis, str) and origin.basis != CUSTOM:
                handed = {"basis": origin.basis} | handed
        elif kind is not InputKind.GEOMETRY:
            unused |= {"basis", "unit"} if kind is InputKind.MOLE else set(ScfOptions.names())
        if kind is InputKind.ORBITAL_FILE:  # which does not record these
            unused -= {*_APPROXIMATIONS, *["basis"] * origin.is_handed_over}
    else:
        unused = set() if origin.scf is None else {*ScfOptions.names(), *ActiveOptions.names(), *_SECTOR, "charge"}
        if isinstance(source.content, IntegralSet) and space is not None and len(space.active) < space.num_input:
            # By number, since orbital energies may have crossed.
            handed = {key: value for key, value in handed.items() if key not in ActiveOptions.names()}
            if source.content.integrals.num_orbitals == space.num_input:
                handed["orbitals"], unused = space.active, unused - {"orbitals"}
    return {key: value for key, value in handed.items() if key not in unused}


def _require_repeatable(record: Record, name: str) -> None:
    """Refuse to follow, from a geometry, orbitals that taper's own SCF cannot make."""
    if record.origin.is_kohn_sham:
        raise InputError(f"{name} has Kohn-Sham orbitals, which only another mean field can follow. Pass one")
    if record.origin.own_terms:
        raise InputError(
            f"{name} has one-electron terms that a geometry does not give, such as point charges or a field. "
            "Pass a mean field that has them too"
        )
    if _theory(record.origin) == "CASSCF" and record.recipe.options.orbital_type != "casscf":
        raise InputError(
            f"{name} has the orbitals of your own CASSCF, whose states and weights it does not record. Pass another "
            "CASSCF, or make that result with --orbital-type casscf"
        )


def warn_of_other_origin(record: Record, own: Origin, name: str, notes: Notes) -> None:
    """Warn where the two Hamiltonians differ in kind. If either was handed over, no option has made them agree."""
    earlier, consequence = record.origin, "so the two operators do not lie on one curve"
    if earlier.scf is None or own.scf is None:
        return
    for key, what in _TERMS.items():
        if getattr(earlier, key) != getattr(own, key):
            notes.warn(f"only {name if getattr(earlier, key) else 'this input'} has {what}, {consequence}")
    if record.recipe.options.orbital_type == "casscf":
        return
    before, after = _theory(earlier), _theory(own)
    if before is None and not own.is_handed_over:
        notes.warn(
            f"{name} has the orbitals of a {earlier.orbitals_from}, and Hartree-Fock's continue them. If they were "
            "others, pass each geometry in the same way"
        )
    elif before and after and before != after:
        notes.warn(f"{name} has {before} orbitals and this input {after} ones, {consequence}")


def _theory(origin: Origin) -> str | None:
    """Which theory made the orbitals, or None where their source does not say."""
    if origin.orbitals_from in (OrbitalSource.CASCI, OrbitalSource.MOLDEN):
        return None
    return "CASSCF" if origin.cas else "Kohn-Sham" if origin.is_kohn_sham else "Hartree-Fock"
