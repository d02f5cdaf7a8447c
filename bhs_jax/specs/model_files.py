"""Model files: TOML that names a built-in model and its parameters. Loading runs no code."""

import tomllib
import warnings
from pathlib import Path
from typing import Any

import tomli_w

from bhs_jax._base import FilePath
from bhs_jax._base.output import write_text
from bhs_jax._base.text import check_version, read_text
from bhs_jax.models.base import Model
from bhs_jax.models.hard.hard_fluid_training import FIRST
from bhs_jax.specs import arguments
from bhs_jax.specs.model_specs import TABLES, TERMS, ModelSpec, model_name

FORMAT_VERSION = 1
_BESIDE = (TERMS, *TABLES)
_KEYS = ("format_version", "model", "parameters", *_BESIDE, "fit")
# What word processors put in place of quotation marks, spaces and minus signs.
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−–", '"""\'\'  --')


def load_model(path: FilePath, /, **values: Any) -> Model:
    """The model in a TOML model file, with every number exactly as it was saved.

    Args:
        path: the file.
        values: parameters that replace the file's, or the data columns that it refers to. A
            fit over several chain lengths leaves the length open: give `segments=8` or `m=8`.
    """
    spec = read_spec(path)
    row = {name: values.pop(name) for name in spec.columns if name in values}
    try:
        return spec.with_arguments(values).build(row)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def save_model(model: Model, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a built-in model, with its built-in terms, ideal gas and `info`, as a TOML file."""
    spec = ModelSpec.of(model)
    with warnings.catch_warnings(action="ignore"):
        spec.build()  # it refuses now what could not be loaded
    write_text(path, spec_text(spec), overwrite)


def spec_text(spec: ModelSpec) -> str:
    """The model file of a spec."""
    parameters = dict(spec.parameters)
    tables = {key: parameters.pop(key, None) for key in _BESIDE} | {"fit": spec.fit}
    document = {"format_version": FORMAT_VERSION, "model": spec.name, "parameters": parameters}
    return tomli_w.dumps(document | {key: table for key, table in tables.items() if table})


def read_spec(path: FilePath) -> ModelSpec:
    """The checked contents of a model file."""
    text = read_text(path)
    try:
        document = _parsed(text)
        version = document.get("format_version", FORMAT_VERSION)
        check_version("it", "format_version", version, FORMAT_VERSION)
        arguments.check_keys(document, _KEYS, "a model file (parameters go under [parameters])")
        if "model" not in document:
            raise ValueError('the model is not named; add a line such as model = "yu-lu"')
        parameters = document.get("parameters", {})
        if not isinstance(parameters, dict):
            raise ValueError("parameters must be a table: write [parameters] on a line above them")
        parameters |= {key: document[key] for key in _BESIDE if key in document}
        if model_name(document["model"]) == "hard-fluid":
            parameters.setdefault("training", FIRST)
        folder = Path(path).parent
        return ModelSpec.checked(document["model"], parameters, document.get("fit"), folder)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"this is not valid TOML: {error}") from None
