import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from taper.batch import frames
from taper.batch.plan import Plan
from taper.errors import InputError
from taper.inputs.read import read_input
from taper.notes import Notes
from taper.options import Options

COMMENTS = ["", "step 5", "charge=1", "0 3", "units=bohr", "triplet", "7", "H 0 0 9", "two\nlines", "mult=0"]
ATOMS = ["H 0 0 0\nH 0 0 0.74", "H 0.0 0.0 0.0\nLi 0.0 0.0 1.59512", "He 0 0 0", "H 0 0 0\nQq 0 0 1"]
FRAME = st.tuples(st.sampled_from(COMMENTS), st.sampled_from(ATOMS), st.sampled_from(["", "", "", "\n", "end\n"]))


def plan_of(source, **options):
    return Plan([source], Options(**options), "text", Notes())


def described(read, notes):
    molecule = vars(read.content) | {"coordinates": read.content.coordinates.tolist()}
    return vars(read) | {"content": molecule, "notes": notes}


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(
    st.lists(FRAME, min_size=1, max_size=4),
    st.sampled_from(["", "", "a title\n"]),
    st.sampled_from(["path.xyz", "linked.toml"]),
    st.sampled_from([None, 2]),
)
def test_each_frame_is_what_the_reader_finds_in_the_whole_file(desk, parts, title, source, charge):
    texts = (f"{len(atoms.splitlines())}\n{comment}\n{atoms}\n{tail}" for comment, atoms, tail in parts)
    desk.write("path.xyz", title + "".join(texts))
    desk.write("linked.toml", 'xyz = "path.xyz"\nunit = "angstrom"\nmap = "bk"\n')
    for job in plan_of(source, charge=charge).jobs:
        notes = Notes()
        try:
            expected = described(read_input(source, Options(charge=charge, frame=job.frame), notes), notes)
        except InputError as error:
            assert job.failure.message == str(error)
        else:
            assert described(job.content, job.notes) == expected


@pytest.mark.parametrize("source", ["path.xyz", "linked.toml"])
def test_a_trajectory_is_not_read_again_for_each_frame(desk, monkeypatch, source):
    desk.trajectory("path.xyz", [0.5 + k / 100 for k in range(200)])
    desk.write("linked.toml", 'xyz = "path.xyz"\n')
    calls, read = [], frames.read_stored_input
    monkeypatch.setattr(frames, "read_stored_input", lambda *words: calls.append(1) or read(*words))
    jobs = plan_of(source).jobs
    assert [job.content.content.coordinates[1, 2] for job in jobs] == pytest.approx([0.5 + k / 100 for k in range(200)])
    assert len(calls) == 1


def test_which_frames_are_taken(desk):
    text = Path(desk.trajectory("path.xyz", [0.7, 0.8, 0.9])).read_text()
    desk.write("pinned.toml", 'xyz = "path.xyz"\nframe = 1\n')
    desk.write("inline.toml", f'atoms = """\n{text}"""\n')
    desk.write("point.toml", 'atoms = "H 0 0 0; H 0 0 r"\n[scan]\nr = [0.7]\n')

    def taken(source, **options):
        return {job.frame: job.content.content.coordinates[1, 2] for job in plan_of(source, **options).jobs}

    assert taken("inline.toml") == taken("path.xyz") == {0: 0.7, 1: 0.8, 2: 0.9}
    assert taken("pinned.toml") == {None: 0.8}
    assert taken("path.xyz", frame=2) == {2: 0.9}
    assert taken("point.toml") == {0: 0.7}
    assert "no frame 3" in plan_of("path.xyz", frame=3).jobs[0].failure.message


def test_keys_follow_contents_and_not_paths(desk):
    desk.write("linked.toml", 'xyz = "h2.xyz"\nbasis = "small.nw"\n')

    def key(length=0.7, scale=1.0, source="linked.toml"):
        desk.trajectory("h2.xyz", [length])
        desk.hydrogen_basis("small.nw", scale)
        return plan_of(source).jobs[0].key

    assert key() == key(source=os.path.abspath("linked.toml"))
    assert len({key(), key(length=0.8), key(scale=1.1)}) == 3


def test_a_file_that_changes_before_its_turn_is_refused(desk):
    plan = plan_of(desk.operator("a.txt"))
    desk.operator("a.txt", 2.0)
    with pytest.raises(InputError, match="changed while the batch ran"):
        plan.reduction(plan.jobs[0], with_energy=False)
