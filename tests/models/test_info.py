"""What a model carries beside its equation: units, names, range and source."""

import pickle
import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.thermo.prepared import prepare
from tests.models.test_terms import Holder, SquareWell


def fluid(*names):
    return bhs.load_fluid(names, "pc-saft")


def test_what_is_declared_outlives_wrappers_files_and_pickles(tmp_path):
    model = fluid("H2O", "ethanol")
    info = model.info
    assert (info.units, info.names) == ("real", ("water", "ethanol"))
    assert "CoolProp" in info.source
    bhs.save_model(model, tmp_path / "model.toml")
    loaded = bhs.load_model(tmp_path / "model.toml")
    assert loaded.ideal_gas.temperature_range == model.ideal_gas.temperature_range
    for other in (
        loaded,
        pickle.loads(pickle.dumps(model)),
        bhs.Corrected(model, [0.0]),
        model.with_terms(SquareWell(1.0)).with_terms(bhs.MeanField(1.0)),
        model.with_ideal_gas(bhs.IdealGas([18, 46])),
    ):
        assert other.info == info
    assert prepare(Holder({"hard": model}, 1.0, 0)).info == bhs.ModelInfo("real")
    assert "of water, ethanol" in repr(bhs.State(model, temperature=300.0, eta=0.3, x=[0.5, 0.5]))
    assert model.with_info(source="mine").info.names == info.names


def test_names_compile_nothing_and_never_stick_to_another_fluid(compilations):
    same = jax.jit(lambda model: model)
    propane, butane = fluid("propane"), fluid("butane")
    same(propane)
    compilations.clear()
    assert same(butane).info.names is None
    assert not compilations
    gas = propane.ideal_gas
    rows = {name: getattr(gas, name) for name in ("vibrations", "vibration_temperatures")}
    by_hand = bhs.PCSAFT(2, 3.6, 208).with_ideal_gas(bhs.IdealGas(44, gas.heat_capacity, **rows))
    by_hand = by_hand.with_transport(bhs.Transport([1, 2, 3, 4]))
    assert jax.tree.structure(propane) == jax.tree.structure(by_hand)


def test_a_fitted_model_keeps_its_names_and_units_but_not_its_source():
    start = bhs.HardSpheres(1.1).with_info(units="reduced", names="beads", source="a guess")
    z = bhs.State(bhs.HardSpheres(), density=[0.3, 0.6]).compressibility_factor()
    fitted = bhs.fit(None, start, {"density": [0.3, 0.6], "Z": z})
    assert fitted.params.info == bhs.ModelInfo("reduced", ("beads",))
    assert fitted.residual_table().notes == ("Of beads.",)


def test_a_molecule_from_a_structure_is_in_angstrom():
    molecules = [bhs.Molecule.from_smiles(text, united_atom=True) for text in ("C", "O")]
    model = bhs.HardFluid(molecules).with_terms(SquareWell(1.0))
    assert model.info == bhs.ModelInfo("real", ("C", "O"))
    with pytest.warns(UserWarning, match="no temperature is given"):
        bhs.State(model, eta=0.3, x=[0.5, 0.5])


@pytest.mark.parametrize(
    ("build", "real", "guessed"),
    [
        (lambda: bhs.PCSAFT(16, 1, 1), False, True),
        (lambda: bhs.SAFT(200, 1, 30), False, True),
        (lambda: bhs.TPT1(50).with_terms(SquareWell(1.0)), False, True),
        (lambda: bhs.Associating(bhs.TPT1(2), bhs.Association(20, 0.01, diameters=1)), False, True),
        (lambda: bhs.TPT1(2, 30.0), False, False),
        (lambda: bhs.PCSAFT(2, 3.6, 208), True, True),
        (lambda: bhs.TPT1(2, 3).with_terms(SquareWell(200.0)), True, True),
        (lambda: bhs.PCSAFT(1, 2.6, 5.4).with_info(units="real"), True, False),
        (lambda: bhs.PCSAFT(1, 1, 100).with_info(units="reduced"), False, False),
        (lambda: bhs.PCSAFT(1, 2.6, 5.4).with_ideal_gas(bhs.IdealGas(4.0)), True, False),
    ],
)
def test_only_energies_decide_a_guess_and_a_declaration_ends_it(build, real, guessed):
    choice = prepare(build()).units
    assert (choice.is_real, bool(choice.guess)) == (real, guessed)


