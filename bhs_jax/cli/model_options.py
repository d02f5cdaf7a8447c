"""The options that describe a model."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bhs_jax._base import messages
from bhs_jax.cli import values
from bhs_jax.cli.options import MOLECULE_HELP, Texts, argument, option
from bhs_jax.report.terminal import note
from bhs_jax.specs.registry import MODELS
from bhs_jax.specs.registry import TERMS as TERM_NAMES

if TYPE_CHECKING:
    from bhs_jax.models.base import Model
    from bhs_jax.specs.model_specs import ModelSpec

_USUAL_DRAWS, _MOST_DRAWS = 32, 10_000
DRAWS = option(
    "N",
    f"For error bars on what is predicted, in columns that end in _err; {_USUAL_DRAWS} if a "
    "--fluid is a SMILES string, and 0 gives none.",
)


@dataclasses.dataclass
class ModelOptions:
    model: str = argument("MODEL", f"A TOML model file, or one of: {', '.join(MODELS)}.")
    molecule: Texts = option("TEXT", f"{MOLECULE_HELP} Repeat for a mixture.")
    segments: str | None = option("M,...", "Chain length of each component.")
    diameter: str | None = option("D,...", "Sphere diameter, for all components or each.")
    fluid: Texts = option(
        "NAME,...",
        "Parameters by name, such as argon or water,ethanol. For pc-saft, a SMILES string has "
        "them predicted.",
    )
    predictor: Path | None = option("FILE", "Predict with this file of train_predictor.")
    parameter_file: list[Path] | None = option(
        "JSON", "For pc-saft, the FeOs file that has each --fluid; a second one gives k_ij."
    )
    sites: str | None = option("SCHEME", "Sites that bond: 1A, 2B, 3B, 4B, 4C or DONORS,ACCEPTORS.")
    correction: str | None = option("P,...", "Add c eta^p / (1 - eta)^3 to Z for these powers p.")
    term: Texts = option(
        "TEXT",
        f"Add a term, as in 'mean_field(a=5.0)': {', '.join(TERM_NAMES)}. Repeat for several.",
    )
    settings: Texts = option(
        "KEY=VALUE",
        "Any parameter of the model, such as coefficients=0.75,-4.6,6.3 or equation=spt.",
        None,
        "--set",
    )

    @property
    def fluids(self) -> list[str]:
        return [name for text in self.fluid or () for name in values.names(text)]

    def spec(self, k_ij: float | None = None) -> "ModelSpec":
        """The model that the options describe. Data columns may still have to complete it.

        A `k_ij` stands in for the binary parameters that named fluids bring along.
        """
        return self._adjusted(self._named(k_ij))

    def drawn(self, spec: "ModelSpec", count: int | None) -> list["Model"]:
        """Models from the uncertainty of what is predicted in `spec`, which these options gave."""
        from bhs_jax._base.checks import whole_number
        from bhs_jax.fluids.mixing import PREDICTED
        from bhs_jax.specs.fluids import is_smiles, typed_fluids
        from bhs_jax.specs.model_specs import INFO, ModelSpec

        source = spec.parameters.get(INFO, {}).get("source", "")
        if not self.fluid or self.parameter_file or PREDICTED not in source:
            messages.ignored("no --fluid is predicted", **{"--draws": count})
            return []
        if count is None:
            count = _USUAL_DRAWS * any(map(is_smiles, self.fluids))
        if whole_number("--draws", count, 0, _MOST_DRAWS) == 1:
            raise ValueError("--draws 1 has no spread: give 2 or more, or 0 for no error bars")
        with warnings.catch_warnings(action="ignore"):  # those of `spec` over again
            _, *models = typed_fluids(self.fluids, spec.name, self._k_ij(), count, self.predictor)
            return [self._adjusted(ModelSpec.of(model)).build() for model in models]

    def _k_ij(self, otherwise: float | None = None) -> float | str | None:
        """One from --set replaces all binary parameters, so it is set on a model with none."""
        settings = values.settings("--set", self.settings)
        if isinstance(word := settings.get("k_ij"), str):
            return word
        return 0 if settings.keys() & {"k_ij", "k12"} else otherwise

    def _adjusted(self, spec: "ModelSpec") -> "ModelSpec":
        from bhs_jax.specs.arguments import parameters_of
        from bhs_jax.specs.model_specs import CORRECTION, TABLES, TERMS

        known = parameters_of(spec.entry.kind)

        def key(*spellings: str) -> str:
            return next((name for name in spellings if name in known), spellings[0])

        given: dict[str, Any] = {}
        if self.molecule:
            given[key("molecules", "bodies", "cores")] = self.molecule
        if self.segments:
            given["segments"] = values.parameter(self.segments)
        if self.diameter:
            given[key("diameter", "diameters", "sigma")] = values.parameter(self.diameter)
        if self.correction:
            given[CORRECTION] = {"powers": values.numbers("--correction", self.correction)}
        if self.term:
            given[TERMS] = [*spec.parameters.get(TERMS, ()), *self.term]
        settings = values.settings("--set", self.settings)
        if self.fluid and not self.parameter_file and isinstance(self._k_ij(), str):
            del settings["k_ij"]  # it has had its effect
        for name in given.keys() & settings:
            messages.warn(f"the option for {name} is ignored: --set replaces it")
        for name in [name for name in settings if name.count(".") == 1]:
            table, field = name.split(".")
            if table in TABLES:
                given[table] = {
                    **given.get(table, spec.parameters.get(table, {})),
                    field: settings.pop(name),
                }
        paths = {name: settings.pop(name) for name in list(settings) if name not in known}
        spec = spec.with_arguments(given | settings)
        return spec.with_sites(self.sites and values.parameter(self.sites)).with_settings(paths)

    def _named(self, k_ij: float | None) -> "ModelSpec":
        from bhs_jax.specs.fluids import is_smiles, typed_fluids
        from bhs_jax.specs.model_files import read_spec
        from bhs_jax.specs.model_specs import ModelSpec, model_name

        is_file = Path(self.model).suffix or Path(self.model).name != self.model
        spec = read_spec(self.model) if is_file else ModelSpec(model_name(self.model), {})
        if self.parameter_file and not (spec.name == "pc-saft" and self.fluid):
            raise ValueError("pc-saft takes --fluid with --parameter-file; no other model does")
        if self.parameter_file or not any(map(is_smiles, self.fluids)):
            messages.ignored("no --fluid is a SMILES string", **{"--predictor": self.predictor})
        if not self.fluid:
            return spec
        if is_file:
            messages.warn(f"the parameters in {self.model} are ignored: --fluid replaces them")
        if self.parameter_file:
            if len(self.parameter_file) > 2:
                raise ValueError("give --parameter-file once, or twice with binary parameters")
            pure, *binary = self.parameter_file
            return ModelSpec.of(spec.entry.kind.from_json(pure, self.fluids, *binary))
        (model,) = typed_fluids(self.fluids, spec.name, self._k_ij(k_ij), 0, self.predictor)
        for remark in str(model.info.source).split("; "):
            if any(word in remark for word in ("predicted", "k_ij", "far closer")):
                note(f"{remark}.")
        return ModelSpec.of(model)


@dataclasses.dataclass
class FluidOptions(ModelOptions):
    model: str = argument("[MODEL]", "As for `bhs eval`; by default pc-saft.", "pc-saft")
