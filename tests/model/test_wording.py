import shlex

import pytest

from taper.model.wording import irrep_option


@pytest.mark.parametrize(("name", "typed"), [("B1", "B1"), ("A'", '"A\'"'), ("A''", "\"A''\""), ('A"', "'A\"'")])
def test_an_irrep_is_quoted_simply_and_survives_the_shell(name, typed):
    assert irrep_option(name) == f"--irrep {typed}"
    assert shlex.split(irrep_option(name)) == ["--irrep", name]