@pytest.mark.parametrize(
    "call",
    [
        lambda model, t: bhs.State(model, temperature=t, eta=0.4),
        lambda model, t: bhs.State(model, temperature=[np.nan, 310, t], eta=0.4, strict=False),
        lambda model, t: bhs.State(model, temperature=np.full(20_000, t), eta=0.4),
        lambda model, t: bhs.saturation(model, t),
        lambda model, t: bhs.virial_coefficients(model, 2, temperature=t),
        pytest.param(lambda model, t: bhs.bubble_point(model, t), marks=pytest.mark.slow),
        pytest.param(lambda model, t: bhs.flash(model, t, units.bar), marks=pytest.mark.slow),
        pytest.param(
            lambda model, t: bhs.excess_properties(model, t, 30 * units.bar, [1.0]),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_temperature_outside_the_range_brings_a_warning(call):
    model = fluid("propane").with_info(temperature_range=(250, 320))
    call(model, 300.0)
    for t in (240.0, 330.0):
        with pytest.warns(UserWarning, match=f"{t:g} K is out of range.*propane.*250 K up to 320"):
            call(model, t)


def test_a_named_fluid_warns_of_celsius_but_not_of_a_gas_or_an_absent_component():
    model = fluid("water", "nitrogen")
    bhs.State(model, temperature=[100, 273.15, 1500], x=[[0, 1], [1, 0], [0.5, 0.5]], eta=0.1)
    with pytest.warns(UserWarning, match="25 K is out of range: the parameters of water"):
        bhs.State(model, temperature=25.0, x=[1, 0], eta=0.1)


@pytest.mark.parametrize(
    ("gas", "good", "bad"),
    [
        (lambda: fluid("R14").ideal_gas, 600.0, 1000.0),
        (lambda: bhs.IdealGas(28.0, [3.5, 0, 0, 1.5e-9, -1e-12]), 900.0, 2500.0),
        (lambda: bhs.IdealGas(28.0, [3.5, 0, 0, 1.5e-9]), 900.0, 4000.0),
        (lambda: bhs.IdealGas(heat_capacity=[-1.0, 0.04]), 300.0, 50.0),
        (lambda: bhs.IdealGas(28.0, 3.5, temperature_range=(100, 500)), 300.0, 600.0),
    ],
)
def test_a_heat_capacity_beyond_its_range_or_impossible_brings_a_warning(gas, good, bad):
    model = bhs.HardSpheres().with_ideal_gas(gas())
    bhs.State(model, temperature=good, eta=0.1).enthalpy()
    outside = bhs.State(model, temperature=bad, eta=0.1)
    outside.pressure()
    with pytest.warns(UserWarning, match=f"{bad:g} K is out of range: the ideal-gas heat capacity"):
        outside.enthalpy()


@pytest.mark.parametrize("stride", [30, pytest.param(1, marks=pytest.mark.slow)])
def test_every_named_heat_capacity_is_possible_wherever_it_does_not_warn(stride):
    listed = bhs.list_fluids().where("model == 'pc-saft'")
    for name, formula in [*zip(listed["fluid"], listed["formula"], strict=True)][::stride]:
        gas = fluid(name).ideal_gas
        values = gas._heat_capacities(np.linspace(*gas.temperature_range[0], 50))
        atoms = sum(int(count or 1) for count in re.findall(r"[A-Z][a-z]?(\d*)", formula))
        assert 2.49 < values.min() <= values.max() < (3 * atoms or np.inf), name


def test_the_checked_heat_capacity_is_the_one_that_states_have():
    gas, kelvins = fluid("R14").ideal_gas, np.array([200.0, 500.0])
    state = bhs.State(bhs.HardSpheres().with_ideal_gas(gas), temperature=kelvins, density=0.0)
    assert_allclose(gas._heat_capacities(kelvins)[0], state.isobaric_heat_capacity(), rtol=1e-11)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"units": "SI"}, "unknown units 'SI'"),
        ({"names": "water"}, "a text for each of 2 components"),
        ({"temperature_range": (300, 200)}, "a lower and a higher"),
        ({"temperature_range": [(1, 2)] * 3}, "for each of 2"),
    ],
)
def test_a_bad_declaration_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        bhs.TPT1([1, 2]).with_info(**given)


@pytest.mark.parametrize(
    "build",
    [
        lambda v: bhs.Body(mean_radius=v, surface=1, volume=1),
        lambda v: bhs.Molecule.dimer([1, v]),
        lambda v: bhs.HardFluid(bhs.Molecule.chain(3, v)),
        lambda v: bhs.Kihara(1, 1, bhs.Body.rod(4 * v)),
        lambda v: bhs.IdealGas(v),
        lambda v: bhs.Association(1, 1, v),
        lambda v: bhs.TPT1(2).with_terms(bhs.MeanField(v)),
        lambda v: bhs.Corrected(bhs.TPT1(2), [v]),
        lambda v: SquareWell(np.array([v])),
        lambda v: bhs.Parameter(v),
        lambda v: bhs.Target({"eta": [v]}),
        lambda v: bhs.State(bhs.TPT1(2), density=v),
    ],
)
def test_an_object_prints_its_numbers(build):
    text = repr(build(0.625))
    assert "0.625" in text
    assert "f64[" not in text
