"""The simulation data that ship with the package."""

import csv
import hashlib
from importlib import resources
from typing import Any

from bhs_jax._base import messages
from bhs_jax.data.table import Table

_CITATIONS = {
    "yu1994": "Y.-X. Yu, J.-F. Lu, J.-S. Tong and Y.-G. Li, Fluid Phase Equilib. 102, 159 (1994)",
    "amos1992": "M. D. Amos and G. Jackson, J. Chem. Phys. 96, 4604 (1992)",
    "largo2003": "J. Largo, M. J. Maeso, J. R. Solana, C. Vega and L. G. MacDowell, "
    "J. Chem. Phys. 119, 9633 (2003)",
    "chains": "Simulated with bhs_jax, by fitting/simulate_chains.py",
    "bank": "Simulated with bhs_jax, by fitting/simulate_bank.py",
}
_CONTENTS = {
    "yu1994": "Z of tangent chains of 2 to 201 spheres (Tables 1-8)",
    "yu1994-mixtures": "Z of binary mixtures of spheres and tangent chains (Tables 9-10)",
    "amos1992": "Z of fused dimers, trimers and tetrahedra (Tables I-IV)",
    "amos1992-mixtures": "Z of binary mixtures of spheres, chains and fused molecules "
    "(Tables V-IX)",
    "largo2003": "NpT densities of linear fused molecules, isotropic states (Tables I-VI)",
    "largo2003-nematic": "NpT densities of linear fused molecules with S2 > 0.2 (Tables V-VI)",
    "largo2003-virials": "B2 to B5 of linear fused molecules (Table VII)",
    "chains": "Z of freely jointed tangent chains of 3 to 32 spheres, to 0.3 %, by `simulate`",
    "bank": "Z of rigid, flexible and mixed fluids of many shapes, by `simulate`",
    "bank-flagged": "The runs for the bank that jammed, ordered, drifted or did not relax",
    "bank-virials": "B2 of the bank's pure fluids, by sampling pairs of molecules",
}


def list_datasets() -> dict[str, str]:
    """The name of each bundled data set, with a line on what it holds."""
    return dict(_CONTENTS)


def load_dataset(name: str) -> Table:
    """Simulation data, by one of the names of `list_datasets`.

    Every row gives its `molecule`. In published data it also gives the `table` that prints it and
    the `source` of the simulation; `suspect` is 1 where the value is doubtful, and a `note` says
    why. The result's `citation` says where the data are from.
    """
    messages.one_of("data set", name, _CONTENTS)
    return bundled_table(f"simulations/{name}.csv", name, _CITATIONS[name.partition("-")[0]])


def printed_tables(paper: str) -> Table:
    """The theoretical results that a paper prints: yu1994, amos1992, largo2003 or boublik2005."""
    return bundled_table(f"papers/{paper}.csv", paper)


def bundled_table(path: str, name: str, citation: str = "") -> Table:
    content = (resources.files("bhs_jax.data") / "bundled" / path).read_bytes()
    lines = [line for line in content.decode().splitlines() if not line.startswith("#")]
    columns = {header: _typed(cells) for header, *cells in zip(*csv.reader(lines), strict=True)}
    digest = hashlib.sha256(content).hexdigest()
    return Table(columns, source=name, citation=citation, _sha256=digest)


def _typed(cells: list[str]) -> list[Any]:
    if all(cell.isdecimal() for cell in cells):
        return [int(cell) for cell in cells]
    try:
        return [float(cell or "nan") for cell in cells] if any(cells) else cells
    except ValueError:
        return cells
