import json
from pathlib import Path

import equinox as eqx
import feos
import jax
import numpy as np
import pytest
import si_units as si
import teqp
from numpy.testing import assert_allclose, assert_array_equal

import bhs_jax as bhs
from tests.thermo.real_fluids import DENSITY, PARAMETERS, PRESSURE, feos_record

NAMES = ["methane", "propane", "decane"]
K_IJ = np.array([[0, 0.01, 0.04], [0.01, 0, -0.02], [0.04, -0.02, 0]])
X = np.array([0.2, 0.5, 0.3])


def record(name, old=False, **more):
    values = dict(zip(("m", "sigma", "epsilon_k"), PARAMETERS[name], strict=True)) | more
    identifier = {"name": name, "cas": f"cas-{name}", "formula": "CxHy"}
    return {"identifier": identifier, "molarweight": 1.0} | layout(values, old)


def pair(i, j, old=False, **more):
    ids = {"id1": {"name": NAMES[i]}, "id2": {"name": NAMES[j]}}
    return ids | layout({"k_ij": K_IJ[i, j]} | more, old)


def layout(values, old):
    return {"model_record": values} if old else values


@pytest.fixture
def saved(tmp_path):
    def save(content, name="pure.json", encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / name).write_text(text, encoding=encoding)
        return str(tmp_path / name)

    return save


def test_a_ternary_from_files_equals_feos_and_teqp(saved):
    pure = saved([record(name) for name in PARAMETERS])
    binary = saved([pair(0, 1), pair(2, 0), pair(1, 2)], "binary.json")
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json(NAMES, pure, binary))
    keys = ("m", "sigma_Angstrom", "epsilon_over_k")
    records = [dict(zip(keys, PARAMETERS[n], strict=True), name=n, BibTeXKey="") for n in NAMES]
    other = teqp.make_model({"kind": "PCSAFT", "model": {"coeffs": records, "kmat": K_IJ.tolist()}})

    densities = np.array([1e-6, 1e-3, 5.5e-3])
    model = bhs.PCSAFT.from_json(pure, NAMES, binary)
    state = bhs.State(model, temperature=350.0, density=densities, x=X)
    theirs = [
        feos.State(peer, 350 * si.KELVIN, density=d * DENSITY, composition=X) for d in densities
    ]
    assert_allclose(state.pressure(), [s.pressure() / PRESSURE for s in theirs], rtol=1e-10)
    potentials = [s.chemical_potential(feos.Contributions.Residual) for s in theirs]
    expected = [mu / (si.RGAS * 350 * si.KELVIN) for mu in potentials]
    assert_allclose(state.residual_chemical_potential(), expected, rtol=1e-10)
    molar = densities / bhs.units.mole_per_cubic_meter
    assert_allclose(
        state.residual_helmholtz(), [other.get_Ar00(350, d, X) for d in molar], rtol=1e-8
    )


def test_without_attraction_it_is_the_hard_chain():
    def z(model):
        return bhs.State(model, density=0.1).compressibility_factor()

    assert_allclose(z(bhs.PCSAFT(3, 1, 0)), z(bhs.TPT1(3, 0.88)), rtol=1e-13)


@pytest.mark.parametrize(("old", "encoding"), [(True, "utf-8-sig"), (False, "utf-16")])
def test_both_layouts_and_any_identifier(saved, old, encoding):
    pure = saved([record(name, old, mu=0.0) for name in NAMES], encoding=encoding)
    binary = saved([pair(0, 2, old)], "binary.json")
    model = bhs.PCSAFT.from_json(pure, ["Decane", "cas-methane", "propane"], binary)
    assert_array_equal(model.epsilon, [243.87, 150.03, 208.11])
    assert_array_equal(model.k_ij, [[0, 0.04, 0], [0.04, 0, 0], [0, 0, 0]])
    assert_array_equal(bhs.PCSAFT.from_json(pure, "propane").segments, [2.002])


def test_files_that_feos_writes(saved):
    parameters = feos.Parameters.new_binary(
        [feos_record("ethane"), feos_record("butane")], k_ij=0.1
    )
    pure, binary = parameters.to_json_str()
    model = bhs.PCSAFT.from_json(saved(pure), ["butane", "ethane"], saved(binary, "binary.json"))
    assert_array_equal(model.k_ij, [[0, 0.1], [0.1, 0]])


def test_the_older_layouts_of_sites_and_moments(saved):
    sites = {"kappa_ab": 0.03, "epsilon_k_ab": 2500.0, "na": 1, "nb": 2}
    models = [
        bhs.PCSAFT.from_json(saved([record("ethane", old, mu=2.7, q=1.0, **terms)]), "ethane")
        for old, terms in (
            (False, {"association_sites": [sites]}),
            (True, sites),
            (True, {"association_record": sites}),
        )
    ]
    assert eqx.tree_equal(*models)
    assert (models[0].association.acceptors, models[0].dipole, models[0].quadrupole) == (
        (2,),
        2.7,
        1,
    )


