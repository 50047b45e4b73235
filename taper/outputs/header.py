"""A record without its terms, to and from plain JSON values. `docs/formats.md` describes the keys."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.algebra.clifford import Symmetry
from taper.algebra.pauli import TermSource
from taper.limits import MAX_QUBITS
from taper.mapping.linear import LinearMapping
from taper.model.encoding import Encoding
from taper.model.inputs import Wire
from taper.model.problem import OrbitalSpace
from taper.option_values import CHOICES
from taper.result.lightening import LightenedEncoding
from taper.result.provenance import from_plain, from_provenance
from taper.result.record import Correction, Determinant, Record, Sector
from taper.symmetry.method import StoredEncoding, method_named

if TYPE_CHECKING:
    from taper.circuits.ansatz import Ansatz

# Version 1 differs only by what it lacks, so one reader takes both.
FORMAT_VERSION = 2
# Only a result with a circuit has this one. Readers of version 2 would take its basis for that of --lighten.
PREPARED_VERSION = 3
_MAPPINGS = ("input", "options", "budget")  # in the provenance
_ARRAYS = ("rotation", "overlap", "dipole", "dipole_constant", "mo_coeff")


def to_header(record: Record) -> dict[str, Any]:
    header = {
        "format": "taper",
        "version": FORMAT_VERSION if record.ansatz is None else PREPARED_VERSION,
        "method": record.method,
        "mapping": record.mapping,
        "spin_order": record.spin_order,
        "num_modes": record.num_modes,
        "num_qubits": record.num_qubits,
        "num_unreduced_terms": record.num_unreduced_terms,
        "symmetries": [asdict(symmetry) for symmetry in record.symmetries],
        "sector": asdict(record.sector),
        "reference": None if (reference := record.reference) is None else asdict(reference),
        "determinant": None if record.determinant is None else asdict(record.determinant),
        "error_bound": record.error_bound,
        "estimated_loss": record.approximation.estimated_loss,
        "correction": record.correction and record.correction.energy,
        "corrected_by": record.correction and record.correction.theory,
        "penalty": record.penalty,
        "point_group": record.point_group,
        "remarks": list(record.remarks),
        "warnings": list(record.warnings),
        "provenance": record.provenance,
        "orbitals": None if record.space is None else _space_to_json(record.space),
    }
    if record.wires is not None:
        header["wires"] = list(record.wires)
    if (gates := record.lightening) is not None:
        matrix = [bits.int_to_text(row, record.num_qubits) for row in gates.rows]
        header["lightening"] = {"matrix": matrix, "cz": list(map(list, gates.cz_pairs))}
    if record.ansatz is not None:
        from taper.outputs.circuits import ansatz_to_json

        header["ansatz"] = ansatz_to_json(record.ansatz)
    return header | method_named(record.method).store(record.plain_encoding)


def from_header(header: dict[str, Any], terms: TermSource) -> Record:
    """Raises ValueError, TypeError or a LookupError if the header is damaged."""
    provenance, loss = _provenance(header["provenance"]), header.get("estimated_loss")
    recipe, origin, approximation = from_provenance(provenance, None if loss is None else finite(loss))
    return Record(
        method=header["method"],
        mapping=header["mapping"],
        spin_order=header["spin_order"],
        encoding=encoding_of(header),
        terms=terms,
        sector=_sector(header),
        determinant=header["determinant"] and from_plain(Determinant, header["determinant"]),
        error_bound=finite(header["error_bound"]),
        penalty=None if header["penalty"] is None else finite(header["penalty"]),
        num_unreduced_terms=int(header["num_unreduced_terms"]),
        space=header["orbitals"] and _space_from_json(header["orbitals"]),
        point_group=header["point_group"] and {key: header["point_group"][key] for key in ("name", "axes")},
        recipe=recipe,
        origin=origin,
        approximation=approximation,
        provenance=provenance,
        remarks=tuple(map(str, header["remarks"])),
        warnings=tuple(map(str, header["warnings"])),
        wires=_wires(header.get("wires")),
        correction=_correction(header),
        ansatz=_ansatz(header),
    )


def encoding_of(header: dict[str, Any]) -> Encoding:
    size = header["num_modes"]
    if not isinstance(size, int) or not 0 <= size <= MAX_QUBITS:
        raise ValueError(f"num_modes cannot be {size!r}")
    for key in ("method", "mapping", "spin_order"):
        if header[key] not in CHOICES[key] and (key == "method" or header[key] is not None):
            raise ValueError(f"{key} cannot be {header[key]!r}")
    stored = StoredEncoding(
        LinearMapping(header["mapping"] or "jw", size),
        tuple(from_plain(Symmetry, symmetry) for symmetry in header["symmetries"]),
        _sector(header).to_counts(size, header["spin_order"]),
        header,
    )
    encoding = method_named(header["method"]).restore(stored)
    if (gates := header.get("lightening")) is None:
        return encoding
    from taper.circuits.basis import BasisCircuit

    rows = bits.to_ints(bits.from_texts(gates["matrix"], len(gates["matrix"]), "qubit"))
    return LightenedEncoding(encoding, BasisCircuit(tuple(rows), tuple((int(a), int(b)) for a, b in gates["cz"])))


def finite(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{value!r} is no finite number")
    return float(value)


def _correction(header: dict[str, Any]) -> Correction | None:
    if (energy := header.get("correction")) is None:
        return None
    return Correction(finite(energy), None if (theory := header.get("corrected_by")) is None else str(theory))


def _ansatz(header: dict[str, Any]) -> Ansatz | None:
    if header["version"] < PREPARED_VERSION:
        return None
    from taper.outputs.circuits import ansatz_from_json

    return ansatz_from_json(header["ansatz"], header["num_qubits"])


def _wires(stored: Any) -> tuple[Wire, ...] | None:
    if stored is not None and not (isinstance(stored, list) and all(type(wire) in (int, str) for wire in stored)):
        raise ValueError("the wires are not a list of integers and text")
    return None if stored is None else tuple(stored)


def _sector(header: dict[str, Any]) -> Sector:
    return from_plain(Sector, header["sector"])


def _provenance(stored: dict[str, Any]) -> dict[str, Any]:
    """The stored provenance without the parts that were blanked out, as people do with the input's name."""
    return {key: value for key, value in stored.items() if isinstance(value, dict) or key not in _MAPPINGS}


