import numpy as np
import pytest
from matplotlib.image import imread


def test_json_holds_the_measures_and_the_equivalent(command):
    found = command("shape", "chain(3, 2)", "--json").json
    names = "volume", "surface", "mean_radius", "alpha", "largo_alpha"
    assert [found[name] for name in names] == pytest.approx([4 * np.pi, 12 * np.pi, 2, 2, 2])
    assert found["equivalent_tangent"]["diameters"] == [2, 2, 2]


@pytest.mark.slow
def test_a_fused_molecule_with_a_rule_and_its_enlarged_body(command):
    found = command("shape", "dimer([1, 1], 0.5)", "--rule", "largo", "--enlarged", "--json").json
    assert [found["volume"], found["largo_alpha"]] == pytest.approx([0.8836, 1.1111], abs=1e-4)
    assert found["equivalent_tangent"]["diameters"] == pytest.approx([1.1830, 0.3170], abs=1e-4)
    assert found["volume"] < found["enlarged"]["volume"] < np.pi / 6 + np.pi / 8


def test_smiles_files_compounds_and_bodies_are_told_apart(command, tmp_path):
    (tmp_path / "one.xyz").write_text("1\n\nAr 0 0 0\n")
    for arguments, radius in [
        (["C", "--united-atom"], 1.85),
        (["[Ne]"], 1.54),
        (["one.xyz", "--radius", "Ar=2"], 2),
        (["Argon"], 0.5),
        (["spherocylinder(2, 3)"], 2),
    ]:
        assert command("shape", *arguments, "--json").json["mean_radius"] == pytest.approx(radius)


def test_the_picture_is_drawn_and_never_replaced_unasked(command, tmp_path):
    assert "3 of diameter 1" in command("shape", "chain(3)", "--plot", "rod.png").out
    red, _, blue, _ = imread(tmp_path / "rod.png").T
    assert np.mean(blue > red + 0.2) > 0.1  # the spheres are blue
    assert "rod.png exists" in command("shape", "chain(3)", "--plot", "rod.png").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["benzne"], "did you mean 'benzene'"),
        (["C(C"], "check its syntax"),
        (["missing.xyz"], "no file missing.xyz"),
        (["protein.cif"], "must end in .xyz"),
        (["sphere() + chain(2)"], "one molecule"),
        (["chain(2)", "--united-atom"], "apply to a file"),
        (["rod(1)", "--plot", "rod.png"], "without any"),
        (["star(3)", "--plot", "star.png"], "needs its positions"),
    ],
)
def test_failures_name_their_cause_and_write_nothing(command, tmp_path, arguments, message):
    outcome = command("shape", *arguments)
    assert (outcome.status, outcome.out, list(tmp_path.iterdir())) == (1, "", [])
    assert message in outcome.err
