"""Pair structure and potential integrals, for the perturbation theories."""
