"""What a box of fixed volume and few molecules lacks of the infinite fluid.

Its numbers of molecules cannot fluctuate, which adds to its Helmholtz energy

    ΔA / kT = -½ ln det(δ_ij + ρ_i ∂²f/∂ρ_i∂ρ_j)

where f is the residual Helmholtz energy density over kT. This is the Lebowitz-Percus correction,
and a pure fluid's Z is low by ρ P″ / (2 N P′). Here f is Wertheim's, for tangent chains of the
same volume and nonsphericity, scaled to give the measured Z.
"""

from collections.abc import Callable

import numpy as np

from bhs_jax.simulation.settings import Settings

Function = Callable[[np.ndarray], np.ndarray]
_STEP = 1e-3  # in packing fraction. Autodiff would compile for longer than a short run takes


def corrections(settings: Settings, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What to add to the measured Z of each row, and to Widom's chemical potential of each kind."""
    partial, curvature = _partial_densities(settings), _curvature(settings, z)

    def surplus(at: np.ndarray) -> np.ndarray:
        return -np.linalg.slogdet(np.eye(at.shape[1])[None] + at[..., None] * curvature(at))[1] / 2

    change = _slopes(surplus, settings)(partial)
    # Widom's test is a step of one whole molecule, where the potential is a slope.
    step = np.diagonal(curvature(partial), axis1=1, axis2=2) / 2
    in_z = np.sum(partial * change, axis=1) / settings.n_molecules
    return -in_z, -(change + step) * partial.sum(axis=1, keepdims=True) / settings.n_molecules


def far_partners(settings: Settings, z: np.ndarray) -> np.ndarray:
    """By row, N_j as it appears far from a molecule of kind i: less what that one gathers."""
    partial = _partial_densities(settings)
    inverse = np.eye(partial.shape[1])[None] + _curvature(settings, z)(partial) * partial[:, None]
    return settings.counts[:, None] - np.linalg.inv(inverse)


def _partial_densities(settings: Settings) -> np.ndarray:
    return (settings.eta / settings.mean_volume)[:, None] * settings.x


def _slopes(function: Function, settings: Settings) -> Function:
    """The derivatives by the partial densities, on a new last axis."""
    steps = np.diag(_STEP / settings.measures[:, 2])[:, None]
    return lambda at: np.stack(
        [(function(at + h) - function(at - h)) / (2 * h.sum()) for h in steps], axis=-1
    )


def _curvature(settings: Settings, z: np.ndarray) -> Function:
    """∂²f/∂ρ_i∂ρ_j of each row, as a function of the partial densities."""
    radius, surface, volume = settings.measures.T
    segments = np.maximum(2 * radius * surface / (3 * volume) - 1, 1)
    diameters, partial = np.cbrt(6 * volume / (np.pi * segments)), _partial_densities(settings)

    def energy(at: np.ndarray) -> np.ndarray:
        return _chain_energy(at, segments, diameters)

    rough = (energy(partial * (1 + _STEP)) - energy(partial * (1 - _STEP))) / (2 * _STEP)
    rough = (rough - energy(partial)) / partial.sum(axis=1)  # its Z - 1
    scale = np.clip(np.nan_to_num((z - 1) / rough, nan=1.0), 0.2, 5)[:, None, None]
    return lambda at: scale * _slopes(_slopes(energy, settings), settings)(at)


def _chain_energy(partial: np.ndarray, segments: np.ndarray, diameters: np.ndarray) -> np.ndarray:
    """f of tangent chains, with the spheres and contact values of scaled-particle theory."""
    n0, n1, n2, n3 = (np.pi / 6 * partial @ (segments * diameters**k) for k in range(4))
    crowding = n2 / (1 - n3)
    spheres = -n0 * np.log1p(-n3) + 3 * n1 * crowding + 1.5 * n2 * crowding**2
    u = crowding[:, None] * diameters[None]
    contact = np.log1p(1.5 * u + 0.75 * u**2) - np.log1p(-n3)[:, None]
    return 6 / np.pi * spheres - (partial * contact) @ (segments - 1)
