import json

import numpy as np

import taper
from taper.outputs import read
from taper.outputs.npz import StoredTerms
from tests.support.running import case


def test_npz_loads_with_plain_numpy_and_streams(tmp_path, monkeypatch):
    result = case("h2o.xyz")
    result.save(tmp_path / "water.npz")
    with np.load(tmp_path / "water.npz", allow_pickle=False) as stored:
        width, terms = json.loads(stored["header"].item())["num_qubits"], stored["terms"]
    x, z = (np.unpackbits(terms[part], axis=1, count=width, bitorder="little") for part in "xz")
    labels = ["".join("IXZY"[code] for code in row) for row in x + 2 * z]
    assert list(zip(labels, terms["coefficient"], strict=True)) == result.terms
    monkeypatch.setattr(read, "STREAMED_BYTES", 0)
    streamed = taper.load(tmp_path / "water.npz")
    assert isinstance(streamed._source, StoredTerms)
    assert streamed.terms == result.terms
