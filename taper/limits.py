"""Stated limits, and checks that refuse work before it starts."""

from __future__ import annotations

from taper.errors import ComputationError
from taper.machine import free_memory

MAX_ATOMS = 1000
MAX_BASIS_FUNCTIONS = 2000
MAX_ORBITALS = 400
MAX_QUBITS = 4096
MAX_TERMS = 4_000_000_000
MAX_SCAN_POINTS = 100_000
MAX_FILE_BYTES = 16 * 2**30
# Tables that depend only on the size, the mapping and the symmetries are kept for so many of the latest reductions.
KEPT_TABLES = 8

SMALLER_SPACE = "Choose fewer orbitals with --active or --orbitals"

# Smaller requests are not worth the system calls.
_NEGLIGIBLE_BYTES = 64 * 2**20


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a count over the limit. `what` names the thing counted, such as "h2o.fcidump: orbitals"."""
    if count > limit:
        raise ComputationError(f"{what}: {count:,} is over the limit of {limit:,}. {remedy}")


def require_memory(needed: float, purpose: str, remedy: str) -> None:
    if needed > _NEGLIGIBLE_BYTES and needed > (free := free_memory()):
        raise ComputationError(
            f"{purpose} needs about {format_bytes(needed)} of memory and {format_bytes(free)} is free. {remedy}"
        )


def format_bytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"
