import pytest

from taper.cli.main import COMMANDS
from tests.support.paths import CASES
from tests.support.running import run


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=str)
def test_the_brief_help_fits_a_screen_and_has_examples(words):
    lines = run(*words, "-h").stdout.splitlines()
    assert len(lines) <= 45 and any(line.strip() == "Examples:" for line in lines)


def test_the_brief_help_has_the_usual_options_and_the_whole_one_all():
    brief, whole = (run("reduce", flag).stdout for flag in ("-h", "--help"))
    for flag in ("--output", "--basis", "--active", "--mapping", "--qubits", "--correct", "--help"):
        assert flag in brief and flag in whole
    assert "--kmesh" in whole and "--kmesh" not in brief


def test_mapping_is_another_name_for_map(tmp_path):
    (result := tmp_path / "h2.txt").write_text(run("reduce", CASES / "h2.xyz", "--mapping", "bk").stdout)
    assert result.read_text() == run("reduce", CASES / "h2.xyz", "--map", "bk").stdout
    (operator := tmp_path / "z.txt").write_text("1.0 IZII\n")
    jw, same, bk = (
        run("apply", result, operator, *flags.split()).stdout for flags in ("--map jw", "--mapping jw", "--mapping bk")
    )
    assert jw == same != bk
