"""A stack under `vmap` gives what each of its models gives alone."""

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.regression.parameters import Layout

chain = bhs.Molecule.chain


def named(*names, model="pc-saft"):
    return [bhs.load_fluid(name, model) for name in names]


def sticky(*counts, **more):
    sites = bhs.Association(2500.0, 0.03, *counts, **more)
    return bhs.PCSAFT(2.0, 3.2, 200.0, association=sites)


def induced():
    cross = {"cross_pairs": [(1, 0)], "cross_energy": 1500.0, "cross_volume": 0.02}
    sites = bhs.Association([0, 2500.0], [0, 0.03], [0, 1], 1, **cross)
    return bhs.PCSAFT([2.7, 2.4], 3.2, [230.0, 200.0], 0.03, association=sites, dipole=[2.9, 0])


STACKS = {
    "named": lambda: named("propane", "ethanol", "water", "acetone", "carbon dioxide"),
    "schemes": lambda: [sticky(1, 2), sticky(0, 0, 1), sticky(3, 1, 1), sticky(0, 1)],
    "groups": lambda: [sticky(1, 1), sticky([1, 0], [1, 2], components=[0, 0])],
    "mixtures": lambda: [
        *named(["water", "ethanol"], ["propane", "methanol"]),
        induced().with_ideal_gas(bhs.IdealGas([58, 46], 4.0)),
    ],
    "backone": lambda: named("propane", "nitrogen", "R134a", model="backone"),
    "hard-fluid": lambda: [
        *map(
            bhs.HardFluid,
            (chain(5), bhs.Molecule.dimer([1.0, 1.0], 0.6), bhs.Body.spherocylinder(2.0)),
        )
    ],
    "bhs": lambda: [*map(bhs.BHS, (chain(1), chain(4), bhs.Molecule.linear([1.0, 0.5, 0.8])))],
    "wrapped": lambda: [
        bhs.Corrected(
            bhs.Associating(bhs.BHS(chain(n)), bhs.Association(900.0, 0.01, n, diameters=1)),
            [0.1 * n],
        )
        for n in (1, 3)
    ],
}


def potentials(model):
    x = np.full(model.n_components, 1 / model.n_components)
    return bhs.State(model, eta=[0.01, 0.4], temperature=350.0, x=x).residual_chemical_potential()


@pytest.mark.parametrize("name", STACKS)
def test_each_row_is_its_model(name):
    models = STACKS[name]()
    found = jax.jit(jax.vmap(potentials))(bhs.stack_models(models))
    assert_allclose(found, [potentials(model) for model in models], 1e-11)


@pytest.mark.slow
def test_other_fluids_compile_nothing_and_each_has_its_own_gradient(compilations):
    def pressure(model):
        return bhs.saturation(model, 290.0).pressure

    run = jax.jit(jax.vmap(jax.value_and_grad(pressure)))
    run(bhs.stack_models(named("propane", "ethanol", "water")))
    others = named("carbon dioxide", "hexane", "methanol")
    compilations.clear()
    found, slopes = run(bhs.stack_models(others))
    assert not compilations
    assert_allclose(found[1], pressure(others[1]), 1e-11)
    up, down = (
        pressure(eqx.tree_at(lambda m: m.epsilon, others[1], others[1].epsilon + step))
        for step in (1e-4, -1e-4)
    )
    assert_allclose(slopes.epsilon[1], (up - down) / 2e-4, 1e-7)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))


def test_numbers_of_sites_are_data(compilations):
    run = jax.jit(potentials)
    run(sticky(1, 1))
    four = sticky(2, 2)
    compilations.clear()
    found = run(four)
    assert not compilations
    assert_allclose(found, potentials(four), 1e-13)
    unpaired = eqx.tree_at(lambda m: m.association._site_counts.donors, four, np.ones(1))
    assert np.isnan(run(unpaired)).all()  # it was compiled for as many donors as acceptors
    traced = jax.vmap(lambda n: potentials(sticky(n, 2)))(np.array([1.0, 2.0]))
    assert_allclose(traced, [potentials(unpaired), found], 1e-12)


def test_no_fit_varies_the_numbers_of_sites():
    names = Layout(sticky(1, 1)).names
    assert [name for name in names if "association" in name] == [
        "association.energy[0]",
        "association.volume[0]",
    ]


def test_the_ideal_gas_comes_along_or_is_said_to_be_dropped():
    def heat_capacity(model):
        return bhs.State(model, eta=0.01, temperature=500.0).isobaric_heat_capacity()

    (propane,), plain = named("propane"), bhs.PCSAFT(2.0, 3.6, 208.0)
    models = [propane, plain.with_ideal_gas(bhs.IdealGas(44.0, [3.0, 0.02]))]
    assert_allclose(
        jax.vmap(heat_capacity)(bhs.stack_models(models)), [*map(heat_capacity, models)], 1e-12
    )
    with pytest.warns(UserWarning, match="the stack has no heat_capacity"):
        stack = bhs.stack_models([propane, plain.with_ideal_gas(bhs.IdealGas(44.0))])
    assert stack.ideal_gas.molar_mass.shape == (2, 1)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (lambda: [], "one or more"),
        (lambda: [bhs.TPT1(2), "water"], "must be an instance"),
        (lambda: [bhs.TPT1(2), bhs.TPT2(2)], r"models\[1\] has a TPT2"),
        (lambda: [bhs.TPT1(2), bhs.TPT1([2, 3])], "as many components"),
        (lambda: [bhs.Corrected(bhs.TPT1(2), [1.0], [p]) for p in (1, 2)], "differ in powers"),
    ],
)
def test_what_cannot_be_stacked_is_refused(models, message):
    with pytest.raises(ValueError, match=message):
        bhs.stack_models(models())


@pytest.mark.parametrize("name", ["named", "hard-fluid", "bhs"])
def test_a_stack_outside_vmap_is_refused(name):
    with pytest.raises(ValueError, match="a stack is for jax.vmap"):
        bhs.State(bhs.stack_models(STACKS[name]()), eta=0.3, temperature=300.0)
