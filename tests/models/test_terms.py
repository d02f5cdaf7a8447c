"""Terms, and the one owner of an equation. The independent side is a formula written here."""

import itertools
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.thermo.parts import KERNELS

X = np.array([0.3, 0.7])


class SquareWell(bhs.Term):
    depth: float

    def helmholtz(self, reference, temperature, density, x):
        return -12 * self.depth * reference.packing_fraction(temperature, density, x) / temperature


def state(model, **given):
    given = {"eta": 0.3, "temperature": 1.5} | given
    return bhs.State(model, x=X if model.n_components == 2 else None, **given)


def z_of(model, **given):
    return state(model, **given).compressibility_factor()


def test_mean_field_is_van_der_waals_attraction():
    a, k, chains = np.array([2.0, 8.0]), 0.1, bhs.TPT1([1, 3])
    a_ij = np.array([[2, 0.9 * 4], [0.9 * 4, 8]])
    hard, whole = state(chains), state(chains.with_terms(bhs.MeanField(a, k)))
    rho = float(hard.density)
    assert_allclose(whole.pressure(), hard.pressure() - X @ a_ij @ X * rho**2, rtol=1e-13)
    mu = hard.residual_chemical_potential() - 2 * rho * a_ij @ X / 1.5
    assert_allclose(whole.residual_chemical_potential(), mu, rtol=1e-13)


def test_carnahan_starling_with_a_mean_field_has_its_known_critical_point():
    top = bhs.critical_point(bhs.HardSpheres().with_terms(bhs.MeanField(np.pi / 6)))
    # η = 0.130444 and kT v/a = 0.094329 solve the two conditions on its closed form.
    assert_allclose([top.eta, top.temperature], [0.130444, 0.094329], atol=1e-6)


def test_any_order_keeps_the_parts_the_contact_value_the_sites_and_the_ideal_gas():
    gas, sites = bhs.IdealGas([16, 30], 4.0), bhs.Association([5.0, 3.0], 0.01, diameters=1.0)
    reference = bhs.TPT1([1, 3]).with_ideal_gas(gas).with_info(names=["a", "b"])
    alone, terms = state(bhs.Associating(reference, sites)), (SquareWell(0.1), sites)
    for first, second in itertools.permutations(terms):
        model = reference.with_terms(first).with_terms(second)
        found = state(model)
        parts = found.compressibility_factor_parts()
        assert_allclose(parts.pop("square_well"), -0.24, rtol=1e-13)
        assert eqx.tree_equal(parts, alone.compressibility_factor_parts(), rtol=1e-13)
        assert_allclose(found.site_fractions()["donors"], alone.site_fractions()["donors"])
        assert_allclose(found.contact_value(1, 1), 0.85 / 0.7**3, rtol=1e-13)
        assert_allclose(found.mass_density(), found.density * (X @ [16, 30]), rtol=1e-13)
        assert (model.terms, model.info.names) == ((first, second), ("a", "b"))


SEGMENTS = {"segments": [1.5, 2.4], "sigma": [3.1, 3.3], "epsilon": [160.0, 200.0]}
SCALES = {"characteristic_temperature": [370.0, 300.0], "characteristic_density": [3e-3, 6e-3]}


def test_real_fluids_are_their_reference_plus_the_public_terms():
    t, sites = 300.0, bhs.Association([0, 2600.0], [0, 0.03])
    d = np.array(SEGMENTS["sigma"]) * (1 - 0.12 * np.exp(-3 * np.array(SEGMENTS["epsilon"]) / t))
    poles = bhs.PCSAFTPoles(**SEGMENTS, dipole=[0, 1.7], quadrupole=[4.4, 0])
    pairs = [
        (
            bhs.PCSAFT(**SEGMENTS, k_ij=0.02),
            bhs.TPT1(SEGMENTS["segments"], d).with_terms(
                bhs.PCSAFTDispersion(**SEGMENTS, k_ij=0.02)
            ),
        ),
        (
            bhs.PCSAFT(**SEGMENTS, association=sites, dipole=[0, 1.7], quadrupole=[4.4, 0]),
            bhs.PCSAFT(**SEGMENTS).with_terms(sites, poles),
        ),
        (
            bhs.SAFT([1, 4.7], [190, 200], [36, 21], softness=0),
            bhs.TPT1([1, 4.7], np.cbrt(np.array([36, 21]) * 2**0.5)).with_terms(
                bhs.BACKDispersion([190, 200], [1, 4.7])
            ),
        ),
        (
            bhs.Backone(**SCALES, alpha=1.3, squared_dipole=[0, 2.0]),
            bhs.BackoneHardBody(**SCALES, alpha=1.3).with_terms(
                bhs.BackoneDispersion(**SCALES, alpha=1.3),
                bhs.BackonePoles(**SCALES, squared_dipole=[0, 2.0]),
            ),
        ),
    ]
    for models in pairs:
        assert_allclose(*(z_of(model, temperature=t) for model in models), rtol=1e-12)


