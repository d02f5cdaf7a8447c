"""Largo, Maeso, Solana, Vega and MacDowell, J. Chem. Phys. 119, 9633 (2003)."""

import pytest

from bhs_jax.studies.validation import recompute
from tests.papers.printed import disagreements

THEORIES = ("bhs rule=largo", "linear-gf-d", "hard-bodies equation=mtpt1")


def ranking(command, data):
    return {score["theory"]: score for score in command("compare", data, "--json").json["ranking"]}


def test_table_8():
    lines = recompute("largo2003")
    assert [len(line.values) for line in lines] == [4] * 8
    assert not disagreements(lines)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*near nematic order")  # from HardFluid, of the longest rods
def test_bhs_and_gf_d_beat_mtpt1_on_z(command):
    scores = ranking(command, "largo2003")
    assert [scores[theory]["points"] for theory in THEORIES] == [91] * 3
    found = [scores[theory]["aard_percent"] for theory in THEORIES]
    assert max(found[:2]) < found[2]
    assert found == pytest.approx([1.89, 1.97, 7.85], abs=0.005)  # a regression pin


@pytest.mark.slow
def test_the_papers_verdict_on_each_virial_coefficient(command):
    scores = ranking(command, "largo2003-virials")
    bhs, gfd, mtpt1 = ([scores[t][f"aard_percent_B{n}"] for n in (2, 3, 4, 5)] for t in THEORIES)
    assert bhs == pytest.approx([0.5, 10.2, 7.8, 13.6], abs=0.05)  # a regression pin
    assert max(bhs[0], mtpt1[0]) < gfd[0]
    assert max(gfd[1], mtpt1[1]) < bhs[1]
    assert max(bhs[2], gfd[2]) < mtpt1[2]
    assert max(bhs[3], gfd[3]) < mtpt1[3]
