"""Fit HardFluid's corrections and its uncertainty, to the bank and to any runs of your own.

    python fitting/train_hard_fluid.py [OUT.json [RUNS.csv ...]]

Your tables need the columns that `bhs simulate` writes. The fluids of the bank that are marked
`test` take no part. `HardFluid(molecules, training="OUT.json")` uses the result; the bundled one is
bhs_jax/models/hard/hard_fluid_843.json. docs/theory/hard-fluid.md has the method.
"""

import dataclasses
import itertools
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from jax.flatten_util import ravel_pytree

import bhs_jax as bhs
from bhs_jax.data import columns
from bhs_jax.geometry.descriptors import FLEXIBLE, RIGID, Described, describe
from bhs_jax.models.hard.hard_fluid import calibrate, corrected
from bhs_jax.models.hard.hard_fluid_training import (
    OUTPUTS,
    SCATTER,
    GaussianProcess,
    Training,
    similarity,
)
from bhs_jax.specs.molecule_specs import build_component, read_specs


class Kind(NamedTuple):
    """A process at the start: its descriptors, their scales over their typical sizes, and the
    size of its correction to each of OUTPUTS."""

    descriptors: tuple[str, ...]
    scale: float
    sizes: tuple[float, ...]


# The bank has no flexible rings, and the likelihood finds no use for the others.
UNUSED = ("loops", "smoothness", "straight")
KINDS = (
    Kind(tuple(n for n in RIGID if n not in UNUSED), 25, (0.3, 0.8, 0.8, 0.3, 0.1, 0, 1)),
    Kind(tuple(n for n in FLEXIBLE if n not in UNUSED), 5, (0.1, 0.3, 0, 0.2, 0.1, 0.6, 0.2)),
)
ODD = ("length", "hollows", "straight")  # the descriptors on which a shape's oddity depends
# Of L-BFGS on the priors, between linearizations. A later one is about corrections that know each
# fluid's own runs, which a long search would turn to account.
STEPS = (70, 20, 20, 20)
SHARES = 0.7 ** np.arange(10)  # of a Gauss-Newton step, among which the best is taken
TAILS = 8  # the degrees of freedom of Student's loss for the scatter
WITHIN = {2: 0.96, 4: 0.999}  # the least share of the points within so many uncertainties
DILUTE = 1e-7  # the packing fraction at which Z gives B2


class Points(NamedTuple):
    """Components are along a second axis; a pure fluid's molecule is repeated, with x = 0."""

    described: Described
    x: np.ndarray
    eta: np.ndarray
    measured: np.ndarray  # Z, or B2 / V at eta = DILUTE
    error: np.ndarray  # relative
    fluid: np.ndarray


def read(tables):
    rows = []
    for table in tables:
        table.require("molecule", *(("B2",) if "B2" in table else ("density", "Z", "Z_err")))
        for own in columns.groups(table, ["molecule"]):
            text, part = table["molecule"][own[0]], table._take(own)
            described = [describe(build_component(spec)) for spec in read_specs(str(text))]
            x = columns.mole_fractions(part, len(described))
            volume = x @ [float(each.volume) for each in described]
            if "B2" in part:
                found = np.full(len(x), DILUTE), part["B2"] / volume, part["B2_err"] / part["B2"]
            else:
                z = part.numbers("Z")
                found = part.numbers("density") * volume, z, part.numbers("Z_err") / z
            rows += [(described, *row, text) for row in zip(x, *found, strict=True)]
    most = max(len(row[0]) for row in rows)
    padded = [
        (
            jax.tree.map(lambda *c: np.stack(c, -1), *(d * most)[:most]),
            np.pad(x, (0, most - len(x))),
            *rest,
        )
        for d, x, *rest in rows
    ]
    return Points(*jax.tree.map(lambda *each: np.array(each), *padded))


@jax.jit
@jax.vmap
@jax.value_and_grad
def predicted(corrections, described, eta, x):
    """The logarithm of what a point measures, and its slopes by the corrections."""
    z = corrected(described, corrections).z(eta, x)
    return jnp.log(jnp.where(eta > DILUTE, z, (z - 1) / DILUTE))


class Prior(NamedTuple):
    """Of one process. All but `mixing` are logarithms."""

    scales: np.ndarray
    sizes: np.ndarray
    mixing: np.ndarray  # below its diagonal, how each output follows the ones before
    oddity: np.ndarray  # what a shape shares with no other: a constant, and its slopes by ODD


class Misfit(NamedTuple):
    """The logarithms of what no correction mends."""

    of_points: np.ndarray  # a constant, and its slope by η
    of_mixtures: np.ndarray  # shared by a mixture's points: a constant, and a slope by its sizes


