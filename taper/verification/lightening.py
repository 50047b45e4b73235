"""The verifier's twin of a change of basis: the header's matrix on each qubit state, then a sign for each CZ gate."""

from __future__ import annotations

from typing import Any

import numpy as np

from taper.algebra import bits
from taper.algebra.bits import Array
from taper.verification.encoders import Encoder
from taper.verification.mappings import times


class _Lightened(Encoder):
    def __init__(self, plain: Encoder, stored: dict[str, Any]) -> None:
        self.plain, self.generators, self.cz_pairs = plain, plain.generators, stored["cz"]
        self.matrix = np.array([bits.from_text(row) for row in stored["matrix"]], np.uint8)
        if plain.flip_matrix is not None:
            self.flip_matrix = times(plain.flip_matrix.T, self.matrix).T

    def __call__(self, determinants: Array) -> tuple[Array, Array, Array]:
        sources, states, amplitudes = self.plain(determinants)
        states = times(states, self.matrix)
        for first, second in self.cz_pairs:
            amplitudes = np.where(states[:, first] & states[:, second], -amplitudes, amplitudes)
        return sources, states, amplitudes

    def draw(self, count: int, random: np.random.Generator, known: Array | None) -> Array:
        return self.plain.draw(count, random, known)


def with_lightening(encoder: Encoder, header: dict[str, Any]) -> Encoder:
    stored = header.get("lightening")
    return _Lightened(encoder, stored) if stored and stored["matrix"] else encoder
