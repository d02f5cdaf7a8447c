"""What is written reads back, and any mutation gives a result or a clear error."""

import os
import random
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.specs.components import by_component
from bhs_jax.specs.molecule_specs import build_component, format_molecules, read_specs
from tests.data.test_thermoml import isobar, vapor_pressures
from tests.data.thermoml import P_SAT, T, block, report
from tests.molecules.test_conformers import WATER, records

MUTATIONS = int(os.environ.get("BHS_FUZZ", "60"))
examples = settings(max_examples=max(MUTATIONS // 20, 15), derandomize=True, deadline=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
sizes = st.floats(0.5, 2)
JUNK = [
    *"\"'\\,;\t\n =<>()[]{}#&/%.-+e01",
    "\0",
    "é",
    "nan",
    "inf",
    "-1",
    "1e999",
    "9" * 30,
    "true",
]
TABLE = bhs.Table({"m": [2, 4, 8], "Z": [1.5, np.nan, 3.0], "source": ["a b", "it's", ""]})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "file"


def holding(path, suffix, text):
    path.with_suffix(suffix).write_text(text, encoding="utf-8")
    return path.with_suffix(suffix)


@examples
@given(
    st.lists(st.tuples(finite, st.text(max_size=8)), min_size=1, max_size=4),
    st.sampled_from([".csv", ".tsv"]),
)
def test_tables_read_back(path, rows, suffix):
    numbers, texts = zip(*rows, strict=True)
    texts = [re.sub("[\0\r\x1a]", "", text) + "x" for text in texts]  # which no text file keeps
    table = bhs.Table({"Z": numbers, "note": texts})
    bhs.write_data(table, path.with_suffix(suffix), overwrite=True)
    assert bhs.read_data(path.with_suffix(suffix)) == table


@examples
@given(st.lists(st.tuples(st.floats(1, 1e3), st.floats(1e-9, 1e5)), min_size=1, max_size=5))
def test_thermoml_reads_back(path, rows):
    kelvins, kilopascals = zip(*rows, strict=True)
    text = block(
        ["water"], ["Liquid", "Gas"], (P_SAT, "Liquid", None, kilopascals), [(T, "", None, kelvins)]
    )
    table = bhs.read_data(holding(path, ".xml", report(text)))
    assert_allclose(
        np.c_[table["temperature"], table["vapor_pressure"] / bhs.units.kilopascal], rows
    )


@examples
@given(sizes, sizes, st.integers(1, 5), st.booleans())
def test_molecule_texts_read_back(first, second, count, rigid):
    written = [
        bhs.Molecule.chain(count, first, 0.4 if rigid else None),
        bhs.Molecule.star(count, first, second),
    ]
    for one, spec in zip(written, read_specs(format_molecules(written)), strict=True):
        again = build_component(spec)
        assert (again.bonds, again.diameters.tolist()) == (one.bonds, one.diameters.tolist())
        assert np.array_equal(again.positions, one.positions)


@examples
@given(st.tuples(*[st.floats(-1e3, 1e3)] * 3), st.sampled_from([" ", "\t", "   "]))
def test_xyz_reads_back(path, shift, gap):
    points = WATER + shift
    lines = (
        gap.join([symbol, *map(repr, at)])
        for symbol, at in zip("OHH", points.tolist(), strict=True)
    )
    molecule = bhs.Molecule.from_xyz(holding(path, ".xyz", "\n".join(["3", "", *lines])))
    assert np.array_equal(molecule.positions, points)


@examples
@given(st.floats(0, 10), st.floats(0, 10), st.sampled_from(["<", "<=", ">", ">=", "!="]))
def test_where_means_what_python_does(first, second, sign):
    condition = f"m {sign} {first!r} and m < {second!r} or m == 4"
    kept = [m for m in TABLE["m"].tolist() if eval(condition, {"m": m})]
    assert TABLE.where(condition)["m"].tolist() == kept


@examples
@given(sizes, st.floats(1, 500), st.text(st.characters(codec="utf-8"), min_size=1, max_size=8))
def test_model_files_read_back(path, sigma, epsilon, source):
    model = bhs.PCSAFT(2.5, sigma, epsilon).with_info(source=source + ".")
    bhs.save_model(model, path.with_suffix(".toml"), overwrite=True)
    again = bhs.load_model(path.with_suffix(".toml"))
    assert (again.sigma, again.epsilon, again.info) == (model.sigma, model.epsilon, model.info)


MODEL = """format_version = 1
model = "pc-saft"
[parameters]
segments = [2.0, 1.5]
sigma = [3.6, 3.0]
epsilon = [208.0, 300.0]
k_ij = 0.01
[[terms]]
type = "mean_field"
a = [1.0, 2.0]
[ideal_gas]
molar_mass = [44.1, 18.0]
[transport]
viscosity = [[1, 2, 3, 4], [0, 0, 0, 0]]
[info]
names = ["a", "b"]
[fit]
free = ["k_ij"]
bounds = {k_ij = [0, 1]}
"""
PARSERS = {
    "table": (
        ".csv",
        '# title\nT/°C,P [barg],u(P),x_ethanol [wt%],"y1",η/cP\n'
        "20,1.5,0.1,40,0.51(2),1\n30,2,.1,45,0.6,2\n",
        lambda file: by_component(
            bhs.read_data(file), 2, np.array([46.07, 18.02]), ["ethanol", "water"]
        ),
    ),
    "thermoml": (".xml", report(vapor_pressures(), *isobar()), bhs.list_thermoml),
    "molecules": (
        "",
        "dimer([1, 0.5], bond_length=0.6) + star(3, center=2) + spherocylinder(2) + chain(4)",
        lambda text: [build_component(spec) for spec in read_specs(text)],
    ),
    "xyz": (".xyz", "3\nwater\nO 0 0 0\nH 0.957 0.0 0\nH -0.24 0.927 0\n", bhs.Molecule.from_xyz),
    "pdb": (".pdb", f"MODEL 1\n{records(WATER)}END\n", bhs.Molecule.from_pdb),
    "where": ("", "1 <= m < 8 and source == 'a b' or m in (4, 8) and Z != nan", TABLE.where),
    "model": (".toml", MODEL, bhs.load_model),
}


def mutated(text, draws):
    """Whole words and elements change too, so that much of what comes out is still well formed."""
    pattern = draws.choice([r"(?s).", r"[\w.]+", r"[\w.]+", r".+\n?", r"<(\w+)>.*?</\1>|\[[^][]*]"])
    for _ in range(draws.randint(1, 3)):
        pieces = list(re.finditer(pattern, text)) if draws.random() < 0.7 else []
        pieces = pieces or list(re.finditer(r"(?<=>)[^<>]+(?=</)|<(\w+)>[^<>]*</\1>", text))
        if pieces:
            old, other = draws.choice(pieces), draws.choice(pieces)[0]
            new = draws.choice(
                ["", other, old[0] + other, draws.choice(JUNK), draws.choice(JUNK) + old[0]]
            )
            text = text[: old.start()] + new + text[old.end() :]
    return text


@pytest.mark.parametrize("name", PARSERS)
def test_a_mutation_gives_a_result_or_a_clear_error(path, name):
    (suffix, sound, parse), draws, faults = PARSERS[name], random.Random(0), {}
    parse(holding(path, suffix, sound) if suffix else sound)
    for _ in range(MUTATIONS):
        text = mutated(sound, draws)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                parse(holding(path, suffix, text) if suffix else text)
        except Exception as error:
            frames = error.__traceback__
            while frames.tb_next:
                frames = frames.tb_next
            is_ours = frames.tb_frame.f_globals["__name__"].startswith("bhs_jax")
            if not (isinstance(error, ValueError) and is_ours):
                faults[f"{frames.tb_frame.f_code.co_name}: {error!r}"[:120]] = text[-400:]
    assert not faults
