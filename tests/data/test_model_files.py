import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.specs.model_specs import ModelSpec
from tests.thermo.user_models import VanDerWaals

# As the first release wrote and documented it. Every later release must read it unchanged.
VERSION_1 = """\
format_version = 1
model = "bhs"

[parameters]
molecules = ["sphere(1.5)", { type = "chain", n = { column = "m" }, diameter = 0.8 }]
rule = "amos"
size = "volume"

[correction]
powers = [3, 4]
coefficients = [0.25, -0.5]

[fit]
free = ["correction.coefficients"]
bounds = { "molecules.0.diameter" = [1, 2] }
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8", **values):
        (tmp_path / "model.toml").write_bytes(text.encode(encoding))
        return bhs.load_model(tmp_path / "model.toml", **values)

    return load_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (VERSION_1, "utf-8"),
        (VERSION_1.replace("\n", "\r\n"), "utf-8-sig"),
        (VERSION_1.replace("\n", "\r"), "utf-16"),
        (VERSION_1.replace('"bhs"', "“BHS” # modèle"), "cp1252"),
    ],
)
def test_format_version_1_however_it_was_saved(load, text, encoding):
    model = load(text, encoding, m=3)
    assert [m.diameters.tolist() for m in model.model.molecules] == [[1.5], [0.8] * 3]
    assert (model.powers, model.model.rule) == ((3, 4), "amos")
    assert model.coefficients.tolist() == [0.25, -0.5]


def test_values_complete_or_replace_the_files(load):
    text = 'model = "yu-lu"\n[parameters]\nsegments = { column = "m" }'
    assert load(text, segments=np.array([2, 8]), diameter=2).segments.tolist() == [2, 8]
    with pytest.raises(ValueError, match="takes segments from the data column 'm'"):
        load(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rule", "rlue", "no key 'rlue'; did you mean 'rule'"),
        ("[parameters]", "[paramters]", "did you mean 'parameters'"),
        ("powers", "power", "did you mean 'powers'"),
        ("diameter = 0.8", "diamter = 0.8", "did you mean 'diameter'"),
        ("free", "fre", "did you mean 'free'"),
        ('"bhs"', '"bsh"', "did you mean 'bhs'"),
        ('model = "bhs"', "", "the model is not named"),
        ("version = 1", "version = 2", "needs a newer release"),
        ("0.25,", "0,25,", "3 coefficients do not go with powers"),
        ("0.8", "0,8", "not valid TOML.*line 5"),
        ("sphere(1.5)", "sphere(-1)", "diameter = -1"),
        ("sphere(1.5)", "__import__('os').mkdir('ran')", "cannot read .* as a molecule"),
    ],
)
def test_a_fault_is_named_with_the_file(load, old, new, message):
    with pytest.raises(ValueError, match=f"model.toml: .*{message}"):
        load(VERSION_1.replace(old, new), m=3)


def test_saving_overwrites_nothing_unasked(tmp_path):
    path = tmp_path / "model.toml"
    bhs.save_model(bhs.TPT1(2), path)
    with pytest.raises(FileExistsError):
        bhs.save_model(bhs.TPT1(3), path)
    with pytest.raises(ValueError, match="runs no code"):
        bhs.save_model(VanDerWaals(1.0, [1.0]), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert_allclose(bhs.load_model(path).segments, 2)


def test_paths_name_the_numbers_within():
    spec = ModelSpec.checked("bhs", {"molecules": "dimer([1, 0.5]) + chain(3)"})
    assert list(map(str, spec.adjustable())) == ["molecules.0.diameters", "molecules.1.diameter"]
    moved = spec.with_values({spec.path("diameters[1]"): 0.25})
    assert moved.build().molecules[0].diameters.tolist() == [1, 0.25]
    assert spec.path("molecules.0.diameters.1").find(spec.parameters) == 0.5
    with pytest.raises(ValueError, match="indices count from 0"):
        spec.path("diameters.2")
