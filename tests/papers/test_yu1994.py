"""Yu, Lu, Tong and Li, Fluid Phase Equilib. 102, 159 (1994)."""

import pytest

from bhs_jax.studies.validation import recompute
from tests.papers.printed import aard, disagreements

THEORIES = ("tpt1", "tpt2", "spt", "py-cs", "gf-d", "yu-lu")
# Rows, then the printed mean deviations in %. That of TPT2 in Table 10 is a misprint.
TABLES = {
    1: (5, 1.02, 1.48, 0.93, 4.33, 0.97, 0.97),
    2: (5, 0.76, 1.49, 0.74, 4.05, 0.71, 1.80),
    3: (18, 3.32, 1.92, 3.40, 5.20, 2.35, 2.06),
    4: (7, 8.43, 4.68, 8.41, 7.11, 6.57, 1.69),
    5: (17, 9.79, 4.21, 9.71, 5.91, 6.34, 2.75),
    6: (4, 14.55, 6.83, 14.54, 7.59, 10.35, 1.30),
    7: (9, 9.39, 3.92, 9.25, 8.36, 5.38, 1.80),
    8: (8, 14.10, 7.38, 13.92, 11.40, 9.35, 2.57),
    9: (3, 0.52, 1.29, 0.70, 5.25, None, 1.32),
    10: (6, 0.77, None, 0.76, 3.34, None, 0.80),
}


@pytest.mark.parametrize("table", TABLES)
def test_every_theory_column_and_its_mean_deviation(table):
    lines, (rows, *deviations) = recompute("yu1994", table), TABLES[table]
    assert [len(line.values) for line in lines] == [6 if table < 9 else 5] * rows
    assert not disagreements(lines)
    for theory, printed in zip(THEORIES, deviations, strict=True):
        assert printed is None or aard(lines, theory) == pytest.approx(printed, abs=0.11)
