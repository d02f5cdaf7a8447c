import numpy as np
import pytest

from bhs_jax import Molecule

METHANOL = """6
methanol, in Å
C -0.047 0.665 0.0
O -0.047 -0.758 0.0
H -1.093 0.969 0.0
H 0.437 1.080 0.893
H 0.437 1.080 -0.893
H 0.861 -1.057 0.0
"""
ROWS = [line.split() for line in METHANOL.splitlines()[2:]]
NUMBERS = {"C": 6, "O": 8, "H": 1}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "molecule.xyz"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Molecule.from_xyz(path, **options)

    return read


def rewritten(comment, row):
    return "\n".join(["6", comment, *(row(element, " ".join(point)) for element, *point in ROWS)])


@pytest.mark.parametrize(
    "content",
    [
        METHANOL,
        METHANOL.encode("utf-8-sig"),
        METHANOL.encode("utf-16"),
        METHANOL.encode("cp1252"),
        METHANOL.replace("\n", "\r\n"),
        METHANOL.replace(" ", "\t").lower(),
        "\n" + METHANOL + "\n\n",
        METHANOL.replace("0.665", "6.65D-01"),
        METHANOL
        + "333.2\t1062.8\t1097.1\t1180.5\nCO\tCO\nInChI=1S/CH4O/c1-2/h2H,1H3\n",  # as in QM9
        rewritten("", lambda element, point: f"{NUMBERS[element]} {point}"),
        rewritten("42", lambda element, point: f"  {element}12 {point} 0.1"),
        rewritten(
            'pbc="F F F" Properties=id:I:1:pos:R:3:species:S:1 energy=-1.5',
            lambda element, point: f"7 {point} {element}",
        ),
    ],
    ids=range(12),
)
def test_every_spelling_gives_the_same_molecule(read, content):
    molecule = read(content)
    assert molecule.diameters.tolist() == [3.4, 3.04, 2.4, 2.4, 2.4, 2.4]
    assert molecule.bonds == ((0, 1), (0, 2), (0, 3), (0, 4), (1, 5))
    np.testing.assert_array_equal(molecule.positions, np.array(ROWS)[:, 1:].astype(float))


def test_united_atoms_sit_on_their_heavy_atoms(read):
    molecule = read(METHANOL, united_atom=True)
    assert molecule.diameters.tolist() == [3.7, 3.04]
    assert molecule.bonds == ((0, 1),)
    assert molecule.positions[:, 1].tolist() == [0.665, -0.758]
    assert read("2\n\nH 0 0 0\nH 0 0 0.74", united_atom=True).n_spheres == 2


def test_given_radii_replace_the_table_and_a_group_outranks_its_element(read):
    assert read(METHANOL, radii={"H": 1}).diameters.tolist() == [3.4, 3.04, 2, 2, 2, 2]
    radii = {"C": 2, "O": 1, "OH": 1.5}
    assert read(METHANOL, united_atom=True, radii=radii).diameters.tolist() == [4, 3]
    assert read("1\n\nFe 0 0 0", radii={"Fe": 2}).diameters.tolist() == [4]


@pytest.mark.parametrize(
    ("radii", "message"),
    [({"CL": 1}, "neither an element"), ({"C": -1}, r"radii\['C'\] = -1"), ([1], "must map")],
)
def test_bad_radii_are_named(read, radii, message):
    with pytest.raises(ValueError, match=message):
        read(METHANOL, radii=radii)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("C 0 0 0", "line 1: an XYZ file begins"),
        ("2\nC 0 0 0\nC 0 0 1.5", "announces 2 atoms but has 1"),
        (METHANOL * 2, "line 9: a second frame"),
        (METHANOL.replace("0.665", "0,665"), "line 3: expected an element and three"),
        (METHANOL.replace("0.665", "nan"), "line 3: expected an element and three"),
        (METHANOL.replace("O ", "Qq "), "line 4: 'Qq' is not"),
        ("1\nProperties=species:S:1\nC", "must include pos"),
        ("1\n\nFe 0 0 0", "no radius for Fe"),
        ("2\nin bohr\nC 0 0 0\nC 0 0 2.9", "one molecule, with coordinates in ångström"),
        ("2\nin nm\nC 0 0 0\nC 0 0 0.154", "only 0.154 from another"),
        ("3\nAtoms. Timestep: 0\n1 0 0 0\n2 0.96 0 0\n2 -0.24 0.93 0", "types of atom"),
        ("3\n\n1 0 0 0\n2 0.96 0 0\n2 -0.24 0.93 0", "types of atom"),
        ("2\n\nCA 0 0 0\nC 0 0 1.5", "force field's name"),
        (METHANOL.replace("6", "5", 1), "announces 5 atoms but has 6"),
    ],
    ids=range(15),
)
def test_bad_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
