"""The real fluids whose fitted parameters ship with the package."""

import re
import unicodedata
from collections.abc import Sequence
from importlib import resources

from bhs_jax._base import Numbers, messages
from bhs_jax.data.datasets import bundled_table
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model
from bhs_jax.specs.model_files import read_spec
from bhs_jax.specs.model_specs import ModelSpec

_ALIASES = {
    "argon": ("ar", "r740"),
    "xenon": ("xe",),
    "ethane": ("c2h6", "r170"),
    "carbon dioxide": ("co2", "r744"),
    "benzene": ("c6h6",),
}


def list_fluids() -> Table:
    """A row for each `fluid` and `model` that `load_fluid` knows, with the quality of its fit.

    The fit spans `min_temperature` to `max_temperature` (K). Over that range `saturation`
    deviates from CoolProp's reference equation by `vapor_pressure_aard_percent` and
    `liquid_density_aard_percent` on average, and by the `..._max_percent` columns at most.
    """
    return bundled_table("fluids/fits.csv", "fluids")


def load_fluid(name: str | Sequence[str], model: str = "kihara", *, k12: Numbers = 1.0) -> Model:
    """A model of a real fluid, in ångström and kelvin, fitted to its saturation curve.

    Args:
        name: argon, xenon, ethane, carbon dioxide or benzene, or its formula, in any case.
            A list of names gives their mixture.
        model: "kihara" or "back".
        k12: for a mixture, the factor on the unlike energy, as in `Kihara`. None is fitted.
    """
    known = dict.fromkeys(list_fluids()["model"].tolist())
    model = messages.one_of("model of a named fluid", str(model).lower(), known)
    names = name if isinstance(name, list | tuple) and name else [name]
    fluids = [_parameters(_fluid_name(each), model) for each in names]
    joined = {
        key: [fluid[key][0] for fluid in fluids] if isinstance(value, list) else value
        for key, value in fluids[0].items()
    }
    return ModelSpec(model, joined | {"k12": k12}).build()


def file_name(fluid: str, model: str) -> str:
    return f"{fluid.replace(' ', '-')}.{model}.toml"


def _fluid_name(text: object) -> str:
    bare = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", str(text)).lower())
    for fluid, aliases in _ALIASES.items():
        if bare in (fluid.replace(" ", ""), *aliases):
            return fluid
    return messages.one_of("fluid", text, _ALIASES)


def _parameters(fluid: str, model: str) -> dict:
    file = resources.files("bhs_jax.data") / "bundled" / "fluids" / file_name(fluid, model)
    with resources.as_file(file) as path:
        return read_spec(path).parameters
