"""The earlier result that `--like` names, and what it hands on to a neighbouring input.

A record keeps all that is needed to follow it in its turn. `verify` does just that: the record's own orbitals guide the
SCF, so it needs no earlier result.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.errors import InputError
from taper.follow.options import inherit_options
from taper.geometry.groups import GROUPS
from taper.geometry.neighbours import Placement
from taper.model.inputs import Input, InputKind
from taper.notes import Notes
from taper.options import ElectronOptions, Options
from taper.result.provenance import Followed
from taper.result.record import Record

# In symmetry tolerances. Where each of three generators holds within one, the whole group holds within this.
SHARED_SLACK = 4.0


@dataclass(frozen=True, eq=False)
class EarlierOrbitals:
    """The earlier orbitals, with the working orbitals in the places of the active ones."""

    coefficients: Array  # of shape (1 or 2 sets, atomic orbitals, orbitals)
    occupation: Array  # of the SCF determinant: bool, of shape (2, orbitals)
    core: Array
    active: Array


@dataclass(frozen=True, eq=False)
class Earlier:
    """What a reduction follows. The first frame of `batch --follow` has no record, and at most a placement."""

    name: str
    record: Record | None = None
    shares_group: bool = False  # `batch --follow` has found that the new geometry has the record's point group
    placement: Placement | None = None
    # `fit_to_input` reads the rest from the record. Each stays None where the record or the input has no such thing.
    orbitals: EarlierOrbitals | None = None  # in the frame of the placement
    electrons: ElectronOptions | None = None  # for which the orbitals were made, whatever the result's own
    irrep: str | None = None  # likewise: of the state for which a CASSCF made them, if --irrep named it
    names_sector: bool = False  # the options ask for another sector than the record's

    def followed(self, signs: str) -> Followed:
        """What the new record keeps of this. `signs` is its sector."""
        name = None if self.record is None else self.name
        followed = Followed(name, signs, self.shares_group, self.electrons)
        if (orbitals := self.orbitals) is None:
            return followed
        rows = orbitals.occupation[:, orbitals.active].astype(np.uint8)
        return replace(followed, irrep=self.irrep, occupation=tuple(map(bits.to_text, rows)))


def fit_to_input(earlier: Earlier, source: Input, given: Options, notes: Notes) -> tuple[Earlier, Options]:
    """What `earlier` hands on to this input, and the caller's options with the record's filled in."""
    if (record := earlier.record) is None:
        return earlier, given
    if source.kind is InputKind.CRYSTAL or record.origin.crystal is not None:
        raise InputError("--like does not apply: the orbitals of a crystal cannot be followed. Leave it out")
    given, names_sector = inherit_options(source, given, record, earlier.name)
    earlier = _read_record(replace(earlier, names_sector=names_sector), record, source, given.over(source.settings))
    if not source.kind.is_molecule:
        notes.remark(
            f"only the generators, qubits and sector follow {earlier.name}: without atoms, the order and the signs "
            "of the orbitals cannot be followed, and are the input's own"
        )
    elif earlier.orbitals is None:
        notes.warn(f"{earlier.name} holds no orbitals of an SCF, so their order and signs cannot be followed")
    return earlier, given


def following_itself(record: Record, source: Input, options: Options) -> tuple[Earlier | None, Options]:
    """For `verify`: a record that was made like another guides its own input, and its sector is the one it states."""
    if (followed := record.recipe.followed) is None:
        return None, options
    earlier = _read_record(Earlier("the result", record, followed.shares_group), record, source, options)
    if options.project and (record.point_group or {}).get("name") == "C1":
        options = replace(options, irrep=None)  # it named the sector at a geometry that had the group
    if options.sector in (None, "ground") and (options.irrep, options.occupation) == (None, None):
        options = replace(options, sector=followed.signs or None)
    return earlier, options


def _read_record(earlier: Earlier, record: Record, source: Input, options: Options) -> Earlier:
    origin, followed = record.origin, record.recipe.followed
    made_for = (followed and followed.electrons) or origin
    if not source.kind.is_molecule:
        electrons = ElectronOptions(electrons=made_for.electrons, spin=made_for.spin)
        return replace(earlier, electrons=None if origin.electrons is None else electrons)
    try:
        placement, orbitals = _placement(earlier, record, options), _orbitals(earlier.name, record)
    except InputError:  # a ValueError too, but it says what is wrong already
        raise
    except (KeyError, TypeError, IndexError, ValueError) as error:
        raise InputError(f"{earlier.name}: its provenance is damaged ({error!r}). Write it again") from None
    if followed is not None and followed.occupation is not None:
        irrep = followed.irrep
    else:
        irrep = record.recipe.options.irrep if placement is None or placement.group != "C1" else None
    electrons = ElectronOptions(charge=made_for.charge, spin=made_for.spin)
    return replace(
        earlier,
        placement=placement,
        orbitals=orbitals,
        electrons=None if origin.charge is None else electrons,
        irrep=irrep,
    )


def _placement(earlier: Earlier, record: Record, options: Options) -> Placement | None:
    if not (atoms := record.origin.geometry):
        return None
    group = record.point_group or {}
    name, axes = group.get("name"), group.get("axes")
    name, axes = (name, [axes[axis] for axis in "xyz"]) if axes and name in GROUPS else ("C1", np.eye(3))
    by_digits = options.symmetry_tolerance is None
    return Placement(
        earlier.name,
        tuple(atom[0] for atom in atoms),
        np.array([atom[1:] for atom in atoms], float),
        name,
        orthogonal(axes),
        slack=0.0 if options.project and by_digits else SHARED_SLACK if earlier.shares_group else 1.0,
        only_rounding=by_digits and not earlier.shares_group,
    )


def orthogonal(axes: Any) -> Array:
    """The rotation nearest to axes that were stored with ten decimals."""
    left, _, right = np.linalg.svd(np.array(axes, float).reshape(3, 3))
    return np.asarray(left @ right)


def _orbitals(name: str, record: Record) -> EarlierOrbitals | None:
    space = record.space
    if space is None or space.mo_coeff is None or (filled := _scf_occupation(record)) is None:
        return None
    core, active, coefficients = np.array(space.core, int), np.array(space.active, int), space.mo_coeff.copy()
    # A budget's rotation is left out, and applied again to the new orbitals: it may have mixed the irreps.
    if space.rotation is not None and record.approximation.budget is None:
        if record.recipe.flags.rotate_orbitals == "all":
            raise InputError(f"--like cannot follow {name}, whose orbitals --rotate-orbitals all has mixed")
        coefficients[:, :, active] = coefficients[:, :, active] @ space.rotation[: len(coefficients)]
    occupation = np.zeros((2, space.num_input), bool)
    occupation[:, core], occupation[:, active] = True, filled
    return EarlierOrbitals(coefficients, occupation, core, active)


def _scf_occupation(record: Record) -> Array | None:
    """The SCF's determinant over the working orbitals. It is not the reference in a sector that the user chose."""
    followed, counts = record.recipe.followed, record.counts
    if followed is not None and followed.occupation:
        return np.array([bits.from_text(text) for text in followed.occupation], bool)
    if (reference := record.reference_occupation) is not None and not record.recipe.options.chooses_sector:
        return reference
    if counts is None or record.origin.spin is None:
        return None
    filled = (sum(counts.electrons) + np.array([[1], [-1]]) * record.origin.spin) // 2
    return np.asarray(np.arange(counts.num_orbitals) < filled)
