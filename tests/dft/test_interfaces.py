import feos
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.dft import peer
from tests.thermo.user_models import VanDerWaals

HEXANE = np.array([3.0576, 3.7983, 236.77])
REDUCED = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:temperature .* is out of range")


@pytest.mark.parametrize(
    "name",
    [
        "hexane",
        "methane",
        *(pytest.param(n, marks=slow) for n in ("acetone", "CO2", "ethanol", "water")),
    ],
)
def test_a_pure_fluid_has_the_tension_of_feos(name):
    model = bhs.PCSAFT(*HEXANE) if name == "hexane" else bhs.load_fluid(name, "pc-saft")
    critical, functional = float(bhs.critical_point(model).temperature), peer.functional(model)
    expected = [peer.pure_tension(functional, t, critical) for t in (REDUCED * critical).tolist()]
    assert_allclose(bhs.surface_tension(model, REDUCED * critical), expected, rtol=1e-5)


@slow
@pytest.mark.parametrize(
    ("names", "kelvin"),
    [(["methane", "decane"], 350.0), (["CO2", "acetone"], 300.0), (["water", "ethanol"], 350.0)],
)
def test_a_binary_has_the_tension_of_feos_and_ends_at_its_components(names, kelvin):
    model, x = bhs.load_fluid(names, "pc-saft", k_ij=0.01), np.array([0.1, 0.3, 0.5])
    expected = [peer.bubble_tension(peer.functional(model), kelvin, np.r_[k, 1 - k]) for k in x]
    assert_allclose(bhs.surface_tension(model, kelvin, np.c_[x, 1 - x]), expected, rtol=1e-4)
    pure = bhs.surface_tension(bhs.load_fluid(names[1], "pc-saft"), kelvin)
    assert_allclose(bhs.surface_tension(model, kelvin, [0, 1]), pure, rtol=1e-6)


@slow
def test_two_liquids_have_the_tension_of_feos():
    model = bhs.PCSAFT([2, 3.0], [3.5, 3.8], [250, 240.0], 0.1)
    feed = 240 * si.KELVIN, 100 * si.BAR, np.array([0.5, 0.5]) * si.MOL
    expected = peer.tension(feos.PhaseEquilibrium.tp_flash(peer.functional(model), *feed), 400.0)
    given = {"x": [0.5, 0.5], "pressure": 100 * units.bar}
    assert_allclose(bhs.surface_tension(model, 240.0, **given), expected, rtol=1e-4)
    with pytest.raises(ValueError, match=r"temperature\[1\] = 400: the feed does not split"):
        bhs.surface_tension(model, [240.0, 400.0], **given)


@slow
def test_water_under_a_thick_film_of_near_critical_carbon_dioxide():
    """FeOs does not converge here, so the check is Gibbs's adsorption equation."""
    model, z = bhs.load_fluid(["water", "CO2"]), [0.5, 0.5]
    low, middle, high = np.array([84.9, 85, 85.1]) * units.bar
    liquid = bhs.flash(model, 313.0, np.array([low, high]), z).liquid
    mu = 313 * (np.log(liquid.x * liquid.density[:, None]) + liquid.residual_chemical_potential())
    change = np.diff(bhs.surface_tension(model, 313.0, z, pressure=np.array([low, high])))
    adsorption = bhs.interface(model, 313.0, z, pressure=middle).adsorption
    assert_allclose(change, -np.diff(mu, axis=0) @ adsorption, rtol=1e-3)


@slow
def test_a_liquid_that_would_split_has_no_tension_against_its_vapor():
    with pytest.raises(ValueError, match="a liquid that would split"):
        bhs.surface_tension(bhs.load_fluid(["water", "1-butanol"]), 298.15, [0.985, 0.015])


@slow
def test_the_adsorption_of_a_solute_is_that_of_gibbs_s_equation():
    """dγ = -Σ Γ_i dμ_i along an isotherm."""
    model, x = bhs.load_fluid(["methane", "decane"], "pc-saft", k_ij=0), np.array([0.199, 0.201])
    liquid = bhs.bubble_point(model, 350.0, np.c_[x, 1 - x]).liquid
    mu = 350 * (np.log(liquid.x * liquid.density[:, None]) + liquid.residual_chemical_potential())
    change = np.diff(bhs.surface_tension(model, 350.0, np.c_[x, 1 - x]))
    adsorption = bhs.interface(model, 350.0, [0.2, 0.8]).adsorption
    assert_allclose(change, -np.diff(mu, axis=0) @ adsorption, rtol=1e-4)


def tension_of(numbers):
    return bhs.surface_tension(bhs.PCSAFT(*numbers[:3]), numbers[3])


def differences(function, at):
    steps = 1e-4 * np.diag(at)
    return [(function(at + step) - function(at - step)) / (2 * step.sum()) for step in steps]


