"""What every method does with a Hamiltonian whose sector is chosen, and Z2 tapering as the first of them."""

from __future__ import annotations

import pkgutil
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from taper.algebra.clifford import Symmetry, Tapering
from taper.algebra.pauli import PauliSum, TermSource, require_memory_for_terms
from taper.errors import InputError
from taper.mapping.linear import LinearMapping
from taper.methods import DEFAULT_METHOD, METHODS, kind_of
from taper.model.counts import Counts
from taper.model.encoding import Encoding
from taper.model.problem import OrbitalSpace
from taper.notes import Notes
from taper.options import MethodOptions
from taper.symmetry.encoding import TaperedEncoding
from taper.symmetry.search import Reduced, Symmetries
from taper.symmetry.sector import Choice
from taper.symmetry.spin import exact_overlap, spin_penalty
from taper.symmetry.system import System


@dataclass(frozen=True, eq=False)
class Reduction:
    encoding: Encoding
    reduced: Reduced
    penalty: float | None  # the weight that was used
    choice: Choice  # with a reference determinant, if the method needs one and there was none


@dataclass(frozen=True)
class StoredEncoding:
    """What a result's header says of its encoding."""

    mapping: LinearMapping
    symmetries: tuple[Symmetry, ...]
    counts: Counts | None
    header: dict[str, Any]  # with the keys that `Method.store` gave


@dataclass(frozen=True)
class Method(ABC):
    name: str

    @abstractmethod
    def reduce(
        self, system: System, found: Symmetries, choice: Choice, options: MethodOptions, notes: Notes
    ) -> Reduction: ...

    @abstractmethod
    def store(self, encoding: Encoding) -> dict[str, Any]:
        """The header keys, with plain JSON values, that `restore` needs beyond the mapping and the symmetries."""

    @abstractmethod
    def restore(self, stored: StoredEncoding) -> Encoding:
        """The encoding that a header describes. A damaged one raises ValueError, TypeError or a LookupError."""


def method_named(name: str | None) -> Method:
    method: Method = pkgutil.resolve_name(kind_of(name).implementation)(name or DEFAULT_METHOD)
    return method


def refuse_unread_code(options: MethodOptions) -> None:
    if "code" not in kind_of(options.method).options:
        readers = " or ".join(name for name, kind in METHODS.items() if "code" in kind.options)
        options.refuse(["code"], f"it is for --method {readers}")


class Z2Tapering(Method):
    """Section VIII of the paper: a Clifford turns each generator into one qubit, which is set to its eigenvalue."""

    def reduce(
        self, system: System, found: Symmetries, choice: Choice, options: MethodOptions, notes: Notes
    ) -> Reduction:
        if options.max_terms is not None or (options.seed is not None and not options.lighten):
            notes.warn(
                f"--max-terms and --seed have no effect on --method {self.name}"
                + ", but for the seed of --lighten" * bool(options.lighten)
            )
        encoding = TaperedEncoding(system.mapping, choice.tapering)
        reduced = found.reduce(choice.tapering, system.cutoff)
        if options.penalty is None:
            return Reduction(encoding, reduced, None, choice)
        terms, weight = _penalised(system, choice, encoding, reduced.terms, options.penalty, notes)
        return Reduction(encoding, replace(reduced, terms=terms), weight, choice)

    def store(self, encoding: Encoding) -> dict[str, Any]:
        return {}

    def restore(self, stored: StoredEncoding) -> Encoding:
        tapering = Tapering(stored.mapping.num_modes, stored.symmetries)
        tapering.require_standard_form()
        return TaperedEncoding(stored.mapping, tapering)


def _penalised(
    system: System, choice: Choice, encoding: Encoding, source: TermSource, weight: float | str, notes: Notes
) -> tuple[PauliSum, float]:
    """The terms plus `weight` times the penalty on other counts and spins, and the weight that "auto" stands for."""
    if choice.counts is None:
        raise InputError(
            f"--penalty needs electron counts, and there are none for {system.name} in this sector. Give --electrons, "
            "and a sector that holds them"
        )
    require_memory_for_terms(len(source), source.num_qubits, copies=4)
    terms = source.collect()
    if isinstance(weight, str):
        from taper.symmetry.penalty import automatic_weight

        weight = automatic_weight(system, choice, choice.counts, terms, notes)
    if not weight:
        return terms, 0.0
    parts = [terms, *penalty_terms(encoding, choice.counts, system.multiplicity, system.space, weight)]
    return PauliSum.concatenate(parts, terms.num_qubits).merged().pruned(0)[0], weight


def penalty_terms(
    encoding: Encoding, counts: Counts, multiplicity: int | None, space: OrbitalSpace | None, weight: float
) -> list[PauliSum]:
    """`weight` times the penalty on other counts, and that on other spins if there is one, on the encoding's qubits."""
    penalties = [counts.penalty()]
    if multiplicity and (overlap := exact_overlap(space, counts.num_orbitals)) is not None:
        penalties.append(spin_penalty(counts, overlap))
    return [part.with_coefficients(weight * part.coefficients) for part in map(encoding.transform, penalties)]
