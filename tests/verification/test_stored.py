"""Every field of a stored result is edited in turn. Each edit must fail `verify` or be refused."""

import copy
import json
import re

import numpy as np
import pennylane as qml
import pytest
from pyscf import mcscf

import taper
from taper.verification import checks, elements, symmetries
from tests.support.running import mean_field, quietly

pytestmark = pytest.mark.filterwarnings("ignore::taper.TaperWarning")

# The fields that may be edited unnoticed, and why.
ONLY_SHOWN = {
    r"remarks|warnings|symmetries\.name": "words for the reader",
    r"num_unreduced_terms|num_terms": "counts in the summary; only a text result needs its own to be read",
    r"provenance\.(versions|input|cutoff|max_error|like\.name)": "history; another hash of the input gives a warning",
    r"provenance\.budget\.(estimated_by|exact_qubits|first_loss)": "history, and the threshold of a warning",
    r"provenance\.options\.(like|qubits|max_loss|grouping)": "the same result answers other such requests too",
    r"ansatz\.(within|curve)": "history of the search",
    r"provenance\.like\.shares_group": "read by verify alone, as a tolerance on the geometry",
}
# An estimate is only approximate, and these penalties have a margin, so a small change leaves the result right.
LARGER_EDITS = {"estimated_loss": 0.0, **{f"plan.weights.{name}": -10.0 for name in ("outside", "sides", "parity")}}
OTHER_WORDS = [
    ("jw", "parity"),
    ("bk", "jw"),
    ("blocked", "interleaved"),
    ("qubitwise", "commuting"),
    ("rhf", "uhf"),
    ("sto-3g", "sto-6g"),
    ("linear", "ldpc"),
    ("X", "Z"),
    ("H", "He"),
]
FILES = {
    "h4.xyz": "4\n\nH 0 0 0\nH 0 0 0.9\nH 0 0 2.0\nH 0 0 2.9\n",
    "h2.xyz": "2\n\nH 0 0 0\nH 0 0 0.74\n",
    "near.xyz": "2\n\nH 0 0 0\nH 0 0 0.76\n",
    "h3.toml": 'geometry = "H 0 0 0; H 0 0 0.9; H 0 0.8 1.7"\nspin = 1\nscf = "uhf"\n',
    "dimer.txt": "-1 [0^ 2] +\n-1 [2^ 0] +\n-1 [1^ 3] +\n-1 [3^ 1] +\n2 [0^ 0 1^ 1] +\n3 [2^ 2 3^ 3]\n",
}
KINDS = {
    "active space": ("h4.xyz", "json", {"active": (2, 3), "mapping": "bk", "penalty": "auto"}),
    "unrestricted": ("h3.toml", "txt", {"lighten": True}),
    "budget": ("h4.xyz", "npz", {"qubits": 1}),
    "corrected": ("h4.xyz", "json", {"active": (2, 2), "correct": "cc"}),
    "prepared": ("h4.xyz", "json", {"active": (2, 3), "prepare": {"within": 1e-5}}),
    "followed": ("h2.xyz", "json", {"like": "near.xyz"}),
    "own orbitals": (lambda: mcscf.CASCI(mean_field("h3_cation.xyz", charge=1), 2, 2).run(), "json", {}),
    "wires": (lambda: qml.Z("a") @ qml.Z("b") + 0.5 * qml.X("a") + 0.2 * qml.Z("b"), "json", {}),
    "operator": ("dimer.txt", "json", {"electrons": 2, "spin_order": "blocked"}),
    "groups": ("dimer.txt", "plan", {"electrons": 2, "grouping": "commuting"}),
    "graph": ("dimer.txt", "plan", {"electrons": 2, "method": "graph"}),
    "registers": ("dimer.txt", "plan", {"electrons": 2, "method": "first-quantized"}),
    "compact": ("dimer.txt", "plan", {"electrons": 2, "multiplicity": 1, "method": "compact"}),
}


