"""The checks of `taper verify`, in order. They stop at the first failure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.pauli import TermSource
from taper.options import Options
from taper.verification.elements import compare_elements, electrons_of
from taper.verification.encoders import Coded, Tapered
from taper.verification.hamiltonians import Paulis
from taper.verification.spectra import FullCI, written_energy
from taper.verification.target import Target, species_of

_ENERGY_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None: it does not apply, or is too large
    detail: str


@dataclass(frozen=True)
class Verification:
    """True when no check failed. `coverage` is the share of the terms whose matrix elements were compared."""

    checks: tuple[Check, ...]
    coverage: float

    @property
    def counterexample(self) -> str | None:
        return next((check.detail for check in self.checks if check.passed is False), None)

    @property
    def passed(self) -> bool:
        return self.counterexample is None

    def __bool__(self) -> bool:
        return self.passed


def run_checks(target: Target, options: Options, header: dict[str, Any], terms: TermSource, seed: int) -> Verification:
    """For a plan, `terms` is the Jordan-Wigner operator that it measures."""
    if problem := _setup_problem(target, options, header):
        return Verification((Check("setup", False, problem),), 0.0)
    electrons = electrons_of(header)
    encoder = Tapered(header) if header["method"] == "z2" else Coded(header, target.species, electrons)
    if problem := _sector_problem(target, options, header, encoder):
        return Verification((Check("sector", False, problem),), 0.0)
    checks = [Check("sector", True, "the electron counts and the symmetry sector are the ones asked for")]
    is_plan = header.get("kind") == "plan"
    unreduced = Tapered({**header, "mapping": "jw", "symmetries": []})
    compared = compare_elements(target, header, terms, unreduced if is_plan else encoder, seed)
    rule = "the input's terms" if target.problem is None else "the Slater-Condon rules"
    detail = f"{compared.share:.1%} of {len(terms):,} terms agree with {rule} on {compared.num_probes} determinants"
    checks.append(Check("matrix elements", compared.counterexample is None, compared.counterexample or detail))
    if compared.counterexample is None:
        checks += _reference_check(target, header, terms, unreduced if is_plan else encoder)
        checks += _energy_checks(target, options, header, terms, encoder, unreduced if is_plan else None)
    return Verification(tuple(checks), compared.share)


def _setup_problem(target: Target, options: Options, header: dict[str, Any]) -> str | None:
    if header["num_modes"] != target.num_modes:
        return f"the result has {header['num_modes']} modes, but the input has {target.num_modes}"
    if target.mapping not in (None, header["mapping"]):
        return f"the result's mapping is {header['mapping']}, not {target.mapping}"
    if not np.array_equal(species_of(target.num_modes, header["spin_order"]), target.species):
        return f"the result's spin order is {header['spin_order']}, which was not asked for"
    if isinstance(options.penalty, float) and options.penalty != header["penalty"]:
        return f"the result's penalty is {header['penalty']}, not {options.penalty}"
    return None


def _sector_problem(target: Target, options: Options, header: dict[str, Any], encoder: Tapered | Coded) -> str | None:
    electrons, signs = electrons_of(header), "".join("+-"[s["eigenvalue"] < 0] for s in header["symmetries"])
    by_signs = options.sector not in (None, "ground")
    if target.electrons not in (None, electrons) and (electrons or not by_signs):
        return f"the result has {electrons or 'no'} electrons, but the input has {target.electrons}"
    if options.electrons is not None and target.problem is None and sum(electrons) != options.electrons:
        return f"the result has {sum(electrons)} electrons, not {options.electrons}"
    if by_signs and options.sector not in ("all", signs) and header["method"] == "z2":
        return f"the result's sector is {signs}, not {options.sector}"
    by_reference = options.sector is None and options.irrep is None
    if by_reference and target.reference is not None and not len(encoder(target.reference[None])[0]):
        return f"the reference determinant {bits.to_text(target.reference)} is not in the result's sector"
    if options.irrep is not None and target.problem is not None and (group := target.problem.point_group):
        member = bits.from_text((header["determinant"] or {}).get("occupation", ""))
        if len(member) != target.num_modes or not len(encoder(member[None])[0]):
            return "the result names no determinant of its own sector"
        irrep = group.irreps[np.bitwise_xor.reduce(group.orbital_irreps[target.species, target.orbitals][member == 1])]
        if irrep.lower().replace("''", '"') != options.irrep.lower().replace("''", '"'):
            return f"the result's sector has the irrep {irrep}, not {options.irrep}"
    return None


def _reference_check(
    target: Target, header: dict[str, Any], terms: TermSource, encoder: Tapered | Coded
) -> list[Check]:
    if (reference := header["reference"]) is None:
        return []
    states = encoder(bits.from_text(header["determinant"]["occupation"])[None])[1]
    if len(states) != 1 or (header.get("kind") != "plan" and bits.to_text(states[0]) != reference["bits"]):
        return [Check("reference", False, f"the reference determinant is not the state |{reference['bits']}>")]
    diagonals = (Paulis(part[bits.is_zero(part.x)]).column(states[0])[1] for part in terms.chunks())
    energy = sum(float(values.real.sum()) for values in diagonals)
    agrees = abs(energy - reference["energy"]) <= target.tolerance + header["error_bound"] + 1e-12 * abs(energy)
    return [
        Check("reference", agrees, f"the operator gives {energy:.10f}; the result states {reference['energy']:.10f}")
    ]


def _energy_checks(
    target: Target,
    options: Options,
    header: dict[str, Any],
    terms: TermSource,
    encoder: Tapered | Coded,
    unreduced: Tapered | None,
) -> Iterator[Check]:
    diagonal = all(symmetry["partner"] == "X" for symmetry in header["symmetries"])
    if not diagonal or (exact := FullCI.if_small(target, electrons_of(header))) is None:
        yield Check("FCI energy", None, "it needs real integrals, Z-type symmetries and 20,000 determinants or fewer")
        return
    sources, states, _ = encoder(exact.determinants)
    if len(np.unique(states, axis=0)) != len(states) or not len(states):
        yield Check("code", False, "two determinants of the sector share a state of the qubits, or it has none")
        return
    inside, tolerance = np.unique(sources), _ENERGY_TOLERANCE + target.tolerance + header["error_bound"]
    expected = exact.energy(np.arange(len(exact.determinants)) if options.sector == "ground" else inside)
    if (written := written_energy(terms, unreduced or encoder, exact.determinants[inside])) is None:
        yield Check("FCI energy", None, "the written operator is too large to diagonalise here")
        return
    yield Check("FCI energy", abs(written - expected) <= tolerance, f"written {written:.10f}, PySCF {expected:.10f}")
    promised = options.penalty == "auto" or (header["method"] != "z2" and options.penalty is None)
    if promised and unreduced is None and (overall := written_energy(terms, encoder, None)) is not None:
        yield Check("penalty", overall >= expected - tolerance, f"the lowest eigenvalue of all is {overall:.10f}")