@pytest.mark.parametrize("kelvin", [210.0, 510.0])
def test_gradients_are_finite_differences(kelvin):
    at = np.r_[HEXANE, kelvin]
    assert_allclose(jax.grad(tension_of)(at), differences(tension_of, at), rtol=1e-5)


@slow
def test_second_derivatives_are_finite_differences():
    at, slope = np.r_[HEXANE, 350.0], jax.jit(jax.grad(tension_of))
    assert_allclose(jax.jacfwd(slope)(at), differences(slope, at), rtol=1e-5)


def test_it_lowers_for_cuda_without_a_host_callback():
    text = jax.export.export(jax.jit(tension_of), platforms=["cuda"])(np.ones(4)).mlir_module()
    assert "stablehlo.while" in text
    assert "custom_call" not in text


def test_a_state_without_an_interface_is_named_or_alone_nan():
    model, kelvin = bhs.PCSAFT(*HEXANE), np.array([300.0, 600.0])
    with pytest.raises(ValueError, match="above the model's critical temperature"):
        bhs.surface_tension(model, kelvin)
    assert np.isnan(bhs.surface_tension(model, kelvin, strict=False)).tolist() == [False, True]
    with pytest.raises(ValueError, match="hard-body model"):
        bhs.surface_tension(bhs.HardSpheres(), 1.0)
    with pytest.raises(ValueError, match="one state"):
        bhs.interface(model, [300.0, 310.0])


@pytest.mark.slow
def test_a_users_model_has_a_tension_with_the_critical_exponent_of_a_mean_field():
    with pytest.warns(UserWarning, match="approximate: it takes each molecule as a sphere"):
        tension = bhs.surface_tension(VanDerWaals(27 / 8, [1.0]), [0.3, 0.998, 0.999, 0.9999])
    assert_allclose(np.diff(np.log(tension[1:])) / np.log([0.5, 0.1]), 1.5, atol=0.005)


class Gradient(bhs.Term):
    """A mean field, as the density times its mean on a shell."""

    a: float
    bulk: float = 1.0

    def helmholtz(self, reference, temperature, density, x):
        return -self.bulk * self.a * density / temperature

    def weighted_densities(self, reference, temperature):
        return {"near": bhs.Weight("ball", 1.3862)}

    def energy_density(self, reference, temperature, n):
        return -self.a * jnp.sum(n["near"]) ** 2 / temperature


@slow
def test_a_term_s_own_form_is_used_and_checked():
    usual, own, wrong = (
        bhs.HardSpheres().with_terms(term)
        for term in (bhs.MeanField(5.0), Gradient(5.0), Gradient(5.0, 1.1))
    )
    assert_allclose(bhs.surface_tension(own, 0.6), bhs.surface_tension(usual, 0.6), rtol=1e-8)
    with pytest.raises(ValueError, match="energy_density must be the density times its helmholtz"):
        bhs.surface_tension(wrong, 0.6)


@slow
def test_a_fit_to_tensions_and_vapor_pressures_finds_the_parameters():
    def build(p, _=None):
        return bhs.PCSAFT(HEXANE[0], p["sigma"], p["epsilon"]).with_terms(bhs.Smoothing(p["scale"]))

    true, kelvin = {"sigma": 3.8, "epsilon": 237.0, "scale": 0.9}, np.linspace(280, 440, 5)
    data = {"temperature": kelvin, "surface_tension": bhs.surface_tension(build(true), kelvin)}
    data["vapor_pressure"] = bhs.saturation(build(true), kelvin).pressure
    result = bhs.fit(build, {"sigma": 3.6, "epsilon": 250.0, "scale": 1.0}, data)
    assert result.params == pytest.approx(true, rel=1e-5)


def test_the_commands_print_the_tension_and_write_the_profile(command):
    hexane = "--segments", HEXANE[0], "--set", f"sigma={HEXANE[1]}", "--set", f"epsilon={HEXANE[2]}"
    given, model = ("pc-saft", *hexane, "--temperature", 300, "--json"), bhs.PCSAFT(*HEXANE)
    tension = float(bhs.surface_tension(model, 300.0))
    shown = command("eval", *given, "--property", "surface_tension", "--units", "si").json
    assert shown["surface_tension"] == pytest.approx([tension / units.millinewton_per_meter])
    shown = command("interface", *given, "--out", "z.csv", "--plot", "z.png").json
    assert shown["surface_tension"] == pytest.approx([tension], rel=1e-5)
    profile, phases = bhs.read_data("z.csv"), bhs.saturation(model, 300.0)
    ends = profile["partial_density"][[0, -1]]
    assert_allclose(ends, [phases.liquid.density, phases.vapor.density], rtol=1e-3)