@pytest.mark.parametrize("name", KERNELS)
def test_the_parts_of_a_property_sum_to_it_and_a_term_has_its_own(name):
    found = state(bhs.TPT1([1, 3]).with_terms(bhs.MeanField(0.5)), eta=np.array([0.1, 0.3]))
    parts = found.parts(name)
    assert_allclose(sum(parts.values()), getattr(found, name)(), rtol=1e-11, atol=1e-13)
    rho = np.asarray(found.density)
    a = -0.5 * rho / 1.5
    warmer, colder = (
        bhs.State(found.model, pressure=found.pressure(), x=X, temperature=1.5 + step).density
        for step in (1e-5, -1e-5)
    )
    by_hand = {
        **dict.fromkeys(("residual_helmholtz", "compressibility_factor", "residual_energy"), a),
        **dict.fromkeys(("residual_entropy", "residual_isochoric_heat_capacity"), 0 * a),
        **dict.fromkeys(
            ("residual_chemical_potential", "ln_fugacity_coefficient"), np.c_[a, a] * 2
        ),
        "pressure": -0.5 * rho**2,
        "residual_enthalpy": 2 * a,
        "residual_isobaric_heat_capacity": -(warmer - colder) / 2e-5,
    }
    assert_allclose(parts["mean_field"], by_hand[name], rtol=1e-7, atol=1e-13)


def test_parts_get_distinct_names():
    class Named(SquareWell):
        name: ClassVar[str] = "well"

    class Two(bhs.Term):
        def helmholtz(self, reference, temperature, density, x):
            return {"bonding": density, "ideal": 0}

    model = bhs.TPT1(2).with_terms(SquareWell(0.1), SquareWell(0.2), Named(0.3), Two())
    assert list(state(model).compressibility_factor_parts())[3:] == [
        *("square_well", "square_well_2", "well", "bonding_2", "ideal_2")
    ]


class Attraction:
    def residual_helmholtz(self, temperature, density, x):
        eta = self.packing_fraction(temperature, density, x)
        return super().residual_helmholtz(temperature, density, x) - 12 * eta / temperature


@pytest.mark.parametrize(
    ("parent", "arguments"),
    [
        (bhs.TPT1, lambda: [2]),
        (bhs.BHS, lambda: [bhs.Molecule.chain(2)]),
        (bhs.HardBodies, lambda: [bhs.Body.sphere()]),
        (bhs.PCSAFT, lambda: [2, 1, 0.1]),
        (bhs.Corrected, lambda: [bhs.TPT1(2), [0.1]]),
    ],
)
def test_no_wrapper_drops_what_a_subclass_or_a_mixin_adds(parent, arguments):
    class Attracting(Attraction, parent):
        __init__ = parent.__init__

    model, right = Attracting(*arguments()), z_of(parent(*arguments())) - 12 * 0.3 / 1.5
    assert not model.purely_repulsive
    assert_allclose(z_of(model), right, rtol=1e-13)
    wrapped = bhs.Corrected(model, [0.0]).with_terms(SquareWell(0.0))
    assert_allclose(z_of(wrapped), right, rtol=1e-13)
    assert_allclose(sum(state(model).compressibility_factor_parts().values()), right, rtol=1e-13)


def test_a_subclass_of_a_term_is_not_bypassed():
    class Halved(bhs.Association):
        __init__ = bhs.Association.__init__

        def helmholtz(self, *state):
            return super().helmholtz(*state) / 2

    half, whole = (
        state(bhs.TPT1(2).with_terms(kind(5.0, 0.01, diameters=1))).residual_helmholtz_parts()
        for kind in (Halved, bhs.Association)
    )
    assert_allclose(half["halved"], whole["association"] / 2, rtol=1e-13)


@pytest.mark.parametrize("forgotten", [0.0, 1.0])
def test_parts_that_do_not_sum_to_the_equation_are_told_of(forgotten, recwarn):
    class Split(bhs.Model):
        def molecular_volumes(self, temperature):
            return jnp.ones(1)

        def residual_helmholtz(self, temperature, density, x):
            return (2 + forgotten) * density

        def helmholtz_parts(self, temperature, density, x):
            return {"first": density, "second": density}

    model = bhs.Corrected(Split(), [0.0])
    assert_allclose(state(model).residual_helmholtz(), (2 + forgotten) * 0.3)
    parts = state(model).residual_helmholtz_parts()
    assert ("unaccounted" in parts) == bool(forgotten) == bool(recwarn.list)


class Holder(bhs.Model):
    reference: dict  # its own fields may have the names of the package's
    info: float
    terms: int

    def molecular_volumes(self, temperature):
        return self.reference["hard"].molecular_volumes(temperature)

    def residual_helmholtz(self, temperature, density, x):
        return self.info * self.reference["hard"].residual_helmholtz(temperature, density, x)


class WithItsOwnWork(Holder):
    def precomputed(self):
        return Holder(self.reference, self.info, 0)