class Covariance(NamedTuple):
    """That of the points is the sum of `among` ∘ `loads` · `loads` over the sources, plus noise."""

    among: list[np.ndarray]  # the groups of each source
    loads: list[np.ndarray]  # of its slots
    noise: np.ndarray


class Source:
    """A slot is the part of one point that is due to one group, such as a component's shape."""

    def __init__(self, points, groups, n_points, n_groups):
        ones, slots = np.ones(len(points)), np.arange(len(points))
        self.points, self.groups = points, groups
        self.by_point = scipy.sparse.csr_array((ones, (points, slots)), (n_points, len(slots)))
        self.by_group = scipy.sparse.csr_array((ones, (groups, slots)), (n_groups, len(slots)))

    def covariance(self, among, loads):
        slots = among[self.groups][:, self.groups] * (loads @ loads.T)
        return self.by_point @ (self.by_point @ slots).T

    def pulled_back(self, among, loads, weights):
        """The gradients of Σ weights ∘ covariance."""
        weights = weights[self.points][:, self.points]
        by_among = self.by_group @ (self.by_group @ (weights * (loads @ loads.T))).T
        return by_among, 2 * (weights * among[self.groups][:, self.groups]) @ loads


class Problem:
    """The corrections that are likeliest, given the points and the priors."""

    def __init__(self, points):
        self.points, numbers = points, points.described.numbers
        self.point, self.component = np.nonzero(points.x)  # of each slot that holds a molecule
        table = np.stack([numbers[name] for name in (*RIGID, *FLEXIBLE)], axis=-1).round(5)
        shapes, shape = np.unique(table.reshape(-1, table.shape[-1]), axis=0, return_inverse=True)
        self.shape_of = shape.reshape(points.x.shape)
        self.numbers = dict(zip((*RIGID, *FLEXIBLE), shapes.T, strict=True))
        self.tables = [np.stack([self.numbers[n] for n in kind.descriptors], 1) for kind in KINDS]
        self.corrections = np.zeros((len(shapes), len(OUTPUTS)))
        priors = []
        for kind, table in zip(KINDS, self.tables, strict=True):
            typical = np.sqrt(np.mean(table[table.any(axis=1)] ** 2, axis=0))
            zeros = np.zeros(len(OUTPUTS))
            oddity = np.array([-7.0, 4, 2, 0])
            priors.append(Prior(np.log(kind.scale * typical), zeros, np.diag(zeros), oddity))
        misfit = Misfit(np.array([-7.0, 2]), np.array([[-6.0, 2], [-6.0, 2]]))
        self.start, self.unravel = ravel_pytree((priors, misfit))

        shape = self.shape_of_slot = self.shape_of[self.point, self.component]
        count = len(points.eta)
        self.slots = [np.flatnonzero(table.any(axis=1)[shape]) for table in self.tables]
        self.sources = [Source(self.point[s], shape[s], count, len(shapes)) for s in self.slots]
        self.mixed = np.flatnonzero(points.x.max(axis=1) < 1)
        mixtures, mixture = np.unique(points.fluid[self.mixed], return_inverse=True)
        self.sources.append(Source(self.mixed, mixture, count, len(mixtures)))
        self.factors = jax.jit(self._factors)
        self.pull_back = jax.jit(lambda v, s, w: jax.vjp(self._factors, v, s)[1](w)[0])

    def processes(self, vector):
        """Of each: its scaled shapes, the covariance between them, and a root of the outputs'."""
        for kind, table, prior in zip(KINDS, self.tables, self.unravel(vector)[0], strict=True):
            scaled = table / jnp.exp(prior.scales)[None]
            own = jnp.exp(
                prior.oddity @ np.array([np.ones(len(table)), *map(self.numbers.get, ODD)])
            )
            among = similarity(scaled, scaled) + jnp.diag(table.any(axis=1) * own**2)
            mixing = jnp.eye(len(OUTPUTS)) + jnp.tril(prior.mixing, -1)
            yield scaled, among, (jnp.array(kind.sizes) * jnp.exp(prior.sizes))[:, None] * mixing

    def _factors(self, vector, slopes):
        _, among, roots = zip(*self.processes(vector), strict=True)
        loads = [slopes[slots] @ root for slots, root in zip(self.slots, roots, strict=True)]
        misfit, points = self.unravel(vector)[1], self.points
        mixed = jax.tree.map(lambda each: each[self.mixed], points)
        volumes, ln_units = mixed.x * mixed.described.volume, np.log(mixed.described.base[:, 3])
        shares = volumes / volumes.sum(axis=1, keepdims=True)
        sizes = np.sum(shares * ln_units**2, axis=1) - np.sum(shares * ln_units, axis=1) ** 2
        scales = jnp.exp(np.c_[np.ones(len(sizes)), np.sqrt(np.abs(sizes))] @ misfit.of_mixtures.T)
        trends = (1 - 1 / mixed.measured)[:, None] * np.c_[np.ones(len(sizes)), 10 * mixed.eta - 3]
        own = jnp.exp(misfit.of_points[0] + misfit.of_points[1] * points.eta)
        return Covariance(
            [*among, jnp.eye(self.sources[-1].by_group.shape[0])],
            [*loads, scales * trends],
            points.error**2 + jnp.where(points.eta > DILUTE, own, 1e-4) ** 2,
        )

    def covariance(self, vector, slopes):
        among, loads, noise = jax.tree.map(np.asarray, self.factors(vector, slopes))
        return sum(map(Source.covariance, self.sources, among, loads), np.diag(noise))

    def misses(self, corrections):
        """Of each point's logarithm, and the slopes of the equation's at each slot."""
        points, own = self.points, corrections[self.shape_of].swapaxes(1, 2)
        values, slopes = map(np.asarray, predicted(own, points.described, points.eta, points.x))
        return np.log(points.measured) - values, slopes[self.point, :, self.component]

    def linearized(self):
        """The slopes at each slot, and what slopes · corrections should be at each point."""
        misses, slopes = self.misses(self.corrections)
        explained = np.sum(slopes * self.corrections[self.shape_of_slot], axis=1)
        return slopes, misses + np.bincount(self.point, explained)

    def inverse(self, vector, slopes):
        """That of the covariance, and half the logarithm of its determinant."""
        root = scipy.linalg.cholesky(self.covariance(vector, slopes), lower=True)
        lower = scipy.linalg.lapack.dpotri(root, lower=True)[0]
        return lower + np.tril(lower, -1).T, np.sum(np.log(np.diag(root)))

    def solve(self, vector, steps):
        """Gauss-Newton steps with a line search. Returns each shape's pull on the corrections."""
        processes = [
            (np.asarray(among), root @ root.T) for _, among, root in self.processes(vector)
        ]
        noise = scipy.linalg.cho_factor(self.covariance(vector, 0 * self.linearized()[0]))

        def corrections(pulls):
            return np.asarray(sum(among @ pulls @ outputs for among, outputs in processes))

        def cost(pulls):
            misses = self.misses(own := corrections(pulls))[0]
            return np.sum(pulls * own) + misses @ scipy.linalg.cho_solve(noise, misses)

        pulls = None
        for _ in range(steps):
            slopes, targets = self.linearized()
            solved = scipy.linalg.solve(self.covariance(vector, slopes), targets, assume_a="pos")
            aim = np.zeros_like(self.corrections)
            np.add.at(aim, self.shape_of_slot, slopes * solved[self.point, None])
            start = 0 * aim if pulls is None else pulls
            pulls = min((start + share * (aim - start) for share in SHARES), key=cost)
            self.corrections = corrections(pulls)
        return pulls

    def likeliest_prior(self, vector, steps):
        slopes, targets = self.linearized()

        def loss(vector):
            inverse, half_log = self.inverse(vector, slopes)
            solved, moved = inverse @ targets, np.asarray(vector - self.start)
            weights = (inverse - np.outer(solved, solved)) / 2
            among, loads, _ = jax.tree.map(np.asarray, self.factors(vector, slopes))
            each = map(Source.pulled_back, self.sources, among, loads, itertools.repeat(weights))
            pulls = Covariance(*map(list, zip(*each, strict=True)), np.diag(weights))
            slope = self.pull_back(vector, slopes, pulls)
            value = targets @ solved / 2 + half_log + moved @ moved / 8
            return value / len(targets), (np.asarray(slope) + moved / 4) / len(targets)

        return minimize(loss, vector, steps, np.c_[self.start - 5, self.start + 5])

    def left_out(self, vector):
        """Each point's deviation from a fit without its fluid."""
        slopes, targets = self.linearized()
        inverse, deviations = self.inverse(vector, slopes)[0], np.empty(len(targets))
        solved = inverse @ targets
        for fluid in np.unique(self.points.fluid):
            own = np.flatnonzero(self.points.fluid == fluid)
            deviations[own] = np.linalg.solve(inverse[np.ix_(own, own)], solved[own])
        return deviations


