"""What users stored with each release opens whole. `write.py` made the folders beside this file."""

import json
import re
import shutil
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bhs_jax as bhs
from tests.released import write

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
every_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
MODEL_FILES = [path for folder in RELEASES for path in sorted(folder.glob("*.toml"))]


def holding(name):
    return [folder / name for folder in RELEASES if (folder / name).exists()]


def stored(folder, name="expected"):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def models():
    return write.models()


@pytest.mark.parametrize("path", MODEL_FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_model_file_gives_the_same_model(path, models):
    loaded, built = bhs.load_model(path), models[path.stem]
    assert jax.tree.structure(loaded) == jax.tree.structure(built)
    for found, right in zip(jax.tree.leaves(loaded), jax.tree.leaves(built), strict=True):
        assert_allclose(found, right, rtol=1e-15, atol=1e-15)
    assert_allclose(write.helmholtz(loaded), stored(path.parent)[path.stem], rtol=1e-11)


@every_release
@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
def test_a_table_keeps_its_names_and_every_bit(folder, suffix):
    table = bhs.read_data(folder / f"table.{suffix}")
    assert list(table) == list(write.TABLE)
    for name, cells in write.TABLE.items():
        assert_array_equal(table[name], cells)


@every_release
def test_a_fit_prints_and_propagates_errors_as_it_did(folder, tmp_path):
    result, expected = bhs.load_fit(folder / "fit.json"), stored(folder)["fit"]
    assert str(result) == expected["text"]
    assert_allclose(result.band(lambda p: p["c"][0] * p["c"][1]), expected["band"], rtol=1e-12)
    result.save(tmp_path / "fit.json")
    assert stored(tmp_path, "fit") == stored(folder, "fit")


@every_release
def test_the_files_of_the_fit_command_agree_with_each_other(folder):
    residuals = bhs.read_data(folder / "command/residuals.csv").where("m == 8")
    model = bhs.load_model(folder / "command/model.toml", segments=8)
    z = bhs.State(model, eta=residuals["eta"]).compressibility_factor()
    assert_allclose(z, residuals["predicted"], rtol=1e-12)
    fitted = bhs.load_fit(folder / "command/fit.json").params["coefficients"]
    assert_array_equal(np.asarray(fitted, float), model.coefficients)


@every_release
def test_a_checkpoint_resumes(folder, tmp_path):
    fractions = []
    checkpoint = shutil.copy(folder / "checkpoint.npz", tmp_path)
    table = write.simulate(checkpoint=checkpoint, frames=2, progress=fractions.append)
    assert fractions[0] > 0.5
    assert_allclose(table["density"][0], stored(folder)["density"], rtol=1e-9)


@pytest.mark.parametrize("path", holding("event-chains.npz"), ids=lambda path: path.parent.name)
def test_a_checkpoint_of_event_chains_resumes(path, tmp_path):
    fractions, checkpoint = [], shutil.copy(path, tmp_path)
    table = write.simulate(checkpoint=checkpoint, progress=fractions.append, **write.EVENT_CHAINS)
    assert fractions[0] > 0.5
    # Another processor rounds otherwise, and its chain then goes its own way.
    assert (
        abs(table["density"][0] - stored(path.parent)["event-chains"]) < 4 * table["density_err"][0]
    )


@pytest.mark.parametrize("path", holding("training.json"), ids=lambda path: path.parent.name)
def test_a_training_gives_the_same_z_and_uncertainty(path):
    assert_allclose(write.trained(path), stored(path.parent)["training"], rtol=1e-11)


@every_release
def test_every_command_keeps_its_options(folder):
    now = write.options()
    for name, options in stored(folder, "options").items():
        assert set(options) <= set(now[name])


def arguments_by_name(calls):
    """Those that can be given by position, and those that can by keyword."""
    found = {}
    for call in calls:
        name, listed = re.fullmatch(r"([\w.]+)(?:\(|, a result with )?(.*?)\)?", call).groups()
        words = re.findall(r"(?:[^,(]|\([^)]*\))+", listed)
        words = [word.strip() for word in words]
        star = words.index("*") if "*" in words else len(words)
        slash = words.index("/") if "/" in words else -1
        found[name] = (
            [w for w in words[:star] if w != "/"],
            [w for w in words[slash + 1 :] if w != "*"],
        )
    return found


def broken(promised, now):
    """The promised calls that would fail now."""
    now, bare = arguments_by_name(now), lambda words: [word.partition("=")[0] for word in words]
    for name, (positional, keywords) in arguments_by_name(promised).items():
        by_position, by_keyword = now.get(name, ([], []))
        kept = zip(positional, by_position, bare(by_position), strict=False)
        if (
            name not in now
            or len(by_position) < len(positional)
            or any(old not in new for old, *new in kept)  # it may have gained a default
            or not set(keywords) <= {*by_keyword, *bare(by_keyword)}
        ):
            yield name


def promised_by(folder):
    """Two defaults of load_fluid became None, so that it can tell when they are given."""
    text = (folder / "names.txt").read_text(encoding="utf-8")
    return text.replace("model='kihara', *, k12=1.0", "model, *, k12").splitlines()


@every_release
def test_every_name_keeps_its_arguments_and_their_defaults(folder):
    assert not list(broken(promised_by(folder), write.names()))


@pytest.mark.parametrize("name", ["argon", "benzene", ["xenon", "ethane", "CO2"]])
def test_what_load_fluid_gave_by_default_it_still_gives(name):
    given = bhs.load_fluid(name, "kihara", k12=1.0)
    assert eqx.tree_equal(jax.tree.leaves(bhs.load_fluid(name)), jax.tree.leaves(given))


def test_an_inherited_method_that_loses_its_keywords_is_seen(monkeypatch):
    promised = promised_by(RELEASES[-1].parent / "c29609d")
    assert bhs.Table({"eta": [0.3]}).get(key="absent", default=3) == 3
    monkeypatch.delattr(bhs.Table, "get")
    assert list(broken(promised, write.names())) == ["Table.get"]
