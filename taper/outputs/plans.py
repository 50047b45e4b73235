"""Measurement plans, to and from plain JSON values: a code's own, and groups of terms."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from taper import progress
from taper.algebra.pauli import PauliSum
from taper.circuits.gates import Gate, gates_text
from taper.codes.compact import CompactCode, CompactSimulator
from taper.codes.first_quantized import FirstQuantizedCode
from taper.codes.first_quantized_simulator import FirstQuantizedSimulator
from taper.codes.linear import LinearCode
from taper.codes.linear_simulator import LinearSimulator
from taper.codes.simulator import Simulator
from taper.measurement.plan import GroupPlan, TermGroup, turning_gates
from taper.model.encoding import Encoding
from taper.option_values import CHOICES
from taper.outputs import lines
from taper.outputs.header import finite

# Of each code, with the names of its weights.
_SIMULATORS: dict[type, tuple[Callable[..., Simulator], tuple[str, ...]]] = {
    LinearCode: (LinearSimulator, ("outside", "sides")),
    FirstQuantizedCode: (FirstQuantizedSimulator, ("g", "parity")),
    CompactCode: (CompactSimulator, ("outside",)),
}
_GATE = re.compile(r"(h|sdg) q\[([0-9]+)\];|cx q\[([0-9]+)\], q\[([0-9]+)\];")
_PREAMBLE_LINES = 4
_TITLE = "To measure {}: these gates, then Z."
# Groups whose terms are turned into text together, which costs as little as one small group does.
_GROUPS_AT_ONCE = 256


def plan_to_json(simulator: Simulator) -> dict[str, Any]:
    """The keys of a code's own plan, without the target operator."""
    simulator.require_plan_fits()
    settings = {"weights": simulator.plan_weights(), "cutoff": simulator.cutoff, "max_terms": simulator.max_terms}
    return {"kind": "plan", "plan": settings, "bases": simulator.bases()}


def plan_from_json(header: dict[str, Any], code: Encoding, target: PauliSum) -> Simulator:
    if type(code) not in _SIMULATORS:
        raise ValueError("a plan needs a code")
    (simulator, names), stored = _SIMULATORS[type(code)], header["plan"]
    weights = {name: finite(stored["weights"][name]) for name in names}
    return simulator(
        code, target, weights, finite(stored["cutoff"]), int(stored["max_terms"]), stored_bases=list(header["bases"])
    )


def group_circuit(group: TermGroup, format: str) -> str:
    return gates_text(group.gates, group.terms.num_qubits, _TITLE.format(group.basis), format)


def group_to_json(group: TermGroup) -> dict[str, Any]:
    """The keys of a group, without its terms."""
    return {"basis": group.basis, "share": group.share, "qasm2": group_circuit(group, "qasm2")}


def groups_as_json(plan: GroupPlan) -> Iterator[bytes]:
    """The entries of a plan's list of groups, as `group_to_json` with their terms, many groups at a time."""
    size = plan.num_qubits

    # A qubit-wise circuit is put together from the text of its letters' gates, which is escaped for JSON only once.
    def escaped(gates: Sequence[Gate]) -> str:
        return json.dumps(gates_text(gates, size, _TITLE, "qasm2"))[1:-1]

    preamble = escaped(())
    turns = [{letter: escaped(turning_gates(q, letter))[len(preamble) :] for letter in "XYZ"} for q in range(size)]
    for start in range(0, len(plan.groups), _GROUPS_AT_ONCE):
        progress.report(f"writing group {start + 1:,} of {len(plan.groups):,}")
        groups, entries = plan.groups[start : start + _GROUPS_AT_ONCE], []
        pieces = PauliSum.concatenate([group.terms for group in groups], size)
        pairs = iter(b"".join(map(lines.json_pairs, pieces.chunks())).decode().split(",\n")[1:])
        for group in groups:
            if group.stored_gates is None:
                circuit = preamble.format(group.basis) + "".join(map(dict.__getitem__, turns, group.basis))
            else:
                circuit = json.dumps(group_circuit(group, "qasm2"))[1:-1]
            terms = ",\n".join(itertools.islice(pairs, len(group.terms)))
            entries.append(
                f'{{"basis": {json.dumps(group.basis)},\n "share": {group.share!r},\n '
                f'"qasm2": "{circuit}",\n "terms": [\n{terms}]}}'
            )
        yield ((",\n" if start else "\n") + ",\n".join(entries)).encode()


def groups_from_json(header: dict[str, Any], whole: PauliSum, parts: list[PauliSum]) -> GroupPlan:
    """The plan that a header describes. `parts` are the terms of its groups."""
    groups = tuple(
        TermGroup(str(stored["basis"]), terms, finite(stored["share"]), _gates_of(stored["qasm2"], whole.num_qubits))
        for stored, terms in zip(header["groups"], parts, strict=True)
    )
    plan = GroupPlan(header["grouping"], whole, groups)
    if plan.grouping not in CHOICES["grouping"]:
        raise ValueError(f"grouping cannot be {plan.grouping!r}")
    if header["bases"] != plan.bases() or len(set(plan.bases())) != len(groups) or not all(map(len, parts)):
        raise ValueError("the bases are not those of the groups")
    if finite(header["constant"]) != plan.constant:
        raise ValueError("the constant is not that of the terms")
    return plan


def _gates_of(qasm2: str, num_qubits: int) -> tuple[Gate, ...]:
    preamble = gates_text((), num_qubits, "", "qasm2").splitlines()
    for line, wanted in zip(qasm2.splitlines()[:_PREAMBLE_LINES], preamble, strict=True):
        if line.partition("//")[0] != wanted.partition("//")[0]:
            raise ValueError(f"a group's circuit cannot have {line[:40]!r}")
    gates = []
    for line in qasm2.splitlines()[_PREAMBLE_LINES:]:
        match = _GATE.fullmatch(line)
        qubits = tuple(int(qubit) for qubit in match.groups()[1:] if qubit) if match else ()
        if match is None or max(qubits) >= num_qubits or len(set(qubits)) != len(qubits):
            raise ValueError(f"a group's circuit cannot have {line[:40]!r}")
        gates.append(Gate(match[1] or "cx", qubits))
    return tuple(gates)
