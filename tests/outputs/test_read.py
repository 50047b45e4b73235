import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taper
from taper.outputs.header import FORMAT_VERSION, to_header
from tests.support.paths import CASES, ROOT
from tests.support.running import case, fci_solver, quietly, run, run_json
from tests.support.stored import SUFFIXES

STORED = sorted((ROOT / "tests" / "outputs" / "stored").glob("v*/*"))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ch2.xyz", {"spin": 2, "scf": "uhf", "frozen_core": True, "penalty": 1}),
        ("hubbard_ring6.fcidump", {"rotate_orbitals": "all", "mapping": "bk"}),
        ("xy_symmetries.txt", {}),
        ("all_commute.txt", {}),
        ("all_commute.txt", {"cutoff": 5}),
        ("h2.xyz", {"method": "graph"}),
        ("h3_cation.xyz", {"charge": 1, "method": "first-quantized"}),
    ],
)
def test_each_format_holds_the_whole_result(name, options, suffix, tmp_path):
    result = case(name, **options)
    result.save(first := tmp_path / f"first.{suffix}")
    loaded = taper.load(first)
    assert loaded.terms == result.terms
    assert to_header(loaded._record) == to_header(result._record)
    loaded.save(second := tmp_path / f"second.{suffix}")
    assert first.read_bytes() == second.read_bytes()
    assert run_json("energy", "-", stdin=first.read_bytes())["energies"] == pytest.approx([result.energy()])
    if result.num_terms:
        assert quietly(first, symmetries="none", cutoff=0).terms == result.terms


@pytest.mark.filterwarnings("ignore:nothing of dipole")
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_samples_of_every_format_version_open_whole(path, tmp_path):
    """All are H2 in 6-31G. Never write them again: add a folder for a new version."""
    result = taper.load(path)
    assert result.energy() == pytest.approx(fci_solver("h2.xyz", "6-31g").kernel()[0])
    assert result.verify(CASES / "h2.xyz")
    assert len(result.apply("dipole")) == 3
    if path.suffix in (".json", ".plan"):
        result.save(copy := tmp_path / path.name)
        stored = json.loads(path.read_text())
        assert holds_all_of(json.loads(copy.read_text()), stored | {"version": max(stored["version"], FORMAT_VERSION)})


def holds_all_of(new, old):
    """A later version may add keys, at any depth, and changes nothing."""
    return all(holds_all_of(new[key], value) for key, value in old.items()) if isinstance(old, dict) else new == old


def test_there_is_a_sample_of_the_current_version():
    version = to_header(case("h2.xyz")._record)["version"]
    assert {path.suffix for path in STORED if path.parent.name == f"v{version}"} == {".txt", ".json", ".npz", ".plan"}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_cut_off_result_is_never_taken_for_whole(suffix, tmp_path):
    case("h3_cation.xyz", charge=1).save(path := tmp_path / f"result.{suffix}")
    data = path.read_bytes()
    for length in [*range(0, len(data) - 1, 37), len(data) - 2]:
        path.write_bytes(data[:length])
        with pytest.raises(taper.InputError, match="result"):
            taper.load(path)


@settings(max_examples=300)
@given(
    st.sampled_from(STORED),
    st.integers(0, 10**9),
    st.sampled_from([b"", b"9", b"-1", b'"', b"null", b"\n", b"[]", b"\xff"]),
)
def test_damaged_results_end_in_a_result_or_our_error(tmp_path_factory, path, place, replacement):
    data = path.read_bytes()
    place %= min(len(data), 1500 if place % 2 else len(data))
    (damaged := tmp_path_factory.getbasetemp() / "damaged").write_bytes(data[:place] + replacement + data[place + 1 :])
    try:
        outcome = taper.load(damaged)
    except taper.TaperError as error:
        assert str(error).startswith(str(damaged))
    else:
        assert outcome.summary()


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [(None, "spin_order", None), (None, "num_qubits", 1.0), ("orbitals", "overlap", 7), ("sector", "num_beta", "1")],
)
def test_a_wrongly_edited_key_is_named(section, key, value):
    stored = run_json("reduce", CASES / "h2.xyz")
    stored.get(section, stored)[key] = value
    assert key.replace("_o", " o") in run("energy", "-", stdin=json.dumps(stored), status=2).stderr


def test_a_newer_format_asks_for_an_upgrade():
    stored = run_json("reduce", CASES / "h2.xyz") | {"version": 99}
    assert "Upgrade" in run("energy", "-", stdin=json.dumps(stored), status=2).stderr
