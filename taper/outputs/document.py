"""What the writer of a format is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from taper.algebra.pauli import PauliSum, TermSource

if TYPE_CHECKING:
    from taper.codes.simulator import Simulator
    from taper.measurement.plan import GroupPlan

Progress = Callable[[int], None]  # is told how many more terms have been written


@dataclass(frozen=True, eq=False)
class Document:
    header: dict[str, Any]  # plain JSON values
    terms: TermSource
    progress: Progress | None = None
    plan: Simulator | GroupPlan | None = None  # for the format that holds one

    @property
    def counted_header(self) -> dict[str, Any]:
        return self.header | {"num_terms": len(self.terms)}

    @property
    def is_complex(self) -> bool:
        return isinstance(self.terms, PauliSum) and np.iscomplexobj(self.terms.coefficients)

    def chunks(self) -> Iterator[PauliSum]:
        for chunk in self.terms.chunks():
            yield chunk
            if self.progress is not None:
                self.progress(len(chunk))

    def chunks_or_zero(self) -> Iterator[PauliSum]:
        """The terms in chunks, or a zero constant if there are none, since other libraries cannot read an empty sum."""
        return self.chunks() if len(self.terms) else PauliSum.constant(self.terms.num_qubits, 0.0).chunks()
