"""The one-screen account of a result."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra.clifford import Symmetry, Tapering
from taper.mappings import MAPPINGS
from taper.methods import kind_of
from taper.model.origin import Origin
from taper.outputs.tables import printable, to_terminal
from taper.result.record import Record, Sector

if TYPE_CHECKING:
    from taper.circuits.ansatz import Ansatz

# So that the summary fits on one screen.
_SHOWN_GENERATORS = 10
_SHOWN_LETTERS = 28
# In letters. A narrower column is harder to read than a line that runs over.
_NARROWEST, _NOTEBOOK_WIDTH = 40, 100
# A local model has at most so many terms for each qubit. Tapering that adds this share to its gates is remarked on.
_LOCAL_TERMS, _MORE_GATES = 24, 0.25


def summarise(record: Record, *, generators: bool = True, width: int | None = None) -> str:
    """The facts, and then the generators. With a `width`, long lines are wrapped to fit it."""
    rows = _facts(record)
    text = to_terminal(rows if width is None else _wrapped(rows, width))
    # Most of a budget's generators are no symmetries, and have no names to read.
    if not generators or not record.symmetries or record.approximation.budget is not None:
        return text
    extra = len(record.symmetries) - _SHOWN_GENERATORS
    more = f"  and {extra} more; `taper symmetries` lists all\n" * (extra > 0)
    return text + "\n" * (width is not None) + generator_table(record.symmetries[:_SHOWN_GENERATORS], clip=True) + more


def to_html(record: Record) -> str:
    """The summary and the warnings, for a notebook. That reads neither markup nor formulas in a <pre> element."""
    import html

    warnings = "".join(f"warning: {printable(warning)}\n" for warning in record.warnings)
    return f"<pre>{html.escape(summarise(record, width=_NOTEBOOK_WIDTH) + warnings)}</pre>"


def _wrapped(rows: list[tuple[str, str]], width: int) -> list[tuple[str, str]]:
    room = max(_NARROWEST, width - 2 - max(len(title) for title, _ in rows))
    wrapper = textwrap.TextWrapper(room, break_long_words=False, break_on_hyphens=False)
    return [(title * (not k), line) for title, text in rows for k, line in enumerate(wrapper.wrap(printable(text)))]


def _facts(record: Record) -> list[tuple[str, str]]:
    origin, budget, unit = record.origin, record.approximation.budget, record.unit
    setup: list[object] = [origin.basis, origin.scf and origin.scf.upper()]
    if origin.crystal is not None:
        setup += [origin.crystal.pseudo, "x".join(map(str, origin.crystal.kmesh)) + " supercell"]
    setup += [origin.density_fit and "density-fitted", origin.x2c and "X2C"]
    setup += [
        f"{record.method} code"
        if kind_of(record.method).is_own_mapping
        else record.mapping and MAPPINGS[record.mapping].title
    ]
    setup += [record.spin_order and f"{record.spin_order} spins"]
    rows = [] if budget is None else [("estimated loss", f"{budget.estimated_loss:.3g}{unit}")]
    rows += [
        ("input", ", ".join(str(part) for part in (record.recipe.name, *setup) if part)),
        ("qubits", f"{record.num_modes} -> {record.num_qubits}"),
        ("terms", f"{record.num_unreduced_terms:,} -> {_terms(record)}"),
        *describe_sector(record.sector, record.point_group, origin),
    ]
    if record.space is not None and (size := len(record.space.active)) != record.space.num_input:
        rows.append(("orbitals", f"{size} active of {record.space.num_input}, {len(record.space.core)} frozen core"))
    if record.determinant is not None:
        state = "" if (reference := record.reference) is None else f" at |{_clipped(reference.bits)}>"
        rows.append(("reference", f"energy {record.determinant.energy:.8f}{unit}{state}"))
    if record.lightening is not None:
        from taper.circuits.lightening import total_weight

        before, after = (total_weight(each.terms) for each in (record.unlightened(), record))
        cause = "by --lighten" if record.ansatz is None else "in the basis of the circuit"
        rows.append(("weight", f"{before:,} -> {after:,} letters other than I, {cause}"))
    if record.ansatz is not None:
        rows += _describe_ansatz(record.ansatz, unit)
    if record.penalty is not None:
        rows.append(("penalty", f"{record.penalty:g}" + (unit if record.penalty else " (none is needed)")))
    if (correction := record.correction) is not None:
        source = f"by {correction.theory}, and not in the terms" if correction.theory else "as nothing is left out"
        rows.append(("correction", f"{correction.energy:.8f}{unit}, {source}"))
    if budget is None:  # its bound sums every dropped term, and is far above its loss
        rows.append(("error bound", f"{record.error_bound:.2g}{unit}"))
    return rows + [("note", remark) for remark in (*record.remarks, *_long_terms(record))]


def _long_terms(record: Record) -> list[str]:
    """A remark, if tapering has made the terms of a local model long."""
    if record.lightening or not record.symmetries or record.num_unreduced_terms > _LOCAL_TERMS * record.num_modes:
        return []
    from taper.circuits.lightening import trotter_gates

    before, after = trotter_gates(record.terms.collect(), Tapering(record.num_modes, record.symmetries))
    if after <= (1 + _MORE_GATES) * before:
        return []
    return [
        f"tapering has made terms longer: a plain Trotter step has {after:,} CNOTs in place of {before:,}. "
        "For time evolution, use --lighten or --symmetries none"
    ]


def _describe_ansatz(ansatz: Ansatz, unit: str) -> list[tuple[str, str]]:
    angles = f"{len(ansatz.angles):,} angles" + (f" from {ansatz.theory}" if ansatz.theory else "")
    rows = [
        ("circuit", f"{ansatz.kind}: {ansatz.num_two_qubit_gates:,} two-qubit gates, depth {ansatz.depth:,}, {angles}")
    ]
    if ansatz.energy is not None and ansatz.error is not None:
        rows.append(("its energy", f"{ansatz.energy:.8f}{unit}, which is {ansatz.error:.2g}{unit} above the lowest"))
    facts = (("overlap", ansatz.overlap), ("<S^2>", ansatz.spin_squared), ("other counts", ansatz.other_counts))
    if known := [f"{name} {value:.4f}" for name, value in facts if value is not None]:
        rows.append(("its state", ", ".join(known)))
    return rows


def _terms(record: Record) -> str:
    if kind_of(record.method).has_own_plan:
        from taper.codes.simulator import Simulator

        if isinstance(record.terms, Simulator):
            count = f"up to {record.terms.term_bound:,}" if record.terms.expansion is None else f"{len(record.terms):,}"
            return f"{count}, or {record.terms.num_bases():,} measurement bases"
    return f"{len(record.terms):,}"


def describe_sector(sector: Sector, group: dict[str, Any] | None, origin: Origin) -> list[tuple[str, str]]:
    rows = []
    if group is not None:
        full = origin.full_point_group
        title = "symmetry" if origin.crystal else "point group"
        rows.append((title, group["name"] + (f" (in {full})" if full and full != group["name"] else "")))
        if group["axes"] and group["name"] not in ("C1", "Ci"):
            rows.append(("its axes", ", ".join(f"{name} = {_direction(v)}" for name, v in group["axes"].items())))
    if sector.num_electrons is not None:
        spins = f"{sector.num_alpha} alpha + {sector.num_beta} beta"
        spins += "" if sector.multiplicity is None else f", multiplicity {sector.multiplicity}"
        rows.append(("electrons", str(sector.num_electrons) if sector.num_alpha is None else spins))
    if sector.irrep is not None:
        rows.append(("irrep", sector.irrep))
    return rows


def _direction(vector: Sequence[float]) -> str:
    return "(" + " ".join(f"{value:g}" for value in np.round(vector, 3) + 0.0) + ")"


def generator_table(symmetries: Sequence[Symmetry], *, clip: bool = False, signed: bool = True) -> str:
    rows = [
        (
            _clipped(s.pauli) if clip else s.pauli,
            f"{s.partner}{s.qubit}",
            f"{s.eigenvalue:+d}" if signed else "?",
            s.name,
        )
        for s in symmetries
    ]
    return to_terminal([("generator", "qubit", "eigenvalue", "name"), *rows])


def _clipped(letters: str) -> str:
    return letters if len(letters) <= _SHOWN_LETTERS else letters[: _SHOWN_LETTERS - 3] + "..."