def test_an_isomer_does_not_get_the_k_ij_of_another(saved):
    cis = {"name": "cis-decalin", "cas": "493-01-6", "iupac_name": "decahydronaphthalene"}
    trans = cis | {"name": "trans-decalin", "cas": "493-02-7"}
    pure = saved([record("decane") | {"identifier": i} for i in (cis, trans)] + [record("methane")])

    def k_ij(*identifiers):
        pairs = [pair(0, 1, k_ij=0.1 * k) | {"id2": i} for k, i in enumerate(identifiers, 1)]
        return bhs.PCSAFT.from_json(pure, ["cis-decalin", "methane"], saved(pairs, "b.json")).k_ij[
            0, 1
        ]

    assert k_ij(trans, cis) == 0.2
    assert k_ij(trans) == k_ij(trans | {"cas": None}) == 0
    assert k_ij({"cas": "493-01-6", "name": "Z-decalin"}) == 0.1


def test_a_key_that_is_not_used_is_named(saved):
    with pytest.warns(UserWarning, match="dipole of 'methane' in .* is ignored"):
        bhs.PCSAFT.from_json(saved([record("methane", dipole=1.0)]), "methane")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ([record("methane")], "metane", "no substance 'metane'; did you mean 'methane'"),
        ([record("methane"), record("ethane")], "CxHy", "formula of 2 records"),
        ([record("methane", sigma="3.7")], "methane", "sigma = '3.7'"),
        ([record("methane", sigma=-1)], "methane", "sigma.0. = -1 is out of range"),
        ([record("methane") | {"identifier": "CH3"}], "CH3", "group-contribution"),
        ([{"identifier": {"name": "a"}, "segments": ["CH3", "CH3"]}], "a", "group-contribution"),
        ([record("methane", lr=12.6, la=6)], "methane", "has lr, so it is a record of SAFT-VR Mie"),
        ([record("methane", z=1)], "methane", "ePC-SAFT"),
        ([record("methane", kappa_ab=0.1, epsilon_k_ab=1.0)], "methane", "no na, nb or nc"),
        (
            [record("methane", association_sites=[{"na": 1, "kappa_ab": 0.1}])],
            "methane",
            "only one",
        ),
        ([record("methane")], [], "names must be"),
        ("[1, 2]", "methane", "not a parameter file"),
        ("[{", "methane", "not valid JSON"),
    ],
)
def test_bad_files_and_names(saved, content, name, message):
    with pytest.raises(ValueError, match=message):
        bhs.PCSAFT.from_json(saved(content), name)


@pytest.mark.parametrize(
    ("k_ij", "message"),
    [
        ([[0, 0.1], [0.2, 0]], r"k_ij\[0, 1\] = 0.1 .*symmetric"),
        ([[0.1, 0], [0, 0]], r"k_ij\[0, 0\] = 0.1 .*diagonal"),
        ([0.1, 0.2], "2 x 2 matrix"),
        (1.5, "k_ij = 1.5 is out of range"),
    ],
)
def test_bad_interaction_parameters(k_ij, message):
    with pytest.raises(ValueError, match=message):
        bhs.PCSAFT([1, 2], 3.0, 200.0, k_ij)


def test_one_traced_number_fills_the_matrix():
    slope = jax.jacfwd(lambda k: bhs.PCSAFT([1, 2], 3.0, 200.0, k).k_ij)(0.1)
    assert_array_equal(slope, [[0, 1], [1, 0]])


def substance(name, *sites):
    numbers = {"molarweight": 50.0, "m": 2.0, "sigma": 3.3, "epsilon_k": 220.0}
    return {"identifier": {"name": name}, **numbers, "association_sites": sites}


def binary(names, energy=None, k_ij=0.0, **ids):
    sites = [{"kappa_ab": 0.03, "epsilon_k_ab": energy, **ids}] if energy else []
    first, second = ({"name": name} for name in names)
    return {"id1": first, "id2": second, "k_ij": k_ij, "association_sites": sites}


@pytest.mark.filterwarnings("ignore:.*several records")
@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize(
    "records",
    [
        [binary("ab", 1000.0, id1="OH"), binary("ab", 3000.0, id1="OH")],
        [binary("ab", k_ij=0.1), binary("ba", k_ij=0.2), binary("ab", k_ij=0.3)],
        [binary("aa", 3000.0, id1="OH", id2="O")],
        [binary("aa", 3000.0, id1="O", id2="OH"), binary("bb", 1000.0)],
        [binary("aa", k_ij=0.1)],
    ],
)
def test_repeated_pairs_and_a_substance_with_itself_are_read_as_feos_does(names, records, tmp_path):
    bond = {"kappa_ab": 0.03, "epsilon_k_ab": 2500.0, "na": 1, "nb": 1}
    pure = [substance("a", bond | {"id": "OH"}, {"id": "O", "nb": 1}), substance("b", bond)]
    files = [str(tmp_path / name) for name in ("pure.json", "binary.json")]
    for file, content in zip(files, (pure, records), strict=True):
        Path(file).write_text(json.dumps(content))
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json(list(names), *files))
    model, x = bhs.PCSAFT.from_json(files[0], list(names), files[1]), np.array([0.4, 0.6])
    right = feos.State(peer, 350 * si.KELVIN, density=1e-3 * DENSITY, composition=x)
    state = bhs.State(model, temperature=350.0, density=1e-3, x=x)
    assert_allclose(state.compressibility_factor(), right.compressibility(), rtol=1e-8)
    assert model.info == bhs.ModelInfo("real", tuple(names), None, "pure.json and binary.json")
