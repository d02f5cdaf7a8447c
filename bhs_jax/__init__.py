"""Differentiable thermodynamics of molecular fluids built from hard bodies.

The public names are listed once, in `__init__.pyi`, and load on first use. Everything that
is reached through a sub-package is private.
"""

import sys as _sys

import lazy_loader as _lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

if "_bhs_command" not in _sys.modules:
    from bhs_jax import _compile  # noqa: F401  (turns on float64)
