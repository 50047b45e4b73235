"""Measurement plans, to and from plain JSON values: a code's own, and groups of terms."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from taper.algebra.pauli import PauliSum
from taper.circuits.gates import Gate, gates_text
from taper.codes.compact import CompactCode, CompactSimulator
from taper.codes.first_quantized import FirstQuantizedCode
from taper.codes.first_quantized_simulator import FirstQuantizedSimulator
from taper.codes.linear import LinearCode
from taper.codes.linear_simulator import LinearSimulator
from taper.codes.simulator import Simulator
from taper.measurement.plan import GroupPlan, TermGroup
from taper.model.encoding import Encoding
from taper.option_values import CHOICES
from taper.outputs.header import finite

# Of each code, with the names of its weights.
_SIMULATORS: dict[type, tuple[Callable[..., Simulator], tuple[str, ...]]] = {
    LinearCode: (LinearSimulator, ("outside", "sides")),
    FirstQuantizedCode: (FirstQuantizedSimulator, ("g", "parity")),
    CompactCode: (CompactSimulator, ("outside",)),
}
_GATE = re.compile(r"(h|sdg) q\[([0-9]+)\];|cx q\[([0-9]+)\], q\[([0-9]+)\];")
_PREAMBLE_LINES = 4


def plan_to_json(simulator: Simulator) -> dict[str, Any]:
    """All but the target operator."""
    simulator.require_plan_fits()
    settings = {"weights": simulator.plan_weights(), "cutoff": simulator.cutoff, "max_terms": simulator.max_terms}
    return {"kind": "plan", "plan": settings, "bases": simulator.bases()}


def plan_from_json(stored: dict[str, Any], code: Encoding, target: PauliSum) -> Simulator:
    if type(code) not in _SIMULATORS:
        raise ValueError("a plan needs a code")
    simulator, names = _SIMULATORS[type(code)]
    weights = {name: float(stored["weights"][name]) for name in names}
    return simulator(code, target, weights, float(stored["cutoff"]), int(stored["max_terms"]))


def group_circuit(group: TermGroup, format: str) -> str:
    return gates_text(group.gates, group.terms.num_qubits, f"To measure {group.basis}: these gates, then Z.", format)


def group_to_json(group: TermGroup) -> dict[str, Any]:
    """All but its terms."""
    return {"basis": group.basis, "share": group.share, "qasm2": group_circuit(group, "qasm2")}


def groups_from_json(header: dict[str, Any], whole: PauliSum, parts: list[PauliSum]) -> GroupPlan:
    """`parts` are the terms of the header's groups."""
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
    gates = []
    for line in qasm2.splitlines()[_PREAMBLE_LINES:]:
        match = _GATE.fullmatch(line)
        qubits = tuple(int(qubit) for qubit in match.groups()[1:] if qubit) if match else ()
        if match is None or max(qubits) >= num_qubits or len(set(qubits)) != len(qubits):
            raise ValueError(f"a group's circuit cannot have {line[:40]!r}")
        gates.append(Gate(match[1] or "cx", qubits))
    return tuple(gates)
