"""Boublík, "Geometrical characteristics of the enlarged fused hard sphere models ..." (2005)."""

from bhs_jax.studies.validation import recompute
from tests.papers.printed import disagreements


def test_tables_1_to_4():
    lines = recompute("boublik2005")
    values = [value for line in lines for value in line.values.values()]
    assert len(values) == 26 * 5
    assert not disagreements(lines)
    assert [value.agrees for value in values if value.misprint] == [False] * 14