def minimize(loss, start, steps, bounds=None):
    settings = {"bounds": bounds, "options": {"maxiter": steps, "maxcor": steps}}
    return scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", **settings).x


class Round(NamedTuple):
    vector: np.ndarray  # the priors
    pulls: np.ndarray
    corrections: np.ndarray
    deviations: np.ndarray  # with each fluid left out


def fit_processes(problem):
    """Of the rounds it keeps the one that best predicts the fluids left out."""
    vector, rounds, parts = problem.start, [], []
    for steps in STEPS:
        vector = problem.likeliest_prior(vector, steps)
        pulls = problem.solve(vector, 12)
        rounds.append(Round(vector, pulls, problem.corrections, problem.left_out(vector)))
    vector, pulls, problem.corrections, deviations = min(
        rounds, key=lambda each: np.mean(np.abs(each.deviations))
    )
    every = zip(KINDS, problem.unravel(vector)[0], problem.processes(vector), strict=True)
    for kind, prior, (scaled, _, root) in every:
        own, root = np.any(scaled, axis=1), np.asarray(root)
        scales = dict(zip(kind.descriptors, np.exp(prior.scales).tolist(), strict=True))
        weights = (pulls @ root @ root.T)[own].round(6)
        parts.append(GaussianProcess(scales, np.asarray(scaled)[own].round(8), weights, root))
    return parts, deviations


