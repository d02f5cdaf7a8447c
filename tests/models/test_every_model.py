"""What must hold for any model. The independent side is finite differences of a alone."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.specs.registry import MODELS, TERMS
from bhs_jax.thermo.prepared import prepare, uses_temperature
from tests.models.cases import all_cases

CASES = all_cases()
every_model = pytest.mark.parametrize(
    "case", [pytest.param(c, id=c.name, marks=[pytest.mark.slow] * (not c.quick)) for c in CASES]
)
every_model_dear_ones_slow = pytest.mark.parametrize(
    "case", [pytest.param(c, id=c.name, marks=[pytest.mark.slow] * c.slow) for c in CASES]
)
every_model_slow = lambda test: pytest.mark.slow(every_model(test))  # noqa: E731
STEP = 1e-3
OFFSETS = STEP * np.array([-2.0, -1.0, 1.0, 2.0])


@functools.cache
def model_of(case):
    return case.build(case.parameter)


def states(case, model=None, **given):
    """Always a batch with the same axes, so that one compilation serves all the tests."""
    x = np.asarray(given.pop("x", case.x))
    temperature = np.asarray(given.pop("temperature", case.temperature))
    ((name, value),) = given.items()
    shape = np.broadcast_shapes(x.shape[:-1], temperature.shape, np.shape(value), (1,))
    return bhs.State(
        model_of(case) if model is None else model,
        x=np.broadcast_to(x, (*shape, len(case.x))),
        temperature=np.broadcast_to(temperature, shape),
        **{name: np.broadcast_to(value, shape)},
    )


def derivative(values):
    """From values at OFFSETS, to fourth order."""
    return np.array([1, -8, 8, -1]) @ np.asarray(values) / (12 * STEP)


def density_of(case):
    volumes = model_of(case).molecular_volumes(jnp.asarray(case.temperature))
    return case.eta / np.dot(case.x, volumes)


def test_the_table_has_every_model():
    assert {ModelSpec.of(model_of(case)).name for case in CASES if case.quick} == set(MODELS)


@pytest.mark.slow
def test_the_table_has_every_term_on_every_model_that_can_take_it():
    specs = [ModelSpec.of(model_of(case)) for case in CASES]
    found = {(s.name, term["type"]) for s in specs for term in s.parameters.get("terms", ())}
    for name, term in set(itertools.product(MODELS, TERMS)) - found:
        assert term == "association"
        model = next(model_of(c) for c, s in zip(CASES, specs, strict=True) if s.name == name)
        with pytest.raises(ValueError, match="no contact value"):
            model.with_terms(bhs.Association(np.ones(model.n_components), 0.1, diameters=1))


@every_model
def test_the_registry_knows_which_models_need_a_temperature(case):
    ready = prepare(model_of(case))
    shapes = tuple(jax.ShapeDtypeStruct(n.shape, n.dtype) for n in ready.numbers)
    assert ModelSpec.of(model_of(case)).thermal == uses_temperature(ready.structure, shapes)


@every_model
def test_zero_density_is_the_ideal_gas(case):
    state = states(case, density=0.0)
    assert state.compressibility_factor()[0] == 1
    assert_allclose(state.residual_helmholtz(), 0, atol=1e-14)


@every_model
def test_z_is_the_slope_of_a(case):
    density = density_of(case)
    slope = derivative(states(case, density=density * np.exp(OFFSETS)).residual_helmholtz())
    assert_allclose(states(case, density=density).compressibility_factor(), 1 + slope, rtol=1e-6)


@every_model_dear_ones_slow
def test_chemical_potentials_are_slopes_of_the_energy_density(case):
    density, count = density_of(case), len(case.x)
    state = states(case, density=density)
    mu = np.asarray(state.residual_chemical_potential())[0]
    for i in range(count):
        partial = np.array(case.x) + OFFSETS[:, None] * np.eye(count)[i]
        total = partial.sum(axis=1)
        moved = states(case, density=density * total, x=partial / total[:, None])
        assert_allclose(mu[i], derivative(total * moved.residual_helmholtz()), rtol=1e-6)
    gibbs = state.residual_helmholtz() + state.compressibility_factor() - 1
    assert_allclose(mu @ case.x, gibbs, rtol=1e-11)


@every_model_dear_ones_slow
def test_chemical_potentials_hold_at_zero_density_and_zero_mole_fraction(case):
    assert_allclose(states(case, density=0.0).residual_chemical_potential(), 0, atol=1e-14)
    pure = np.eye(len(case.x))[-1]
    nearly = (1 - 1e-9) * pure + 1e-9 * np.array(case.x)
    mu = states(case, density=density_of(case) / 2, x=[pure, nearly]).residual_chemical_potential()
    assert_allclose(mu[0], mu[1], rtol=1e-6, equal_nan=False)


@every_model_dear_ones_slow
def test_jit_vmap_and_grad_pass_through_parameters(case):
    def z(parameter):
        model = case.build(parameter)
        state = bhs.State(model, density=density, x=case.x, temperature=case.temperature)
        return state.compressibility_factor()

    density = density_of(case)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(z)))(
        case.parameter * (1 + np.append(OFFSETS, 0))
    )
    assert_allclose(values[-1], states(case, density=density).compressibility_factor(), rtol=1e-10)
    assert_allclose(case.parameter * slopes[-1], derivative(values[:-1]), rtol=1e-6)


@every_model
def test_new_parameter_values_do_not_recompile(case, compilations):
    before = states(case, density=density_of(case)).residual_helmholtz()
    other = case.build(case.parameter * 1.01)
    compilations.clear()
    after = states(case, other, density=density_of(case)).residual_helmholtz()
    assert not compilations
    assert after[0] != before[0]


@every_model
def test_a_model_file_keeps_every_bit(case, tmp_path):
    bhs.save_model(model_of(case), tmp_path / "model.toml")
    loaded = bhs.load_model(tmp_path / "model.toml")
    assert jax.tree.structure(loaded) == jax.tree.structure(model_of(case))
    assert all(map(np.array_equal, jax.tree.leaves(loaded), jax.tree.leaves(model_of(case))))


@every_model_dear_ones_slow
def test_the_density_solver_finds_the_state_again(case):
    density = density_of(case)
    z = np.asarray(states(case, density=density).compressibility_factor())
    conditions = {"x": case.x, "temperature": case.temperature, "phase": "liquid"}
    solved = bhs.State(model_of(case), pressure=z[0] * density * case.temperature, **conditions)
    assert_allclose(solved.density, density, rtol=1e-10)


@every_model_slow
def test_the_parts_sum_to_the_whole(case):
    state = states(case, density=density_of(case))
    parts = state.parts("compressibility_factor")
    assert_allclose(sum(parts.values()), state.compressibility_factor(), rtol=1e-11)


@every_model_slow
def test_second_derivatives(case):
    density = density_of(case)
    state = states(case, density=density)
    slope = derivative(states(case, density=density * np.exp(OFFSETS)).pressure())
    assert_allclose(state.isothermal_compressibility(), 1 / slope, rtol=1e-6)
    assert_allclose(np.asarray(state.partial_molar_volume()) @ case.x, 1 / density, rtol=1e-10)


@every_model_slow
def test_energy_is_the_slope_in_temperature(case):
    density = density_of(case)
    warmer = states(case, density=density, temperature=case.temperature * np.exp(OFFSETS))
    energy = states(case, density=density).residual_energy()
    assert_allclose(energy, -derivative(warmer.residual_helmholtz()), rtol=1e-6, atol=1e-10)


@every_model_dear_ones_slow
def test_the_virial_series_gives_dilute_z(case):
    density = density_of(case) * 1e-4
    b2, b3 = bhs.virial_coefficients(model_of(case), 3, case.x, case.temperature)
    z = states(case, density=density).compressibility_factor()
    assert_allclose((z - 1 - b2 * density) / density**2, b3, rtol=1e-2)
