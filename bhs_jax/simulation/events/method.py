"""Event chains as a Method: where they start, and their arrays between calls."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bhs_jax._base.threads import in_threads
from bhs_jax.simulation import forecast
from bhs_jax.simulation.events import rounds
from bhs_jax.simulation.events.conformers import untangled
from bhs_jax.simulation.events.system import RUN, SAMPLE, SHIFT, System, new_system
from bhs_jax.simulation.rounds import Pairs, Sample, picked, stacked
from bhs_jax.simulation.settings import Settings
from bhs_jax.simulation.start import lattice, random_streams

_SITE_ROUNDS_PER_CALL = 2 * 10**5  # about half a second
_SHELLS_PER_CALL = 10**7
_SKIN = 0.3  # of the mean distance between sites
_SITES_A_CELL = 3  # at least, on average
_SLACK = 0.01  # the change of a box at fixed pressure that the lists allow for
_SOFTEST_APART, _SOFTEST_HEAPED = 100.0, 2.0  # as `_STIFF` of the rounds


class Configuration(NamedTuple):
    center: Any  # (3, molecules), in box lengths
    director: Any  # (molecules, 3)
    position: Any  # (sites, 3), padded to the chain with most
    box: Any


class Chain(NamedTuple):
    """All that a chain needs to go on. Test molecules, one of each kind, follow the others."""

    configuration: Configuration
    kinds: Any
    exact_center: Any  # (molecules, 3)
    steps: Any  # of each move
    run: Any  # the fields of a RUN that change, as `_CHANGING` lists them
    key: Any


_CHANGING = ("aim", "volume_step", "slide", "stiffness", "summed_z", "summed_rounds", "soft")


class EventChains:
    title = "event-chain Monte Carlo"
    preparation = rounds.PREPARATION

    def __init__(self, settings: Settings) -> None:
        self.settings, kinds = settings, settings.kinds
        turns, bends = settings.turns.any(), any(kind.tree for kind in kinds)
        self.moves = ("rotation" * bool(turns), "bend" * bends, "volume" * settings.at_pressure)
        self._boxes = forecast.guessed_boxes(settings)
        self._pressures = forecast.guessed_pressures(settings)
        self._slopes = forecast.stiffness(settings, self._boxes**3)
        self._systems = [self._new_system(row) for row in range(settings.n_rows)]
        self._most_sites = max(len(system.sites) for system in self._systems)
        self.rounds_per_call = max(_SITE_ROUNDS_PER_CALL // self._most_sites, 1)
        if settings.shells:
            most = _SHELLS_PER_CALL // (np.prod(settings.shells.shape) * settings.n_chains)
            self.rounds_per_call = min(self.rounds_per_call, int(most))

    def new_chains(self) -> Chain:
        return stacked(in_threads(self._new_chain, list(random_streams(self.settings))))

    def advance(self, chains: Chain, first: int, count: int, equilibration: int) -> tuple[Any, Any]:
        shape = count, *(self.settings.shells.shape if self.settings.shells else (1, 0))

        def one(index: int) -> tuple[Chain, np.ndarray, np.ndarray, np.ndarray]:
            row, chain = index // self.settings.replicas, picked(chains, index)
            while True:
                system, samples = self._loaded(row, chain), np.zeros(count, SAMPLE)
                system.run["count"], system.run["equilibration"] = first, equilibration
                hits, shells = np.zeros(shape[:2]), np.zeros(shape, np.int32)
                rounds.advance(system, samples, hits, shells)
                if not system.run["overflow"]:
                    return self._stored(system, chain.kinds), samples, hits, shells
                more = len(system.filled), system.near.shape[1] * 3 // 2
                self._systems[row] = self._systems[row].with_room(*more)

        after, measured, hits, shells = zip(*in_threads(one, range(len(chains.key))), strict=True)
        samples, n_kinds = np.stack(measured), len(self.settings.kinds)
        oriented = np.repeat(self.settings.counts @ self.settings.turns, self.settings.replicas)
        centers = samples["centers"][..., :n_kinds]
        pairs = Pairs(samples["slid"], np.stack(hits), centers, np.stack(shells))
        return stacked(after), Sample(
            **{name: samples[name] for name in ("volume", "z", "unready", "last_volume")},
            alignment=samples["alignment"] / np.maximum(oriented, 1)[:, None, None, None],
            tested=samples["tested"][..., :n_kinds],
            inserted=samples["inserted"][..., :n_kinds],
            acceptance=samples["successes"] / np.maximum(samples["tries"], 1),
            pairs=pairs if self.settings.shells else None,
        )

    def directors(self, configuration: Configuration, kinds: np.ndarray) -> np.ndarray:
        return configuration.director[: len(kinds)]

    def positions(self, configuration: Configuration, kinds: np.ndarray) -> np.ndarray:
        return configuration.position[: self.settings.sizes[kinds].sum()]

    def _new_system(self, row: int) -> System:
        """A row's molecules, and all that stays the same throughout its run."""
        settings, box, counts = self.settings, self._boxes[row], self.settings.counts[row]
        which = np.concatenate([settings.kinds_of(row), np.arange(len(counts))])
        system = new_system(settings.kinds, which)
        run, n_sites = system.run, counts @ settings.sizes
        present = [kind for kind, count in zip(settings.kinds, counts, strict=True) if count]
        reach = system.sites["reach"]
        run["n_molecules"], run["n_sites"] = settings.n_molecules, n_sites
        run["narrowest"] = min(2 * kind.radii.max() for kind in present)
        run["widest"], run["slack"] = reach.max(), _SLACK * settings.at_pressure
        # No two sites may be neighbors through two images.
        room = (box / 4 * (0.9 if settings.at_pressure else 0.99) - reach.max()) * 0.9
        run["skin"] = min(_SKIN * box / np.cbrt(n_sites), room / (1 + 3 * settings.at_pressure))
        run["cell_edge"] = 2 * (np.median(reach) + run["skin"]) * (1 + 2 * run["slack"])
        longest = max(kind.extent * (not kind.tree) for kind in settings.kinds)
        run["least_box"] = max(4 * (reach.max() + run["skin"]) * (1 + 3 * run["slack"]), longest)
        run["aligned"] = settings.start == "aligned"
        run["softest"] = _SOFTEST_APART if self._may_interlock(row) else _SOFTEST_HEAPED
        if settings.at_pressure:
            pressure = run["pressure"] = settings.reduced_pressure[row]
            run["steepness"] = self._slopes[row] * settings.n_molecules / (pressure * box**3)
        if settings.shells:
            run["shell_width"] = settings.shells.width
            system.sites["sort"] = np.concatenate(
                [settings.shells.sorts.of_sites[k] for k in which]
            )
        moves = system.moves
        moves["longest"][moves["type"] == SHIFT] = run["skin"]
        for count, ghost in zip(counts, system.molecules[settings.n_molecules :], strict=True):
            own = moves[ghost["first_move"] : ghost["stop_move"]]
            own["pliancy"] = np.minimum(own["period"] / max(count, 1), 0.05)
        sphere = 4 / 3 * np.pi * (reach.max() + np.median(reach) + 2 * run["skin"]) ** 3
        capacity = min(int(2 * sphere * n_sites / box**3) + 16, 2 * n_sites + 2)
        return system.with_room(max(n_sites // _SITES_A_CELL, 1), capacity)

    def _may_interlock(self, row: int) -> bool:
        pairs = zip(self.settings.kinds, self.settings.counts[row], strict=True)
        return any(count and kind.may_have_holes for kind, count in pairs)

    def _new_chain(self, stream: tuple[int, np.random.Generator]) -> Chain:
        """Molecules heaped at random in their box; or, if they might interlock, on a lattice."""
        (row, random), settings = stream, self.settings
        system = untangled(_copied(self._systems[row]), random)
        run, sites, molecules = system.run, system.sites, system.molecules
        count, owner = len(molecules), sites["owner"]
        offsets = sites["position"] - molecules["center"][owner]
        turns = Rotation.from_quat(random.normal(size=(count, 4)))
        if run["aligned"]:
            # Half a turn about the line halfway between them takes a director to z.
            halfway = molecules["director"] + [[1e-9, 0, 1]]
            turns = Rotation.from_quat(np.pad(halfway, ((0, 0), (0, 1))))
        run["aim"] = run["box"] = self._boxes[row]
        center = random.random((count, 3))
        if self._may_interlock(row):
            width = 2 * np.max((np.linalg.norm(offsets, axis=1) + sites["reach"])[: run["n_sites"]])
            places, edge = lattice(settings.n_molecules, width, width, random)
            center[: settings.n_molecules], run["box"] = places.T, max(edge, run["aim"])
        molecules["center"] = center * run["box"]
        molecules["director"] = turns.apply(molecules["director"].copy())
        sites["position"] = molecules["center"][owner] + turns[owner].apply(offsets)
        z = self._pressures[row] * run["aim"] ** 3 / settings.n_molecules
        run["slide"] = rounds.EVENTS * min(run["narrowest"] / max(z - 1, 1e-9), run["skin"])
        run["volume_step"] = 1 / (z * settings.n_molecules)
        run["soft"], run["stiffness"] = True, run["softest"] / run["narrowest"]
        run["key"] = random.integers(2**64, dtype=np.uint64)
        return self._stored(system, settings.kinds_of(row))

    def _stored(self, system: System, kinds: np.ndarray) -> Chain:
        run, sites, molecules = system.run, system.sites, system.molecules
        position = np.zeros((self._most_sites, 3))
        position[: len(sites)] = sites["position"][sites["holder"]]
        center = molecules["center"][: len(kinds)].T / run["box"]
        now = Configuration(center, molecules["director"], position, run["box"])
        changing = np.array([run[name] for name in _CHANGING], float)
        return Chain(now, kinds, molecules["center"], system.moves["step"], changing, run["key"])

    def _loaded(self, row: int, chain: Chain) -> System:
        system, now = _copied(self._systems[row]), chain.configuration
        system.sites["position"] = now.position[: len(system.sites)]
        system.molecules["center"], system.molecules["director"] = chain.exact_center, now.director
        system.moves["step"] = chain.steps
        system.run["box"], system.run["key"] = now.box, chain.key
        for name, value in zip(_CHANGING, chain.run, strict=True):
            system.run[name] = value
        return system


def _copied(system: System) -> System:
    """With new, empty lists, of which only the part that is used takes up memory."""
    run, sites, molecules, moves = np.array([system.run], RUN)[0], *(a.copy() for a in system[1:4])
    copy = system._replace(run=run, sites=sites, molecules=molecules, moves=moves)
    return copy.with_room(len(system.filled), system.near.shape[1])
