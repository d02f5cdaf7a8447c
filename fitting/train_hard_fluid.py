"""Fit HardFluid's coefficients and its uncertainty, to the bank and to any runs of your own.

    python fitting/train_hard_fluid.py [OUT.json [RUNS.csv ...]]

Your tables need the columns that `bhs simulate` writes. The fluids of the bank that are marked
`test` take no part. `HardFluid(molecules, training="OUT.json")` uses the result; the bundled
coefficients are bhs_jax/models/hard/hard_fluid.json.
"""

import dataclasses
import sys
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

import bhs_jax as bhs
from bhs_jax.data import columns
from bhs_jax.geometry.descriptors import FLEXIBLE, RIGID, describe
from bhs_jax.models.hard.hard_fluid import calibrate
from bhs_jax.models.hard.hard_fluid_training import OUTPUTS, SCATTER, Training
from bhs_jax.specs.molecule_specs import build_component, read_specs

TERMS = (
    *RIGID,
    *("length * length", "length * hollows", "length * smoothness", "hollows * prolate"),
    *(name for name in FLEXIBLE if name != "loops"),
)
SIZING = ("length", "hollows", "flexible")  # these also correct the unit, which mixtures show
PRIOR = (0.1, 0.2, 0.3, 0.05)  # the expected effect of a typical value of a term on each output
TAILS = 8  # the degrees of freedom of Student's loss, which spares the fit a few odd fluids
WITHIN_TWICE = 0.95


class Points(NamedTuple):
    described: Any  # points by components; a pure fluid's molecule is repeated, with x = 0
    x: np.ndarray
    eta: np.ndarray
    z: np.ndarray
    error: np.ndarray  # relative
    fluid: np.ndarray


def read(tables):
    rows = []
    for table in tables:
        table.require("molecule", "density", "Z", "Z_err")
        for own in columns.groups(table, ["molecule"]):
            text, part = table["molecule"][own[0]], table._take(own)
            described = [describe(build_component(spec)) for spec in read_specs(str(text))]
            x = columns.mole_fractions(part, len(described))
            eta = part.numbers("density") * (x @ [float(each.volume) for each in described])
            z, errors = part.numbers("Z"), part.numbers("Z_err")
            rows += [(described, *row, text) for row in zip(x, eta, z, errors / z, strict=True)]
    most = max(len(row[0]) for row in rows)
    padded = [((d * most)[:most], np.pad(x, (0, most - len(x))), *rest) for d, x, *rest in rows]
    return Points(*jax.tree.map(lambda *each: np.array(each), *padded))


def over_points(function, training, points):
    def one(described, x, eta):
        return function(calibrate(training, described), eta, x)

    return jax.jit(jax.vmap(one))(points.described, points.x, points.eta)


def ln_z(model, eta, x):
    return jnp.log(bhs.State(model.bodies, eta=eta, x=x).compressibility_factor())


def minimize(loss, start, steps=300):
    optimizer = optax.lbfgs()

    def step(_, carried):
        point, state = carried
        value, slope = optax.value_and_grad_from_state(loss)(point, state=state)
        move, state = optimizer.update(slope, state, point, value=value, grad=slope, value_fn=loss)
        return point + move, state

    return np.asarray(jax.lax.fori_loop(0, steps, step, (start, optimizer.init(start)))[0])


def fit_coefficients(points):
    """The training without its scatter, and each point's deviation when its fluid is left out."""
    shape = len(TERMS), len(OUTPUTS)
    blank = Training(TERMS, np.zeros(shape), np.zeros((*shape, 1)), np.zeros(len(SCATTER)))
    values = np.array(blank.values(points.described[0].numbers))
    flexible = points.described[0].numbers["flexible"] > 0
    typical = [
        np.sqrt(np.mean(row[flexible == (t in FLEXIBLE)] ** 2))
        for t, row in zip(TERMS, values, strict=True)
    ]
    prior = np.outer(1 / np.array(typical), PRIOR)
    prior[:, -1] *= np.isin(TERMS, SIZING)
    basis = np.diag(prior.ravel())[:, prior.ravel() > 0].reshape(*shape, -1)
    sigma = np.hypot(points.error, 0.0016 + 0.008 * points.eta)  # with what no such form can follow

    def residuals(free):
        training = dataclasses.replace(blank, coefficients=basis @ free)
        return (np.log(points.z) - over_points(ln_z, training, points)) / sigma

    def loss(free):
        return (TAILS + 1) * jnp.sum(jnp.log1p(residuals(free) ** 2 / TAILS)) + free @ free

    # L-BFGS works in coordinates that make the curvature at the start the identity.
    slopes, start = jax.jit(jax.jacfwd(residuals)), jnp.zeros(basis.shape[-1])
    root = covariance_root(np.asarray(slopes(start)))
    free = root @ minimize(lambda whitened: loss(root @ whitened), start)

    left = np.array(jax.jit(residuals)(free))
    weights = np.minimum((TAILS + 1) / (TAILS + left**2), 1)
    weighted = np.asarray(slopes(free)) * np.sqrt(weights)[:, None]
    for fluid in np.unique(points.fluid):  # one Gauss-Newton step from the optimum of all
        own = points.fluid == fluid
        pull = weighted[own] @ covariance_root(weighted[~own])
        left[own] += pull @ (pull.T @ left[own])
    root = covariance_root(weighted)
    training = dataclasses.replace(blank, coefficients=basis @ free, factor=basis @ root)
    return training, left * sigma


def covariance_root(jacobian):
    return np.linalg.inv(np.linalg.cholesky(jacobian.T @ jacobian + np.eye(jacobian.shape[1]))).T


def fit_scatter(training, points, deviations):
    """The likeliest scatter, then all errors scaled until WITHIN_TWICE of the points are."""

    models = over_points(lambda model, *_: model, training, points)

    def errors(scatter):
        def one(model, eta, x):
            return dataclasses.replace(model, scatter=scatter).uncertainty(eta, x)

        # Behind a barrier, or XLA would spend long on working out the constants.
        return jax.vmap(one)(*jax.lax.optimization_barrier((models, points.eta, points.x)))

    def loss(scatter):
        variance = errors(scatter) ** 2 + points.error**2
        misfit = (TAILS + 1) * jnp.log1p(deviations**2 / variance / TAILS) + jnp.log(variance)
        return jnp.sum(misfit) + jnp.sum(scatter[1:] ** 2) / 25

    scatter = minimize(loss, jnp.zeros(len(SCATTER)).at[0].set(-5.5), 60)
    scale = np.quantile(np.abs(deviations) / (2 * jax.jit(errors)(scatter)), WITHIN_TWICE)
    scatter = scatter + np.log(scale) * (np.arange(len(SCATTER)) == 0)
    return dataclasses.replace(training, scatter=scatter, factor=scale * training.factor)


def main(out=None, *own):
    points = read([bhs.load_dataset("bank").where("test == 0"), *map(bhs.read_data, own)])
    training, deviations = fit_coefficients(points)
    training = fit_scatter(training, points, deviations)
    print(f"{len(points.z)} points of {len(np.unique(points.fluid))} fluids")
    print(f"{np.count_nonzero(training.coefficients)} coefficients")
    print(f"Mean error in Z with each fluid left out: {100 * np.mean(np.abs(deviations)):.2f} %")
    if out:
        training.save(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