def fit_uncertainty(problem, parts, deviations):
    """The likeliest scatter and scales of the processes' errors, then all scaled to meet WITHIN."""
    rows = problem.points.eta > DILUTE
    points = jax.tree.map(lambda each: each[rows], problem.points)
    shapes, deviations = problem.shape_of[rows], deviations[rows]
    novelties = np.zeros((len(parts), len(problem.corrections)))
    for novelty, part, table in zip(novelties, parts, problem.tables, strict=True):
        novelty[table.any(axis=1)] = part.novelties_left_out()

    def factors(logs):
        return [jnp.exp(own)[:, None] * part.factor for own, part in zip(logs, parts, strict=True)]

    @jax.jit
    def claimed(vector, *arrays):
        scatter, logs = unravel(vector)

        def one(described, corrections, novelty, eta, x):
            pairs = zip(factors(logs), novelty.T, strict=True)
            errors = jnp.concatenate([f[:, None] * n[None, :, None] for f, n in pairs], axis=2)
            return calibrate(described, corrections.T, errors, scatter).uncertainty(eta, x)

        return jax.vmap(one)(*arrays)

    arrays = (
        points.described,
        problem.corrections[shapes],
        novelties.T[shapes],
        points.eta,
        points.x,
    )

    @jax.jit
    @jax.value_and_grad
    def loss(vector, *arrays):
        variance = claimed(vector, *arrays) ** 2
        misfit = (TAILS + 1) * jnp.log1p(deviations**2 / variance / TAILS) + jnp.log(variance)
        return (jnp.sum(misfit) + jnp.sum((vector - start) ** 2) / 9) / len(deviations)

    first = np.r_[-5.5, np.zeros(len(SCATTER) - 1)]
    start, unravel = ravel_pytree((first, np.zeros((len(parts), len(OUTPUTS)))))
    vector = minimize(lambda v: tuple(map(np.asarray, loss(v, *arrays))), start, 200)
    ratios = np.abs(deviations) / np.asarray(claimed(vector, *arrays))
    wider = np.log(max(np.quantile(ratios, share) / times for times, share in WITHIN.items()))
    scatter, logs = unravel(vector)
    parts = [
        dataclasses.replace(part, factor=np.asarray(factor).round(6))
        for part, factor in zip(parts, factors(logs + wider), strict=True)
    ]
    return Training(parts, np.asarray(scatter.at[0].add(wider)).round(4))


def long_rods():
    """The exact B2 of spherocylinders, which keeps the corrections right beyond the bank's rods."""
    length = np.array([16, 30, 60, 150, 400])
    b2 = np.pi * (2 / 3 + length + length**2 / 4)
    molecules = [f"spherocylinder({each})" for each in length]
    return bhs.Table({"molecule": molecules, "B2": b2, "B2_err": 1e-3 * b2})


def main(out=None, *own):
    bundled = [bhs.load_dataset(name).where("test == 0") for name in ("bank", "bank-virials")]
    problem = Problem(points := read([*bundled, long_rods(), *map(bhs.read_data, own)]))
    parts, deviations = fit_processes(problem)
    dense = points.eta > DILUTE
    print(
        f"{dense.sum()} values of Z and {np.sum(~dense)} of B2, of {len(set(points.fluid))} fluids"
    )
    for name, rows in (("Z", dense), ("B2", ~dense)):
        mean = 100 * np.mean(np.abs(deviations[rows]))
        print(f"Mean error in {name} with each fluid left out: {mean:.2f} %")
    training = fit_uncertainty(problem, parts, deviations)
    if out:
        training.save(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
