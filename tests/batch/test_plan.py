import cProfile
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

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


def calls_to_plan(source):
    """How many functions are called, which unlike a time does not depend on the machine."""
    with cProfile.Profile() as profile:
        jobs = plan_of(source).jobs
    return jobs, sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize("source", ["path.xyz", "irregular.xyz", "linked.toml", "inline.toml", "scan.toml"])
def test_the_work_of_planning_grows_as_the_number_of_frames(desk, source):
    calls = {}
    for count in (2, 40, 160):  # the first only loads the modules
        lengths = [0.5 + k / 128 for k in range(count)]
        text = Path(desk.trajectory("path.xyz", lengths)).read_text()
        desk.write("irregular.xyz", text.replace("H2\n", "two\nlines\n"))
        desk.write("linked.toml", 'xyz = "irregular.xyz"\n')
        desk.write("inline.toml", f'atoms = """\n{text}"""\n')
        desk.write("scan.toml", f'atoms = "H 0 0 0; H 0 0 r"\n[scan]\nr = {lengths}\n')
        jobs, calls[count] = calls_to_plan(source)
        assert [job.content.content.coordinates[1, 2] for job in jobs] == pytest.approx(lengths, abs=1e-6)
    assert calls[160] < 4.2 * calls[40]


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
