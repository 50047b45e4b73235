from html.parser import HTMLParser

import pytest

from taper.outputs.summary import summarise
from tests.support.paths import CASES
from tests.support.running import case, quietly


def rows_of(result):
    return dict(map(str.strip, line.split("  ", 1)) for line in result.summary().splitlines())


def test_energies_have_their_unit_and_an_operator_keeps_its_own():
    rows = rows_of(case("lih.xyz", active=(2, 3), penalty=1.5, correct="cc"))
    assert all("hartree" in rows[title] for title in ("reference", "penalty", "correction", "error bound"))
    assert rows_of(case("heisenberg3.txt"))["error bound"] == "0 (in the input's unit)"


def test_a_budget_leads_with_its_loss_and_shows_neither_bound_nor_generators():
    rows = rows_of(result := case("h2o.xyz", qubits=4))
    assert next(iter(rows.items())) == ("estimated loss", f"{result.estimated_loss:.3g} hartree")
    assert not {"error bound", "generator"} & rows.keys()
    assert {"error bound", "generator"} <= rows_of(case("h2o.xyz", qubits=10)).keys()


@pytest.mark.parametrize("width", [60, 80])
def test_wrapping_keeps_every_word(width):
    result = case("h2o.xyz", qubits=4)
    wrapped = summarise(result._record, width=width)
    assert wrapped.split() == result.summary().split()
    assert all(len(line) <= width or "h2o.xyz" in line for line in wrapped.splitlines())


def test_a_notebook_shows_the_summary_and_warnings_and_a_name_stays_text(tmp_path):
    (path := tmp_path / "<b>$x$&amp;.xyz").write_text((CASES / "o2.xyz").read_text())
    result, tags, text = quietly(path, active=(8, 6)), [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), text.append
    parser.feed(result._repr_html_())
    assert tags == ["pre"] and path.name in "".join(text)
    assert "".join(text).split() == f"{result.summary()} warning: {result.warnings[0]}".split()
