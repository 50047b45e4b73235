"""Users' text in pictures."""

import pytest

from taper.outputs.plots import drawable
from tests.support.paths import CASES
from tests.support.running import run


def test_only_what_the_font_lacks_is_spelled_out():
    assert drawable("Hückel $H₂$ 水\n") == r"Hückel $H₂$ \u6c34\n"


@pytest.mark.filterwarnings("error::UserWarning")
def test_plots_take_any_name(tmp_path):
    single, scan = tmp_path / "水分子の基底状態[$1$].xyz", tmp_path / "走査.toml"
    single.write_text((CASES / "h2.xyz").read_text())
    scan.write_text('atoms = "H 0 0 0; H 0 幅 距離"\n[scan]\n"幅" = [0.1]\n"距離" = [0.7, 0.8]\n', encoding="utf-8")
    for command, suffix in (("compare", "svg"), ("tradeoff", "pdf")):
        run(command, single, "--plot", picture := tmp_path / f"{command}.{suffix}")
        assert picture.stat().st_size
    run("batch", single, scan, "-o", tmp_path / "out", "-j1", "--plot", picture := tmp_path / "batch.svg")
    assert r"\u8ddd\u96e2" in picture.read_text()
