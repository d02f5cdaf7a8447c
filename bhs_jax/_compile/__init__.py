"""All work on traced code, and on batches and devices.

Importing it turns on float64 and the cache of compiled code.
"""

import os

import jax

from bhs_jax._compile.cache import keep_compilations

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)
keep_compilations()
