"""The table of methods that remove qubits. It imports nothing heavy, so that `--help` can list them.

A new method is a subclass of `taper.symmetry.method.Method`, one more row here, and its twin in the verifier.
"""

from __future__ import annotations

from dataclasses import dataclass

DEFAULT_METHOD = "z2"


@dataclass(frozen=True)
class MethodKind:
    implementation: str  # "module:class", which is imported when the method is used
    options: tuple[str, ...] = ()  # those of --code, --max-terms and --seed that it reads
    fixes_counts: bool = False  # its qubits hold only the states with the wanted electron counts
    is_own_mapping: bool = False  # it takes determinants to qubits by itself, so --map plays no part
    has_own_plan: bool = False  # it is measured by a plan in its own basis, and need not be expanded into terms


def _code(name: str, *options: str) -> MethodKind:
    read = (*options, "max_terms", "seed")
    return MethodKind(f"taper.codes.methods:{name}", read, fixes_counts=True, is_own_mapping=True, has_own_plan=True)


METHODS = {
    "z2": MethodKind("taper.symmetry.method:Z2Tapering"),
    "linear": _code("SmallestLinear"),
    "graph": _code("Graph"),
    "ldpc": _code("Ldpc", "code"),
    "first-quantized": _code("FirstQuantized"),
    "compact": _code("Compact"),
}


def kind_of(method: str | None) -> MethodKind:
    return METHODS[method or DEFAULT_METHOD]
