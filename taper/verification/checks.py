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
from taper.verification.spectra import FullCI, few_determinants, input_energy, written_energy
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
    compared = compare_elements(
        target, header, terms, unreduced if is_plan else encoder, _slack(target, options, header), seed
    )
    rule = "the input's terms" if target.problem is None else "the Slater-Condon rules"
    detail = f"{compared.share:.1%} of {len(terms):,} terms agree with {rule} on {compared.num_probes} determinants"
    checks.append(Check("matrix elements", compared.counterexample is None, compared.counterexample or detail))
    if compared.counterexample is None:
        checks += _reference_check(target, header, terms, unreduced if is_plan else encoder)
        checks += _energy_checks(target, options, header, terms, encoder, unreduced if is_plan else None)
    return Verification(tuple(checks), compared.share)


def _slack(target: Target, options: Options, header: dict[str, Any]) -> float:
    """Terms that break a symmetry have no element within the sector, so only the cutoff can change one.

    The exception is a particle-hole symmetry that was paid for and then not used, which needs a half-filled spin.
    """
    electrons = electrons_of(header)
    half_filled = any(2 * count * len(electrons) == target.num_modes for count in electrons)
    may_be_unused = half_filled or (target.problem is None and header["determinant"] is not None)
    return float(min(header["error_bound"], np.inf if may_be_unused else target.droppable(options, header)[0]))


def _setup_problem(target: Target, options: Options, header: dict[str, Any]) -> str | None:
    if header["num_modes"] != target.num_modes:
        return f"the result has {header['num_modes']} modes, but the input has {target.num_modes}"
    if target.mapping not in (None, header["mapping"]):
        return f"the result's mapping is {header['mapping']}, not {target.mapping}"
    if not np.array_equal(species_of(target.num_modes, header["spin_order"]), target.species):
        return f"the result's spin order is {header['spin_order']}, which was not asked for"
    if header["method"] != (options.method or "z2"):
        return f"the result's method is {header['method']}, not {options.method or 'z2'}"
    if len(header["symmetries"]) > {"none": 0, "spin": 2}.get(options.symmetries or "all", target.num_modes):
        return f"the result uses {len(header['symmetries'])} symmetries, not --symmetries {options.symmetries}"
    chosen_freely = options.penalty == "auto" or (options.penalty is None and header["method"] != "z2")
    if not chosen_freely and (options.penalty or 0) != (header["penalty"] or 0):
        return f"the result's penalty is {header['penalty']}, not {options.penalty}"
    if header["error_bound"] > 1.001 * (allowed := sum(target.droppable(options, header))):
        return f"the result's error bound is {header['error_bound']:.3g}, but its options allow {allowed:.3g}"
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
    names = [name for name in (options.irrep, header["determinant"] and header["sector"]["irrep"]) if name]
    if names and target.problem is not None and (group := target.problem.point_group):
        member = bits.from_text((header["determinant"] or {}).get("occupation", ""))
        if len(member) != target.num_modes or not len(encoder(member[None])[0]):
            return "the result names no determinant of its own sector"
        irrep = group.irreps[np.bitwise_xor.reduce(group.orbital_irreps[target.species, target.orbitals][member == 1])]
        for name in names:
            if irrep.lower().replace("''", '"') != name.lower().replace("''", '"'):
                return f"the result's sector has the irrep {irrep}, not {name}"
    return None


def _reference_check(
    target: Target, header: dict[str, Any], terms: TermSource, encoder: Tapered | Coded
) -> list[Check]:
    if (reference := header["reference"]) is None:
        return []
    states = encoder(bits.from_text(header["determinant"]["occupation"])[None])[1]
    if len(states) != 1 or (header.get("kind") != "plan" and bits.to_text(states[0]) != reference["bits"]):
        return [Check("reference", False, f"the reference determinant is not the state |{reference['bits']}>")]
    energy, tolerance = 0.0, target.tolerance + header["error_bound"]
    for part in terms.chunks():
        energy += float(Paulis(part[bits.is_zero(part.x)]).column(states[0])[1].real.sum())
        tolerance += 1e-13 * float(np.abs(part.coefficients).sum())
    agrees = abs(energy - reference["energy"]) <= tolerance
    return [
        Check("reference", agrees, f"the operator gives {energy:.10f}; the result states {reference['energy']:.10f}")
    ]


def _ground_check(
    target: Target, header: dict[str, Any], terms: TermSource, encoder: Tapered | Coded, unreduced: Tapered | None
) -> Check:
    """That no other sector lies lower, where PySCF cannot say."""
    if (determinants := few_determinants(target, electrons_of(header))) is not None:
        inside = determinants[np.unique(encoder(determinants)[0])]
        if len(inside) and (written := written_energy(terms, unreduced or encoder, inside)) is not None:
            expected = input_energy(target, determinants)
            tolerance = 1e3 * target.tolerance + header["error_bound"] + 1e-9 * abs(expected)
            return Check(
                "lowest sector", written <= expected + tolerance, f"written {written:.10g}, input {expected:.10g}"
            )
    return Check("lowest sector", None, "the input is too large to diagonalise here")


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
        unnamed = (options.sector, options.irrep, header["determinant"]) == (None, None, None)
        if options.sector == "ground" or unnamed:
            yield _ground_check(target, header, terms, encoder, unreduced)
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