def leaves(value, path=()):
    """The path to each field. The last entry stands for its list, or in an array the largest."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    elif isinstance(value, list) and value:
        if re.fullmatch(r"[][0-9.e, -]+", json.dumps(value)) and "." in json.dumps(value):
            yield (*path, *map(int, np.unravel_index(np.abs(value).argmax(), np.shape(value))))
        elif len({type(item) for item in value}) > 1 or len(value) == 2:
            for index, item in enumerate(value):
                yield from leaves(item, (*path, index))
        else:
            yield from leaves(value[-1], (*path, len(value) - 1))
    elif value not in (None, []):
        yield path


def edited(name, value):
    """Another value that looks as good as the first."""
    if name in LARGER_EDITS:
        return LARGER_EDITS[name]
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return -value if name.endswith("eigenvalue") else value ^ 1
    if isinstance(value, float):
        return value + (0.5 if name == "ansatz.gates" else 1e-3)  # the energy is stationary in an angle
    for pair in OTHER_WORDS:
        if value in pair:
            return pair[value == pair[0]]
    if name.endswith("qasm2"):
        return value.replace("];\n", "]; x q[0];\n", 1)
    return value[:-1] + dict(zip("01IXYZ+-", "10ZYXI-+", strict=True)).get(value[-1], "1")


def read_header(path):
    if path.suffix == ".npz":
        return json.loads(np.load(path)["header"].item())
    if path.suffix == ".txt":
        return {key: json.loads(text) for key, text in re.findall(r"^# (\w+): (.*)$", path.read_text(), re.MULTILINE)}
    return json.loads(path.read_text())


def write_with_header(path, header, target):
    if path.suffix == ".npz":
        np.savez(target, **(dict(np.load(path)) | {"header": np.array(json.dumps(header))}))
    elif path.suffix == ".txt":
        target.write_text(
            re.sub(r"(?m)^# (\w+): .*$", lambda line: f"# {line[1]}: {json.dumps(header[line[1]])}", path.read_text())
        )
    else:
        target.write_text(json.dumps(header))


def passes(path, source):
    try:
        return taper.load(path).verify(source).passed
    except taper.TaperError:
        return False


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("kind", KINDS)
def test_each_edited_field_fails_or_is_refused(kind, folder, monkeypatch):
    # The two slow checks are not needed to notice any of these edits.
    slow = elements.check_mapping, symmetries.check_symmetries
    monkeypatch.setattr(checks, "CHECKS", [check for check in checks.CHECKS if check not in slow])
    source, suffix, options = KINDS[kind]
    source = source() if callable(source) else source
    if "like" in options:
        options = options | {"like": quietly(options["like"])}
    result = quietly(source, **{key: value for key, value in options.items() if key != "prepare"})
    (result.prepare(**options["prepare"]) if "prepare" in options else result).save(path := folder / f"result.{suffix}")
    header, target, unnoticed = read_header(path), folder / f"edited.{suffix}", []
    write_with_header(path, header, target)
    assert taper.load(target).verify(source).counterexample is None
    for *parents, last in (paths := list(leaves(header))):
        name = ".".join(key for key in (*parents, last) if isinstance(key, str))
        if any(re.match(pattern, name) for pattern in ONLY_SHOWN):
            continue
        holder = changed = copy.deepcopy(header)
        for key in parents:
            holder = holder[key]
        holder[last] = edited(name, holder[last])
        write_with_header(path, changed, target)
        if passes(target, source):
            unnoticed.append(name)
    assert len(paths) > 15
    assert not unnoticed, ", ".join(unnoticed)


@pytest.mark.parametrize(
    ("source", "options"), [("h3.toml", {}), ("h4.xyz", {"multiplicity": 1, "qubits": 2}), ("h2.xyz", {"penalty": 1})]
)
def test_each_field_that_is_emptied_fails_or_is_refused(source, options, folder):
    quietly(source, **options).save(path := folder / "result.json")
    header, target, unnoticed = read_header(path), folder / "edited.json", []
    inner = [(part, key) for part in ("sector", "orbitals") for key in header[part]]
    for *parents, last in [*((key,) for key in header), *inner]:
        name, changed = ".".join((*parents, last)), copy.deepcopy(header)
        holder = changed[parents[0]] if parents else changed
        if holder[last] is not None and not any(re.match(pattern, name) for pattern in ONLY_SHOWN):
            holder[last] = None
            write_with_header(path, changed, target)
            unnoticed += [name] * passes(target, source)
    # Without mo_coeff it is a result of the first format. The reference follows from the determinant, the irrep is
    # only shown, and null means false for `restricted`. A budget may have lost its point group.
    harmless = {"orbitals.mo_coeff", "reference", "sector.irrep", "orbitals.restricted"}
    assert set(unnoticed) <= harmless | ({"point_group"} if "qubits" in options else set())


COMPACT = {"method": "compact", "active": (2, 3)}


@pytest.mark.parametrize(
    ("suffix", "options", "damage"),
    [
        ("json", {"active": (2, 3)}, lambda stored: stored["orbitals"]["active"].reverse()),
        ("json", {"active": (2, 3)}, lambda stored: stored["orbitals"].update(core=[1])),
        ("plan", COMPACT, lambda stored: stored["plan"]["weights"].update(outside=-10.0)),
        ("plan", COMPACT, lambda stored: stored["code"].update(spin_adapted=True)),
        ("plan", COMPACT, lambda stored: stored["bases"].reverse()),
        ("json", {}, lambda stored: stored["reference"].update(bits="00000", energy=-99.0)),
        ("json", {"qubits": 3}, lambda stored: stored["determinant"].update(occupation="01001100")),
        ("json", {}, lambda stored: stored["determinant"].update(occupation="01001100")),
        ("json", {"qubits": 1}, lambda stored: stored.update(estimated_loss=0.0)),
    ],
)
def test_damage_that_changes_what_users_get_is_seen(suffix, options, damage, folder):
    quietly("h4.xyz", **options).save(path := folder / f"result.{suffix}")
    assert passes(path, "h4.xyz")
    damage(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    assert not passes(path, "h4.xyz")
