import math

import pytest

from taper.batch import plan


def test_only_what_is_missing_damaged_or_changed_is_redone(desk, monkeypatch):
    words = [desk.operator(f"{letter}.txt") for letter in "abcde"] + ["-j", 1]
    everything = [f"{letter}.json" for letter in "abcde"]
    assert desk.redone(*words) == everything
    summary = desk.summary()
    desk.operator("a.txt")
    assert desk.redone(*words) == []
    assert desk.summary() == summary
    (desk.out / "a.json").unlink()
    (desk.out / "b.json").write_text((desk.out / "b.json").read_text().replace("0.25", "0.26"))
    desk.operator("c.txt", 2.0)
    desk.write("out/.taper-batch/ledger/d.json", '{"owner": ')
    assert desk.redone(*words) == everything[:4]
    assert desk.redone(*words, "--symmetries", "none") == everything
    monkeypatch.setattr(plan, "__version__", "another")
    assert desk.redone(*words, "--symmetries", "none") == everything


def test_only_new_and_edited_frames_are_redone(desk):
    desk.redone(desk.trajectory("h2.xyz", [0.6, 0.7, 0.8]), "-j", 1)
    assert desk.redone(desk.trajectory("h2.xyz", [0.6, 0.75, 0.8, 0.9]), "-j", 1) == ["h2_0001.json", "h2_0003.json"]
    assert desk.taper("verify", "h2.xyz", "out/h2_0002.json").exit_code == 0
    assert desk.redone("h2.xyz", "--frame", 1) == []
    assert not list(desk.out.glob("*.stale"))
    assert desk.redone(desk.trajectory("h2.xyz", [0.6, 0.75])) == []
    assert sorted(path.name for path in desk.out.glob("*.json")) == ["h2_0000.json", "h2_0001.json"]


def test_the_energy_is_added_without_reducing_again_and_is_remembered(desk):
    desk.redone(desk.operator("a.txt"))
    assert "exact_energy" not in desk.summary()[0]
    result, entry = desk.out / "a.json", desk.out / ".taper-batch/ledger/a.json"
    written = result.stat().st_mtime_ns
    assert desk.redone("a.txt", "--energy") == []
    solved = entry.stat().st_mtime_ns
    assert desk.redone("a.txt", "--energy") == []
    assert (result.stat().st_mtime_ns, entry.stat().st_mtime_ns) == (written, solved)
    assert float(desk.column("exact_energy")[0]) == pytest.approx(-math.hypot(1.5, 0.25))
    desk.redone(desk.operator("a.txt", 2.0), "--energy")
    assert float(desk.column("exact_energy")[0]) == pytest.approx(-math.hypot(2.5, 0.25))


def test_the_result_of_an_input_that_now_fails_is_set_aside_and_can_return(desk):
    desk.redone(desk.operator("a.txt"))
    desk.write("a.txt", "1.0 ZQ\n")
    done = desk.batch("a.txt", "--format", "json")
    assert done.exit_code == 2
    assert "end in .stale" in done.stderr
    assert ([path.name for path in desk.out.glob("a.*")], desk.column("result")) == (["a.json.stale"], [""])
    assert desk.redone(desk.operator("a.txt")) == []
    assert [path.name for path in desk.out.glob("a.*")] == ["a.json"]


def test_a_result_in_another_format_stays_only_while_it_is_current(desk):
    desk.batch(desk.operator("a.txt"), "--format", "qiskit")
    assert desk.redone("a.txt") == ["a.json"]
    desk.batch("a.txt")
    assert sorted(path.name for path in desk.out.glob("a.*")) == ["a.json", "a.txt"]
    desk.batch(desk.operator("a.txt", 2.0))
    assert sorted(path.name for path in desk.out.glob("a.*")) == ["a.json.stale", "a.txt"]
