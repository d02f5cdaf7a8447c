import equinox as eqx
import pytest

from bhs_jax import Molecule
from bhs_jax.specs.molecule_specs import format_molecules, parse_molecules


@pytest.mark.parametrize(
    ("text", "molecule"),
    [
        ("sphere", Molecule.sphere()),
        ("chain(4, 1.2)", Molecule.chain(4, 1.2)),
        ("chain(4, bond_length=0.6)", Molecule.chain(4, bond_length=0.6)),
        ("dimer([1, .5])", Molecule.dimer([1, 0.5])),
        ("linear((1, 0.5, 2), [0.6, 0.7])", Molecule.linear([1, 0.5, 2], [0.6, 0.7])),
        ("trimer([0.6, 1, 0.6], angle=105)", Molecule.trimer([0.6, 1, 0.6], angle=105)),
        ("star(4, 3.2, 3.4, 1.77)", Molecule.star(4, 3.2, 3.4, 1.77)),
        ("star(7, 2, 1)", Molecule.star(7, 2, 1)),
        ("alkane(3, 1, 0)", Molecule.alkane(3, 1, 0)),
        ("spheres([1, 2], [[1, 0]])", Molecule([1, 2], [(1, 0)])),
    ],
)
def test_text_builds_the_molecule_and_comes_back(text, molecule):
    assert eqx.tree_equal(parse_molecules(text), (molecule,))
    assert eqx.tree_equal(parse_molecules(format_molecules([molecule] * 2)), (molecule,) * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chian(4)", "did you mean 'chain'"),
        ("chain()", "chain needs n"),
        ("chain(2.5)", "n = 2.5"),
        ("chain(1e12)", "1 to 100,000"),
        ("chain(4, n=4)", "at most once"),
        ("smiles(CC)", "quotation marks"),
        ("rod(1)", "a molecule is needed"),
        ("chain(2 * 2)", "cannot read"),
        ("ethanol.xyz", "cannot name the file"),
    ],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        parse_molecules(text)
