import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"
# Other people's files are read in place, beside the checkout, and are not part of it.
FOREIGN = ROOT.parent / "shared" / "files"

needs_foreign_files = pytest.mark.skipif(not FOREIGN.is_dir(), reason="the third-party sample files are absent")


def read_tsv(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def expected_rows(*groups):
    """The rows of expected.tsv in these groups, as pytest parameters."""
    rows = [row for row in read_tsv(CASES / "expected.tsv") if row["group"] in groups]
    return [pytest.param(row, id=f"{row['file']} {row['options']}".strip()) for row in rows]
