"""Qubit operators in JSON: taper's results, Symmer's and Qiskit Aqua's files, and plain objects and lists of terms."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import orjson

from taper import limits
from taper.algebra import bits, gf2
from taper.algebra.pauli import PauliSum
from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.numerals import shown
from taper.inputs.operators import doubts
from taper.inputs.operators.pairs import from_pairs
from taper.inputs.operators.terms import PauliTerms
from taper.inputs.source import Source
from taper.mappings import MAPPINGS
from taper.model.inputs import Input, PauliInput
from taper.model.tolerances import STATED_ENERGY
from taper.notes import Notes
from taper.options import ReadOptions

_KNOWN = "a taper result, Symmer's {\"hamiltonian\": ...}, {label: coefficient} or Qiskit's [[label, coefficient], ...]"

_ENCODINGS = {"jordanwigner": "jw", "jw": "jw", "bravyikitaev": "bk", "bk": "bk", "parity": "parity"}
# The Hartree-Fock determinant is sought among this many orbitals on either side of the open shells.
_WINDOW = 3
# Enough for that window with four open shells.
_MAX_CANDIDATES = 5000


def read_json(source: Source, options: ReadOptions, notes: Notes) -> Input:
    return Input(source.name, _operator(source.data, source.name, notes))


def _operator(data: bytes, name: str, notes: Notes) -> PauliInput:
    limits.require_memory(12 * len(data), f"{name}: reading JSON", "Write the operator as text or npz")
    document = _load(data, name)
    if isinstance(document, list):
        operator = from_pairs(document, name, reverse=True)
        notes.remark(f"{name}: a JSON list of terms is read in Qiskit's order, with qubit 0 as the rightmost letter")
        return operator
    if not isinstance(document, dict):
        raise bad_line(name, None, f"this JSON is a single value. Give {_KNOWN}")
    if document.get("format") == "taper" and isinstance(terms := document.get("terms"), list):
        doubts.warn_of_lost_header(name, document, notes)
        width = document.get("num_qubits")
        if not terms and type(width) is int and width >= 0:
            return PauliInput(PauliTerms(name).to_sum(width))
        return from_pairs(terms, name)
    if isinstance(terms := document.get("hamiltonian"), dict):
        return _from_symmer(from_pairs(list(terms.items()), name).operator, document.get("data"), name, notes)
    if isinstance(terms := document.get("paulis"), list):
        notes.remark(f"{name}: Qiskit Aqua's terms are read in its order, with qubit 0 as the rightmost letter")
        return from_pairs([_aqua_pair(term, name) for term in terms], name, reverse=True)
    if document and next(iter(document)).upper().strip("IXYZ0123456789 "):
        raise bad_line(name, None, f"this JSON holds no operator that taper knows. Give {_KNOWN}")
    return from_pairs(list(document.items()), name)


def _aqua_pair(term: Any, name: str) -> tuple[Any, Any]:
    """The label and the coefficient. Aqua leaves out the imaginary part of a real one."""
    match term:
        case {"label": str() as label, "coeff": {"real": real, **rest}} if label and rest.keys() <= {"imag"}:
            return label, [real, rest.get("imag", 0.0)]
    form = '{"label": "XZ", "coeff": {"real": 0.5, "imag": 0.0}}'
    raise bad_line(name, None, f"{shown(term)} is no term of Qiskit Aqua's. Write each as {form}")


def _load(data: bytes, name: str) -> Any:
    def without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in items:
            if key in found:
                raise bad_line(name, None, f"the key {shown(key)} comes twice in one object. Keep one, or their sum")
            found[key] = value
        return found

    # orjson is fast, but drops a repeated key without a word and refuses the NaN of an unconverged energy.
    with contextlib.suppress(ValueError):
        document = orjson.loads(data)
        if not isinstance(document, dict) or document.get("format") == "taper":
            return document
    try:
        return json.loads(
            data,
            object_pairs_hook=without_repeats,
            parse_int=lambda digits: int(digits) if len(digits) < 19 else float(digits),
        )
    except json.JSONDecodeError as error:
        raise bad_line(
            name, error.lineno, f"this is not valid JSON: {error.msg}. Check that the file is not cut off"
        ) from None
    except RecursionError:
        raise bad_line(name, None, f"this JSON is nested too deeply to be an operator. Give {_KNOWN}") from None


def _from_symmer(operator: PauliSum, data: Any, name: str, notes: Notes) -> PauliInput:
    """Symmer's Hamiltonian, with the reference state that its `data` give, which fixes the sector.

    Some files fill the first modes whatever the spin, or encode `hf_array` wrongly, so it is held against the file's
    own electron count, spin and Hartree-Fock energy. Mode 2p is orbital p alpha and mode 2p + 1 its beta.
    """
    facts = data if isinstance(data, dict) else {}
    mapping = _ENCODINGS.get("".join(filter(str.isalpha, str(facts.get("qubit_encoding")).lower())))
    reference = _checked_reference(operator, mapping, facts, name, notes)
    return PauliInput(operator, reference, interleaved_jordan_wigner=mapping == "jw")


def _checked_reference(
    operator: PauliSum, mapping: str | None, facts: dict[str, Any], name: str, notes: Notes
) -> str | None:
    """The reference as a state of the qubits, qubit 0 first: `hf_array`, unless the file contradicts it."""
    size, stated = operator.num_qubits, _hf_energy(facts)
    if (array := facts.get("hf_array")) is None:
        return None
    if not (isinstance(array, list) and len(array) == size and all(bit in (0, 1) for bit in array)):
        raise bad_line(name, None, f"hf_array must hold a 0 or a 1 for each of the {size} qubits")
    written = "".join(str(int(bit)) for bit in array)
    diagonal = operator[bits.is_zero(operator.x)]

    def energy(state: int) -> float:
        return float(diagonal.coefficients.real @ (1.0 - 2 * bits.parity(diagonal.z, state)))

    def fits(state: int) -> bool:
        return stated is None or abs(energy(state) - stated) <= STATED_ENERGY

    state, faults, candidates = bits.int_from_text(written), [], []
    if mapping is not None and size and size % 2 == 0:
        columns = gf2.transpose(MAPPINGS[mapping].rows(size), size)
        modes = gf2.combine(gf2.inverse(columns), state)
        alpha = (modes & int("01" * (size // 2), 2)).bit_count()
        own = (modes.bit_count(), abs(2 * alpha - modes.bit_count()))
        electrons, spin = _electrons_and_spin(facts, own)
        if (electrons, spin) != own:
            faults.append(f"has {own[0]} electrons and spin {own[1]}, but the file states {electrons} and {spin}")
        if faults or not fits(state):
            determinants = islice(_determinants(size // 2, electrons, spin), _MAX_CANDIDATES)
            candidates = [gf2.combine(columns, each) for each in determinants]
    wrong_counts = bool(faults)
    if not fits(state):
        faults.append(f"gives the energy {energy(state):.6f}, but the file's HF energy is {stated:.6f}")
    if not faults:
        return written

    found = f"{name}: hf_array {'; it '.join(faults)}"
    better, advice = next(filter(fits, candidates), None), "Check it, or give --occupation or --sector ground"
    if better is None and not (wrong_counts and candidates):
        notes.warn(f"{found}. It is used, since no state was found that fits. {advice}")
        return written
    text = f"{candidates[0] if better is None else better:0{size}b}"[::-1]
    agreement = f"has these counts but not that energy. {advice}" if better is None else "agrees with the file"
    notes.warn(f"{found}. The reference is instead {text}, which {agreement}")
    return text


def _hf_energy(facts: dict[str, Any]) -> float | None:
    value: Any = facts
    for key in ("calculated_properties", "HF", "energy"):
        value = value.get(key) if isinstance(value, dict) else None
    return _number(value)


def _number(value: Any) -> float | None:
    """A finite number, which a spreadsheet may have turned into text."""
    number = numerals.real(str(value)) if type(value) in (int, float, str) else None
    return number if number is not None and math.isfinite(number) else None


def _electrons_and_spin(facts: dict[str, Any], own: tuple[int, int]) -> tuple[int, int]:
    """What the file states, and else what `hf_array` has. The spin is |N_alpha - N_beta|."""
    particles, spin = facts.get("n_particles"), _number(facts.get("spin"))
    total = _number(particles.get("total") if isinstance(particles, dict) else particles)
    electrons = own[0] if total is None else round(total)
    if spin is None:
        return own if electrons == own[0] else (electrons, electrons % 2)
    return electrons, abs(round(spin))


def _determinants(num_orbitals: int, electrons: int, spin: int) -> Iterator[int]:
    """Closed shells, and open ones of spin alpha. The first fills the orbitals in order."""
    pairs, odd = divmod(electrons - spin, 2)
    if odd or pairs < 0 or pairs + spin > num_orbitals:
        return
    core = max(0, pairs - _WINDOW)
    for occupied in combinations(range(core, min(num_orbitals, pairs + spin + _WINDOW)), pairs + spin - core):
        for closed in combinations(occupied, pairs - core):
            yield (1 << 2 * core) - 1 + sum(1 << 2 * p for p in occupied) + sum(2 << 2 * p for p in closed)
