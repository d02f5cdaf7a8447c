"""Amos and Jackson, J. Chem. Phys. 96, 4604 (1992)."""

import pytest

from bhs_jax.studies.validation import recompute
from tests.papers.printed import disagreements

VALUES = {1: 220, 2: 80, 3: 60, 4: 28, 5: 27, 6: 37, 7: 36, 8: 18, 9: 12}


@pytest.mark.parametrize("table", VALUES)
def test_every_printed_value(table):
    lines = recompute("amos1992", table)
    assert sum(len(line.values) for line in lines) == VALUES[table]
    assert not disagreements(lines)
