"""The real fluids whose fitted parameters ship with the package."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax.data.table import Table
from bhs_jax.fluids import catalog, mixing
from bhs_jax.fluids.prediction import mixtures
from bhs_jax.models.base import Model
from bhs_jax.molecules.spelling import bare, looks_like_smiles
from bhs_jax.specs.model_specs import INFO, ModelSpec

_MODELS = ("kihara", "back", "pc-saft", "backone")
_RANGE = ("min_temperature", "max_temperature")
_ERRORS = [
    f"{q}_{kind}_percent" for q in ("vapor_pressure", "liquid_density") for kind in ("aard", "max")
]


def list_fluids() -> Table:
    """A row for each `fluid` and `model` that `load_fluid` knows, with the quality of its fit.

    It is fitted to the data of `source`, from `min_temperature` to `max_temperature` (K). It
    deviates from them by `vapor_pressure_aard_percent` and `liquid_density_aard_percent` on
    average, and by the `..._max_percent` columns at most. The `ideal_gas_...` columns say the same
    of the heat capacity. An error is NaN where nothing was measured, and the property is a
    prediction. Then come `formula`, `cas`, `source`, `smiles` and `inchi`. Last,
    `viscosity_aard_percent` and `thermal_conductivity_aard_percent` are the deviations from
    `transport_source`, or NaN for a fluid that has no such coefficients.
    """
    rows, references = [], catalog.reference_fluids()
    transport, unknown = catalog.all_transport(), catalog.NamedTransport("")
    order = {name: place for place, name in enumerate(references)}
    for own in sorted(catalog.all_fluids(), key=lambda own: order.get(own.name, len(order))):
        fits: dict[str, Any] = {"pc-saft": {"range": own.temperature_range, "errors": own.errors}}
        gas: Any = own.heat_capacity_fit
        if own.name in references:
            fits = references[own.name]
            gas = *fits["ideal_gas"]["range"], *fits["ideal_gas"]["errors"]
        for model in (model for model in _MODELS if model in fits):
            numbers = np.array([*fits[model]["range"], *fits[model]["errors"], *gas], float)
            texts = own.formula, own.cas, own.source, own.smiles, own.inchi
            *errors, source = (transport.get(own.name, unknown) if model == "pc-saft" else unknown)[
                3:
            ]
            rows.append(
                [own.name, model, *numbers.tolist(), *texts, *np.array(errors, float), source]
            )
    gas = [f"ideal_gas_{name}" for name in (*_RANGE, "max_percent")]
    headers = ["fluid", "model", *_RANGE, *_ERRORS, *gas]
    headers += ["formula", "cas", "source", "smiles", "inchi", *unknown._fields[3:-1]]
    return _table([*headers, "transport_source"], rows, "fluids")


def list_pairs() -> Table:
    """A row for each pair of fluids, `first` and `second`, whose binary parameters are fitted.

    They are PC-SAFT's `k_ij`, and the `cross_energy` (K) and `cross_volume` of the bond between the
    two, or 0. `source` names the kinds of data, from `min_temperature` to `max_temperature` (K).
    `bubble_pressure_aard_percent` is the mean deviation from them, and `solubility_factor` the
    typical factor by which a mutual solubility is off; they are NaN where there are no such data.
    """
    rows = [[np.nan if cell is None else cell for cell in pair] for pair in catalog.all_pairs()]
    return _table(catalog.NamedPair._fields, rows, "pairs")


def _table(headers: Sequence[str], rows: list[list[Any]], source: str) -> Table:
    return Table(dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True)), source=source)


def load_fluid(
    name: str | Sequence[str],
    model: str | None = None,
    *,
    k12: Numbers | None = None,
    k_ij: Numbers | str | None = None,
) -> Model:
    """A model of a real fluid, in ångström and kelvin, with its ideal gas and its `info`.

    `info.source` says where its parameters are from, the binary ones too. It warns below 0.8 of the
    lowest temperature of its fit, and above 2000 K. A total property also warns a tenth above the
    range of the heat capacity.

    Args:
        name: a common or systematic name, refrigerant number, CAS number, InChI, or a formula
            that has no isomers; `list_fluids` has the fluids. A list of names gives their mixture.
        model: "pc-saft", which every fluid has; or "backone", "back" or "kihara". By default it is
            "pc-saft", but "kihara" for argon, xenon, ethane, carbon dioxide and benzene.
        k_ij: by default PC-SAFT gets each pair's k_ij and cross association: the fitted ones of
            `list_pairs`, or else predicted ones. "predicted" passes over the fitted ones. Numbers,
            as in `PCSAFT`, replace them all, and so does 0. The other models have none but these.
        k12: the same as 1 - k_ij, as in `Kihara`.
    """
    texts = name if np.ndim(name) == 1 and len(name) else [name]
    entries = [catalog.named_fluid(text) for text in texts]
    has = [catalog.reference_fluids().get(entry.name, ("pc-saft",)) for entry in entries]
    shared = [known for known in _MODELS if all(known in own for own in has)]
    if model is None:
        model = "kihara" if "kihara" in shared and not isinstance(k_ij, str) else "pc-saft"
    model = {known.replace("-", ""): known for known in _MODELS}.get(bare(model), model)
    messages.one_of("model of a named fluid", model, _MODELS)
    for entry in (entry for entry, own in zip(entries, has, strict=True) if model not in own):
        others = " or ".join(map(repr, shared))
        raise ValueError(f"{entry.name} has no parameters for {model}; take model {others}")
    if k12 is not None and k_ij is not None and not (isinstance(k12, int | float) and k12 == 1):
        raise ValueError("give k12 or k_ij, not both: k12 is 1 - k_ij")
    fluids = [mixing.fluid_of(entry, model) for entry in entries]
    if model != "pc-saft":
        return _other_model(model, fluids, k12, k_ij)
    if k_ij is None and k12 is not None:
        k_ij = 1 - (k12 if isinstance(k12, int | float) else checks.as_floats("k12", k12))
    return mixing.mixture_of(fluids, k_ij)


def is_smiles(text: str) -> bool:
    """Whether --fluid takes it so. A name goes first, but C-O is no way to write one."""
    return looks_like_smiles(text) and (
        ("-" in text and text.isupper()) or not catalog.fluids_called(text)
    )


def typed_fluids(
    texts: Sequence[str],
    model: str,
    k_ij: float | str | None,
    draws: int,
    predictor: FilePath | None,
) -> list[Model]:
    """The model of these names and SMILES strings, and then so many draws."""
    are_smiles = [*map(is_smiles, texts)]
    if k_ij == 0 and len(texts) == 1:
        k_ij = None
    if not (draws or any(are_smiles)):
        return [load_fluid(texts, model, k_ij=k_ij)]
    if model != "pc-saft":
        text = texts[are_smiles.index(True)]
        raise ValueError(f"{text!r} is no known name, and a SMILES string needs the model pc-saft")
    return mixtures(texts, are_smiles, k_ij, draws, path=predictor)


def _other_model(model: str, fluids: list[mixing.Fluid], k12: Any, k_ij: Any) -> Model:
    if isinstance(k_ij, str):
        raise ValueError(f"k_ij = {k_ij!r} is for the model 'pc-saft'; {model} takes numbers")
    own = [catalog.reference_fluids()[fluid.name][model]["parameters"] for fluid in fluids]
    parameters = {  # one that a fluid lacks is zero
        key: [each.get(key, [0.0])[0] for each in own] if isinstance(value, list) else value
        for each in own
        for key, value in each.items()
    }
    remarks = ["these are Kihara's parameters, and 'pc-saft' has others"] * (model == "kihara")
    if k_ij is not None or k12 is not None:
        parameters["k12"] = k12 if k_ij is None else 1 - checks.as_floats("k_ij", k_ij)
    elif len(fluids) > 1:
        remarks.append("no binary parameter is fitted, so k_ij is 0")
    parameters[INFO] = mixing.info_of(fluids, *remarks)
    return ModelSpec(model, parameters).build().with_ideal_gas(mixing.ideal_gas_of(fluids))