def test_a_held_model_is_precomputed_so_a_new_molecule_compiles_nothing(compilations):
    for wrap in (
        lambda hard: Holder({"hard": hard}, 1.0, 0),
        lambda hard: WithItsOwnWork({"hard": hard}, 1.0, 0),
        lambda hard: hard.with_terms(SquareWell(0.0)),
    ):
        first, second = (bhs.HardFluid(bhs.Molecule.chain(n)) for n in (3, 5))
        z_of(wrap(first))
        right = z_of(second)
        compilations.clear()
        assert_allclose(z_of(wrap(second)), right, rtol=1e-13)
        assert not compilations


@pytest.mark.parametrize(
    "look",
    [
        lambda held: held.sigma[0],
        lambda held: 2.0 if isinstance(held, bhs.PCSAFT) else 0.0,
        lambda held: getattr(held, "sigma", [0.0])[0],
        lambda held: eqx.tree_at(lambda m: m.epsilon, held, held.sigma).epsilon[0],
    ],
)
def test_code_that_looks_into_a_held_model_sees_it_as_given(look):
    class Looking(bhs.Term):
        def helmholtz(self, reference, temperature, density, x):
            return look(reference) * density

    found = state(bhs.PCSAFT(1.5, 2.0, 0.1).with_terms(Looking()))
    assert_allclose(found.residual_helmholtz_parts()["looking"], 2 * found.density)


def test_a_term_precomputes_from_the_reference_as_given():
    class BySphere(bhs.Term):
        spheres: float = 0.0

        def precomputed(self, reference):
            return BySphere(float(reference.molecules[0].n_spheres))

        def helmholtz(self, reference, temperature, density, x):
            return self.spheres * density

    found = state(bhs.HardFluid(bhs.Molecule.chain(3)).with_terms(BySphere()))
    assert_allclose(found.residual_helmholtz_parts()["by_sphere"], 3 * found.density)


def test_a_fit_reaches_every_term_and_keeps_the_names():
    def model(depth, a):
        chains = bhs.HardFluid(bhs.Molecule.chain(3)).with_info(names="trimer", source="a book")
        return chains.with_terms(SquareWell(depth), bhs.Correction([a], [2]))

    data = {"eta": np.linspace(0.1, 0.4, 8), "temperature": np.linspace(3, 2, 8)}
    data["Z"] = bhs.State(model(0.2, 0.5), **data).compressibility_factor()
    start = model(0.1, 0.0)
    held = lambda m: (m.reference.molecules[0]._sizes, m.terms[1].weights)  # noqa: E731
    start = eqx.tree_at(held, start, replace_fn=lambda v: bhs.Parameter(v, fixed=True))
    result = bhs.fit(None, start, data)
    assert result.names == ("terms.0.depth", "terms.1.coefficients[0]")
    assert_allclose(jax.tree.leaves(result.params.terms[0]), [0.2], rtol=1e-7)
    assert_allclose(result.params.terms[1].coefficients, [0.5], rtol=1e-6)


def test_models_with_terms_stack():
    def model(n):
        sites = bhs.Association(5.0, 0.01, n, 1, diameters=1)
        return bhs.BHS(bhs.Molecule.chain(n)).with_terms(SquareWell(0.1 * n), sites)

    models = [model(1), model(3)]
    assert_allclose(jax.vmap(z_of)(bhs.stack_models(models)), list(map(z_of, models)), rtol=1e-12)


def test_repeated_and_nested_terms_go_to_a_file(tmp_path):
    inner = bhs.Corrected(bhs.TPT1(2).with_terms(bhs.MeanField(0.2)), [0.1])
    model = bhs.Corrected(inner, [0.3], [2]).with_terms(bhs.MeanField(0.1))
    bhs.save_model(model, tmp_path / "model.toml")
    assert_allclose(z_of(bhs.load_model(tmp_path / "model.toml")), z_of(model), rtol=1e-13)
    with pytest.raises(ValueError, match="runs no code.*SquareWell"):
        bhs.save_model(model.with_terms(SquareWell(1.0)), tmp_path / "own.toml")


class Vector(bhs.Term):
    def helmholtz(self, reference, temperature, density, x):
        return density * x


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda: [SquareWell], "instance of a subclass of bhs_jax.Term.*not SquareWell"),
        (lambda: [bhs.TPT1(2)], "not a TPT1"),
        (lambda: [Vector()], r"Vector.helmholtz must return one number.*\(2,\)"),
        (lambda: [bhs.MeanField([1, 2, 3])], "MeanField is for 3 components, but the model has 2"),
        (lambda: [bhs.MeanField(-1)], r"a = -1 is out of range"),
        (lambda: [bhs.PCSAFTDispersion(1, 1, 1)], "is for 1 component, but"),
        (lambda: [bhs.PCSAFTPoles(1, 1, 1)], "needs a dipole"),
        (lambda: [bhs.Association([1, 1], 0.1, diameters=1)] * 2, "an association already"),
    ],
)
def test_a_bad_term_is_named(terms, message):
    with pytest.raises(ValueError, match=message):
        z_of(bhs.TPT1([1, 2]).with_terms(*terms()))
