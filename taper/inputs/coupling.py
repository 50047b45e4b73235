"""`--coupling`: which qubits of a device may interact."""

from __future__ import annotations

import json
import numbers
import os
import re
from typing import Any

import numpy as np

from taper.algebra.bits import Array
from taper.errors import InputError, bad_line
from taper.inputs import files
from taper.notes import Notes

Pairs = tuple[tuple[int, int], ...]

_PAIR = re.compile(r"([0-9]{1,9})[\s,]+([0-9]{1,9})")


def coupled_pairs(coupling: Any, num_qubits: int, notes: Notes) -> Pairs:
    """The pairs among the first `num_qubits` qubits, from "line", a file, a list of pairs or Qiskit's `CouplingMap`.

    A pair has no direction, since one-qubit gates turn a CNOT round.
    """
    if isinstance(coupling, str) and coupling == "line":
        return tuple((qubit, qubit + 1) for qubit in range(num_qubits - 1))
    if isinstance(coupling, str | os.PathLike):
        coupling = _read(coupling)
    try:
        listed = [tuple(pair) for pair in (coupling.get_edges() if hasattr(coupling, "get_edges") else coupling)]
    except TypeError:
        raise InputError("--coupling must be line, a file, or pairs of qubits such as [[0, 1], [1, 2]]") from None
    for pair in listed:
        are_qubits = all(isinstance(q, numbers.Integral) and not isinstance(q, bool) and int(q) >= 0 for q in pair)
        if len(pair) != 2 or not are_qubits or pair[0] == pair[1]:
            raise InputError(f"--coupling: {str(list(pair))[:40]} is no pair of two qubits, which are counted from 0")
    pairs = tuple(sorted({(int(min(pair)), int(max(pair))) for pair in listed if max(pair) < num_qubits}))
    if len(apart := np.flatnonzero(distances_between(pairs, num_qubits)[0] == num_qubits)):
        raise InputError(
            f"--coupling does not connect qubit {apart[0]} to qubit 0 within the result's qubits, 0 to "
            f"{num_qubits - 1}. Choose {num_qubits} connected qubits of the device, and number them from 0"
        )
    if any(max(pair) >= num_qubits for pair in listed):
        notes.remark(f"the circuit uses the qubits 0 to {num_qubits - 1} of --coupling")
    return pairs


def distances_between(pairs: Pairs | None, num_qubits: int) -> Array:
    """The fewest pairs that lead from each qubit to each other, or `num_qubits` if none do. None couples them all."""
    from scipy.sparse.csgraph import shortest_path

    if pairs is None:
        return 1 - np.eye(num_qubits, dtype=int)
    graph = np.zeros((num_qubits, num_qubits))
    graph[*np.array(pairs, int).reshape(-1, 2).T] = 1
    return np.ascontiguousarray(shortest_path(graph, directed=False).clip(max=num_qubits), int)


def _read(path: files.Path) -> Any:
    """A JSON list of pairs, or two numbers on each line."""
    name = files.display_name(path)
    text = files.to_utf8(files.read_bytes(path), name).decode(errors="replace")
    if text.lstrip().startswith("["):
        try:
            return json.loads(text.replace("(", "[").replace(")", "]"))  # as Python prints a list of pairs, too
        except (ValueError, RecursionError) as error:
            raise bad_line(name, getattr(error, "lineno", None), "expected a list such as [[0, 1], [1, 2]]") from None
    pairs = []
    for number, line in enumerate(text.splitlines(), 1):
        if content := line.partition("#")[0].strip():
            if (match := _PAIR.fullmatch(content)) is None:
                raise bad_line(name, number, "expected the numbers of two qubits that may interact, such as `0 1`")
            pairs.append((int(match[1]), int(match[2])))
    return pairs
