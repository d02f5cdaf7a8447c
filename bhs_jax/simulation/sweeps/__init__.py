"""Parallel Metropolis sweeps of rigid molecules, in JAX, for any device."""