def _space_to_json(space: OrbitalSpace) -> dict[str, Any]:
    arrays = {name: getattr(space, name) for name in _ARRAYS}
    if space.dipole is not None and np.array_equal(space.dipole[:, 0], space.dipole[:, -1]):
        arrays["dipole"] = space.dipole[:, :1]
    return {
        "num_input": int(space.num_input),
        "core": list(map(int, space.core)),
        "active": list(map(int, space.active)),
        "restricted": bool(space.restricted),
        **{name: None if array is None else _array_to_json(array) for name, array in arrays.items()},
    }


def _space_from_json(stored: dict[str, Any]) -> OrbitalSpace:
    stored = {"mo_coeff": None} | stored
    arrays: dict[str, Any] = {
        name: None if stored[name] is None else _array_from_json(stored[name]) for name in _ARRAYS
    }
    if (dipole := arrays["dipole"]) is not None and dipole.shape[1] == 1:
        arrays["dipole"] = dipole.repeat(2, axis=1)
    core, active = (tuple(map(int, stored[name])) for name in ("core", "active"))
    return OrbitalSpace(int(stored["num_input"]), core, active, restricted=bool(stored["restricted"]), **arrays)


def _array_to_json(array: Array) -> Any:
    return {"real": array.real.tolist(), "imag": array.imag.tolist()} if np.iscomplexobj(array) else array.tolist()


def _array_from_json(stored: Any) -> Array:
    if isinstance(stored, dict):
        return np.array(stored["real"], float) + 1j * np.array(stored["imag"], float)
    return np.array(stored, float)
