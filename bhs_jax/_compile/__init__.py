"""All work on traced code, and on batches and devices. Importing it turns on float64."""

import os

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)
