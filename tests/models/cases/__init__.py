"""The table of models that tests/models/test_every_model.py runs through.

Each module of this package lists its family in CASES.
"""

import dataclasses
import importlib
import pkgutil
from collections.abc import Callable


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    build: Callable  # from one parameter, which the tests trace and vary, to a model
    parameter: float
    x: tuple = (1.0,)
    temperature: float = 1.0
    eta: float = 0.3  # a mechanically stable state of positive pressure
    slow: bool = False  # its costlier checks run only with `-m slow`
    quick: bool = True  # if false, so do all the others


def all_cases():
    modules = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [case for module in modules for case in importlib.import_module(module).CASES]
