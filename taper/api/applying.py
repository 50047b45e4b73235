"""From what a user names as an operator to its reduced terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from taper.algebra.pauli import PauliProducts, PauliSum
from taper.api.sources import read_source
from taper.errors import InputError
from taper.model.inputs import PauliInput, wires_to_keep
from taper.notes import Notes
from taper.options import DEFAULT_CUTOFF, Options
from taper.result import built_ins, transform
from taper.result.between import require_joinable
from taper.result.conventions import Conventions, on_width, to_working_modes
from taper.result.record import Record
from taper.result.wires import on_result_wires


def conventions(
    mapping: str | None, spin_order: str | None, over: str | None, working: bool, **of_file: str | None
) -> Conventions:
    """The conventions that the user declared, checked. `of_file` may hold `input_format` and `key`."""
    checked = Options.from_values({"mapping": mapping, "spin_order": spin_order, **of_file})
    return Conventions(checked.mapping, checked.spin_order, over, working, checked.input_format, checked.key)


def is_list_of_operators(value: Any) -> bool:
    """Whether it lists several operators. A list of (label, coefficient) pairs is one."""
    if not isinstance(value, list | tuple):
        return False
    return not (value and isinstance(value[0], list | tuple) and any(isinstance(item, str) for item in value[0]))


def is_several(operator: Any) -> bool:
    return isinstance(operator, str) and operator in built_ins.SEVERAL


def reduced_operators(
    record: Record, operator: Any, declared: Conventions, notes: Notes, *, project: bool, to: Record | None
) -> list[tuple[str, PauliSum]]:
    """The named operators that `operator` stands for, on the reduced qubits: within the sector, or leading `to` one."""
    earlier = len(notes.warnings)
    # Most elements of a density matrix vanish by symmetry, and that is their value.
    is_density = isinstance(operator, str) and operator in ("rdm1", "rdm2")
    found = _on_modes(record, operator, declared, notes, transition=to is not None)
    if to is not None:
        require_joinable(record, to)
        return [(name, transform.to_block(record, to, terms)) for name, terms in found]
    if isinstance(operator, str) and operator in built_ins.PROJECTED:
        project = True
        notes.remark(f"the {operator} is projected onto the sector: parts that join it to other sectors are left out")
    elif isinstance(operator, str) and operator in built_ins.NAMES and record.approximation.budget is not None:
        project = True  # as the Hamiltonian was
    reduced, vanished = [], []
    try:
        for name, terms in found:
            reduced.append((name, transform.to_qubits(record, name, terms, project=project)))
            if project and not is_density and transform.lies_outside_sector(record, terms, reduced[-1][1]):
                vanished.append(name)
    except InputError as error:  # an operator that is read wrongly mostly leaves the sector
        raise InputError(". Note that ".join([str(error), *notes.warnings[earlier:]])) from None
    if vanished:
        notes.warn(transform.outside_sector_warning(" or ".join(vanished)))
    return reduced


def amplitudes_of(record: Record, operators: Sequence[Any], notes: Notes) -> dict[str, float]:
    """The coupled-cluster amplitude of each operator of "excitations", by its name."""
    from taper.result.excitations import cluster_of

    if [each if isinstance(each, str) else None for each in operators] != ["excitations"]:
        raise InputError("--amplitudes applies only to the built-in 'excitations', given alone")
    cluster = cluster_of(record, notes, "--amplitudes")
    notes.remark(f"the amplitudes are {cluster.theory}'s, within the result's sector")
    return cluster.by_name


def _on_modes(
    record: Record, operator: Any, declared: Conventions, notes: Notes, *, transition: bool = False
) -> Iterable[tuple[str, PauliSum]]:
    if isinstance(operator, str) and operator in built_ins.NAMES:
        return built_ins.built_in(record, operator, transition=transition)
    try:
        source = read_source(operator, Options(input_format=declared.input_format, key=declared.key), notes)
    except InputError as error:
        if isinstance(operator, str) and operator.isalnum() and "no such file" in str(error):
            raise InputError(f"{operator}: no such file, nor a built-in: {', '.join(built_ins.NAMES)}") from None
        raise
    return [(source.name, to_working_modes(record, on_result_wires(source, record, notes), declared, notes))]


def refuse_for_built_ins(operators: Sequence[Any], declared: Conventions) -> None:
    """Refuse declared conventions if every operator is a built-in, since those are written in the result's own."""
    if (
        declared != Conventions()
        and operators
        and all(isinstance(each, str) and each in built_ins.NAMES for each in operators)
    ):
        raise InputError(
            "--input-format, --key, --map, --spin-order, --over and --working-orbitals do not apply to the built-in "
            f"'{operators[0]}'"
        )


def rotated(record: Record, operator: Any, declared: Conventions, notes: Notes) -> tuple[str, PauliSum]:
    """The operator's name, and U O U+ on the unreduced qubits."""
    transform.tapered(record)
    if is_several(operator):
        raise InputError(f"'{operator}' is several operators, and rotate takes one")
    refuse_for_built_ins([operator], declared)
    ((name, terms),) = _on_modes(record, operator, declared, notes)
    return name, transform.rotated(record, terms)


def projected(record: Record, operator: Any, drop: bool, notes: Notes) -> tuple[str, PauliSum]:
    """The name of a rotated operator, and its terms with the removed qubits set to their eigenvalues."""
    tapering, source = transform.tapered(record).tapering, read_source(operator, Options(), notes)
    if wires_to_keep(source):  # what `rotate` returns is on numbered wires, whatever the Hamiltonian's labels
        source = on_result_wires(source, record, notes)
    if not isinstance(source.content, PauliInput):
        raise InputError(f"{source.name} is no qubit operator. Give what `rotate` returns")
    terms = on_width(source.content, record.num_modes)
    if terms.num_qubits != record.num_modes:
        raise InputError(
            f"{source.name} acts on {terms.num_qubits} qubits, not on the {record.num_modes} unreduced ones"
        )
    kept = tapering.is_removable(terms)
    if not drop and np.abs(terms.coefficients[~kept]).sum() > transform.allowed_loss(record, terms):
        raise InputError(
            f"{source.name}: {terms[~kept].labels()[0]} leaves the sector. Pass drop=True to drop such terms"
        )
    removed = tapering.remove(PauliProducts.from_sum(terms[kept])).to_sum(terms.coefficients[kept])
    return source.name, transform.tidied(removed.merged(), DEFAULT_CUTOFF * terms.scale)
