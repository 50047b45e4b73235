import csv
import io
from dataclasses import replace

import pytest

from taper.batch.changes import find_changes
from taper.batch.model import Facts, Failure, Job
from taper.batch.summary import summary_csv, summary_table

WATER = Facts(10, 1035, "C2v", "C2v", "A1", "-++-", 5, 5, 10, -75.0, [])


def steps(jobs):
    return [(change.before.frame, change.after.frame, list(change.differences)) for change in find_changes(jobs)]


@pytest.mark.parametrize(
    ("difference", "told"),
    [
        ({"signs": "+--+", "terms": 900}, []),
        ({"irrep": "B1"}, [(0, 2, ["irrep"])]),
        ({"num_alpha": 6, "num_beta": 4}, [(0, 2, ["electrons"])]),
        ({"qubits": 11}, [(0, 2, ["qubits"])]),
        ({"full_point_group": "Coov"}, [(0, 2, ["point group"])]),
    ],
)
def test_only_physical_changes_are_told_also_across_a_failed_frame(difference, told):
    jobs = [
        Job("a", 0, facts=WATER),
        Job("a", 1, failure=Failure("no")),
        Job("a", 2, facts=replace(WATER, **difference)),
    ]
    assert steps(jobs) == told


def test_the_jump_back_in_a_grid_is_no_change():
    grid = [{"r": r, "a": a} for r in (1.0, 1.1) for a in (170.0, 180.0)]
    jobs = [Job("a", k, point, facts=replace(WATER, qubits=10 - k % 2)) for k, point in enumerate(grid)]
    assert steps(jobs) == [(0, 1, ["qubits"]), (2, 3, ["qubits"])]


def test_a_variable_cannot_take_a_column_s_name():
    (row,) = csv.DictReader(io.StringIO(summary_csv([Job("a", 0, {"terms": -2.0}, facts=WATER)], energy=False)))
    assert (row["scan:terms"], row["terms"], row["signs"]) == ("-2.0", "1035", "[-++-]")


def test_a_long_table_keeps_its_ends():
    lines = summary_table([Job("a", frame, facts=WATER) for frame in range(100)]).splitlines()
    assert (len(lines), lines[16], lines[-1].split()[1]) == (32, "... 70 more", "99")
