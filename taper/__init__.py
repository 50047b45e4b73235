"""Remove qubits from fermionic Hamiltonians without changing their physics.

The names in `__all__` are the whole public interface. The subpackages are internal.
"""

from __future__ import annotations

from taper.errors import ComputationError, InputError, TaperError, TaperWarning
from taper.version import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from taper.api.active_integrals import integrals
    from taper.api.functions import load, reduce, reduce_sectors
    from taper.api.operator import Operator
    from taper.api.result import Result

__all__ = [
    "ComputationError",
    "InputError",
    "Operator",
    "Result",
    "TaperError",
    "TaperWarning",
    "__version__",
    "integrals",
    "load",
    "reduce",
    "reduce_sectors",
]


def __getattr__(name: str) -> object:
    """Import on first use, so that `taper --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'taper' has no attribute {name!r}")
    from importlib import import_module

    module = {"Operator": "operator", "Result": "result", "integrals": "active_integrals"}.get(name, "functions")
    return getattr(import_module(f"taper.api.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
