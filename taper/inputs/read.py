"""The one way in: a path, stdin or an object becomes an `Input`."""

from __future__ import annotations

import hashlib
import re
import tomllib
from typing import Any

import numpy as np

from taper.algebra.pauli import PauliSum
from taper.inputs import files
from taper.inputs.integrals import Integrals, pair_index
from taper.inputs.model import Content, Input, IntegralSet, Molecule, PauliInput
from taper.notes import Notes
from taper.options import Options


def read_input(source: Any, options: Options, notes: Notes) -> Input:
    name, data = files.display_name(source), files.read_bytes(source)
    text, settings = files.decode(data, name), Options()
    content: Content
    if "&FCI" in text:
        content = _fcidump(text)
    elif name.endswith(".toml"):
        values = {key: value for key, value in tomllib.loads(text).items() if key not in ("name", "description")}
        content, settings = _molecule(values.pop("atoms").splitlines()), Options.from_values(values)
    elif name.endswith(".xyz"):
        content = _molecule(text.splitlines()[2:])
    else:
        terms = [words for line in text.splitlines() if (words := line.partition("#")[0].split())]
        content = PauliInput(PauliSum.from_labels(["".join(t[1:]) for t in terms], [float(t[0]) for t in terms]))
    return Input(name, content, settings, hashlib.sha256(data).hexdigest())


def _molecule(lines: list[str]) -> Molecule:
    rows = [line.split() for line in lines if line.strip()]
    decimals = max(len(word.partition(".")[2]) for row in rows for word in row[1:])
    return Molecule(tuple(row[0] for row in rows), np.array([row[1:] for row in rows], float), decimals)


def _fcidump(text: str) -> IntegralSet:
    header, body = re.split("&END|/", text, maxsplit=1)
    keys = {key: int(value) for key, value in re.findall(r"(\w+)= *(\d+)", header)}
    table, pairs = np.loadtxt(body.splitlines()), pair_index(size := keys["NORB"])
    value, (p, q, r, t) = table[:, 0], table[:, 1:].T.astype(int) - 1
    two, one = r >= 0, (r < 0) & (q >= 0)
    h, g = np.zeros((size, size)), np.zeros((pairs.max() + 1,) * 2)
    h[p[one], q[one]] = h[q[one], p[one]] = value[one]
    g[pairs[p, q][two], pairs[r, t][two]] = g[pairs[r, t][two], pairs[p, q][two]] = value[two]
    return IntegralSet(Integrals.from_restricted(value[p < 0].sum(), h, g), keys["NELEC"], keys.get("MS2"))
