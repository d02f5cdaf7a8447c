"""A fluid from its structure alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax.fluids.catalog import fluids_called, named_fluid, with_smiles
from bhs_jax.fluids.components import Component, component_of
from bhs_jax.fluids.mixing import Fluid, fluid_of, gas_of, mixture_of, seeded
from bhs_jax.fluids.networks import AFFINITIES, pattern_of
from bhs_jax.fluids.predictor import load_predictor
from bhs_jax.fluids.structures import read_structure
from bhs_jax.models.base import Model
from bhs_jax.molecules.spelling import looks_like_smiles

HEAT_CAPACITY_RANGE = 200.0, 1000.0  # K; that of the data from which it is predicted
_ONE_OF_A_KIND = {"O": "water", "O=C=O": "carbon dioxide"}


def predict_fluid(
    smiles: str | Sequence[str],
    *,
    draws: int | None = None,
    seed: int = 0,
    k_ij: Numbers | None = None,
    predictor: FilePath | None = None,
) -> Model | list[Model]:
    """PC-SAFT for any molecule, from its structure, in ångström and kelvin. It needs RDKit.

    The model has its sites, dipole, molar mass and ideal-gas heat capacity, and a mixture has its
    k_ij and its cross association. Mirror images and other stereoisomers are not told apart, but
    for those of a double bond. A molecule that is unlike the training data brings a warning.
    Water and carbon dioxide, which are like no other, get the parameters of `load_fluid`.

    Args:
        smiles: a neutral molecule of C, H, N, O, S, P, Si and the halogens, such as "CCOC(C)=O".
            A list gives their mixture, and may also hold names of `load_fluid`.
        draws: gives a list of so many models instead, drawn from the calibrated uncertainty. The
            standard deviation of any property over them is its error bar.
        seed: fixes the draws.
        k_ij: replaces all the predicted binary parameters, as in `load_fluid`.
        predictor: a file from `train_predictor`, in place of the bundled networks.
    """
    texts = list(smiles) if np.ndim(smiles) == 1 and len(smiles) else [smiles]
    seed = checks.whole_number("seed", seed)
    if draws is None:
        messages.ignored("it is for draws", seed=seed or None)
    count = 0 if draws is None else checks.whole_number("draws", draws, 1)
    named = [
        isinstance(t, str) and not looks_like_smiles(t.strip()) and fluids_called(t.strip())
        for t in texts
    ]
    if all(named):
        raise ValueError(f"{texts[0]!r} is a name, not a SMILES string: give it to load_fluid")
    structures = [not own for own in named]
    best, *drawn = mixtures(texts, structures, k_ij, count, seed, predictor)
    return best if draws is None else drawn


def mixtures(
    texts: Sequence[Any],
    are_smiles: Sequence[bool],
    k_ij: Numbers | str | None,
    draws: int,
    seed: int = 0,
    path: FilePath | None = None,
) -> list[Model]:
    """The best estimate of a mixture of predicted and named fluids, and then so many draws."""
    components = [
        _predicted(text, draws, seed, path) if is_smiles else _named(text, draws)
        for text, is_smiles in zip(texts, are_smiles, strict=True)
    ]
    seeds = [None, *((seed, k) for k in range(draws))]
    return [mixture_of(fluids, k_ij, own) for own, *fluids in zip(seeds, *components, strict=True)]


def _named(text: str, draws: int) -> list[Fluid]:
    return [fluid_of(named_fluid(text))] * (1 + draws)


def _predicted(smiles: str, draws: int, seed: int, path: FilePath | None) -> list[Fluid]:
    structure, predictor = read_structure(smiles), load_predictor(path)
    if name := _ONE_OF_A_KIND.get(structure.smiles):
        return _named(name, draws)
    if causes := predictor.novelties(structure):
        messages.warn(
            f"{smiles} is far from the predictor's data: {', and '.join(causes)}. The error may "
            "well exceed the spread of the draws"
        )
    members, heat_capacities = predictor.estimate(structure)
    random = seeded([seed], structure.smiles)
    logarithms = [members.mean(axis=0), *predictor.spread.drawn(members, draws, random)]
    factors = np.exp([0, *predictor.heat_capacity_error * random.standard_normal(draws)])
    source = "predicted from its structure" + (f" by {Path(path).name}" if path else "")
    source += "".join(
        f" (fitted parameters go by the name {own})" for own in with_smiles(structure.smiles)[:1]
    )
    return [
        Fluid(
            name=smiles.strip(),
            component=Component(*map(float, component_of(own, pattern_of(structure)))),
            counts=structure.features.sum(axis=0),
            affinities=np.zeros(AFFINITIES),
            gas=gas_of(
                structure.molar_mass, heat_capacities.mean(axis=0) * factor, HEAT_CAPACITY_RANGE
            ),
            temperature_range=None,
            source=source,
            smiles=structure.smiles,
        )
        for own, factor in zip(logarithms, factors, strict=True)
    ]
