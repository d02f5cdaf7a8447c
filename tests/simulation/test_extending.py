"""A run goes on from its checkpoint for more cycles, and says so."""

import numpy as np
import pytest

import bhs_jax as bhs
from tests.simulation.references import read_frames

RUN = {"eta": 0.1, "n_molecules": 48, "equilibration": 100, "progress": False}
TRIMER = bhs.Molecule.chain(3)


@pytest.mark.parametrize(("first", "then"), [(100, 400), (2800, 3100)])
def test_an_extended_run_is_the_longer_one(first, then, tmp_path, capsys):
    kept = RUN | {"checkpoint": tmp_path / "run.npz", "frames": 2}
    bhs.simulate(TRIMER, cycles=first, **kept)
    extended = bhs.simulate(TRIMER, cycles=then, **kept, xyz=tmp_path / "a.xyz")
    unbroken = bhs.simulate(TRIMER, cycles=then, **RUN)
    for name in ("Z", "mu_res", "insertions", "cycles", "memory"):
        assert extended[name] == pytest.approx(unbroken[name], rel=1e-12)
    assert extended["Z_err"] == pytest.approx(unbroken["Z_err"], rel=0.3)
    assert f"from {first} to {then} cycles" in extended.notes[0]
    for (header, *_), cycle in zip(
        read_frames(tmp_path / "a.xyz"), (then - 150, then), strict=True
    ):
        assert f"cycle={cycle} " in header
    assert bhs.simulate(TRIMER, cycles=then, **kept | {"progress": True}) == extended
    assert "finished already" in capsys.readouterr().err


def test_the_equilibration_stays_that_of_the_checkpoint_unless_it_is_given(tmp_path):
    kept = RUN | {"checkpoint": tmp_path / "run.npz"}
    bhs.simulate(TRIMER, cycles=100, **kept)
    assert (
        "100 + 200 cycles"
        in bhs.simulate(TRIMER, cycles=200, **kept | {"equilibration": None}).notes[1]
    )


def test_a_campaign_is_extended(tmp_path):
    fluids = [TRIMER, bhs.Molecule.sphere()]
    bhs.simulate_many(fluids, cycles=100, checkpoint=tmp_path, **RUN)
    extended = bhs.simulate_many(fluids, cycles=200, checkpoint=tmp_path, **RUN)
    assert "2 of 2 runs" in extended.notes[1]
    np.testing.assert_allclose(
        extended["Z"], bhs.simulate_many(fluids, cycles=200, **RUN)["Z"], 1e-12
    )


def test_an_interrupt_says_what_became_of_the_run(command, monkeypatch):
    def interrupt(*_):
        def report(fraction):
            raise KeyboardInterrupt

        return report

    run = "simulate", "sphere", "--eta", "0.2", "--cycles", 100, "--equilibration", 100
    with monkeypatch.context() as patch:
        patch.setattr("bhs_jax.simulation.run.reporter", interrupt)
        lost, kept = command(*run), command(*run, "--checkpoint", "run.npz")
    assert lost.status == kept.status == 130
    assert "Interrupted at 85 %. Nothing was saved" in lost.err
    assert "Interrupted at 85 %. The run is saved in run.npz" in kept.err
    assert "Resuming the run in run.npz at 85 %" in command(*run, "--checkpoint", "run.npz").err


@pytest.mark.parametrize(
    ("molecule", "eta", "count"),
    [
        (bhs.Molecule.sphere(), 0.3, 12),
        (bhs.Molecule.sphere(), 0.45, 40),
        (bhs.Molecule.star(4, bond_length=0.4), 0.3, 16),
    ],
)
def test_a_box_whose_shells_of_neighbors_meet_is_too_small(molecule, eta, count):
    """Long runs of these are 3.6, 1.3 and 2.6 % from one of 300 molecules."""
    with pytest.warns(RuntimeWarning) as caught:
        bhs.simulate(molecule, **RUN | {"eta": eta, "n_molecules": count}, cycles=500)
    assert any("box is too small" in str(warning.message) for warning in caught)
