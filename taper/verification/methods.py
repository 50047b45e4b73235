"""The verifier's twin of each method of reduction. A new method is one entry of `METHODS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from taper.algebra.bits import Array
from taper.errors import InputError
from taper.verification.compact import Compact
from taper.verification.encoders import Encoder, FirstQuantized, LinearlyCoded, Tapered
from taper.verification.mappings import mapping_twin


@dataclass(frozen=True)
class MethodTwin:
    # From the result's header, the species of each mode, and the electrons of each species.
    encoder: Callable[[dict[str, Any], Array, tuple[int, ...]], Encoder]
    # The defaults are those of a code.
    fixes_counts: bool = True  # it holds only determinants with the electron counts, and lifts all other states
    is_own_mapping: bool = True  # it ignores --map, and its sector is given by parities of the modes
    has_own_plan: bool = True  # it is measured without its Pauli expansion, which may have a term for each element


def _tapered(header: dict[str, Any], species: Array, electrons: tuple[int, ...]) -> Tapered:
    size, name = header["num_modes"], header["mapping"]
    return Tapered(size, header["symmetries"], None if name is None else mapping_twin(name).matrix(size))


METHODS = {
    "z2": MethodTwin(_tapered, fixes_counts=False, is_own_mapping=False, has_own_plan=False),
    "linear": MethodTwin(LinearlyCoded),
    "graph": MethodTwin(LinearlyCoded),
    "ldpc": MethodTwin(LinearlyCoded),
    "first-quantized": MethodTwin(FirstQuantized),
    "compact": MethodTwin(Compact),
}


def method_twin(name: str) -> MethodTwin:
    if name not in METHODS:
        raise InputError(f"verify cannot check the method {name!r}. It knows {', '.join(METHODS)}")
    return METHODS[name]
