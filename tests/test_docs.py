"""The manual's examples, and the scripts in examples/ and fitting/, run as they stand."""

import os
import re
import runpy
import sys
import warnings

import pytest

import bhs_jax as bhs
from tests.manual import BLOCK, ROOT, agree, follow, in_a_process

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[bf]*/**/README.md"), *ROOT.glob("docs/**/*.md")]
PAGES = sorted(page.relative_to(ROOT).as_posix() for page in PAGES)
LONG_PAGES = ("docs/validation.md", "docs/tutorials/from-smiles", "docs/tutorials/from-lab")
LONG_PAGES += tuple(f"docs/how-to/{name}" for name in ("train", "phase", "real", "simul", "own"))
LONG_PAGES += ("docs/how-to/any-fluid", "docs/tutorials/from-bulk")
LONG_SCRIPTS = {"simulate_neopentane", "real_fluids", "largo_diameters", "shared_correction"}
LONG_SCRIPTS |= {
    "real_fluid",
    "train_through_saturation",
    "backone",
    "train_hard_fluid",
    "transport",
}
LONG_SCRIPTS |= {"smiles_to_pressure", "million_states", "vapor_pressure", "mixture_properties"}
DATA_SCRIPTS = {
    "simulate_chains",
    "simulate_bank",
    "bank_fluids",
    "bank_shapes",
    "sample_bank_virials",
}  # see test_datasets.py
SCRIPTS = [
    pytest.param(path, id=path.name, marks=[pytest.mark.slow] * (path.stem in LONG_SCRIPTS))
    for path in sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("fitting/*.py")])
    if path.stem not in DATA_SCRIPTS
]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.filterwarnings(
    "ignore:(Drift|Not relaxed):RuntimeWarning"
)  # in a short run, by chance
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * page.startswith(LONG_PAGES))
        for page in PAGES
        if BLOCK.search(read(page))
    ],
)
def test_a_page_shows_what_its_code_prints(page, command):
    def run(program, *arguments):
        if program != "bhs":
            return in_a_process(program, *arguments)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # as of unused columns
            outcome = command(*arguments)
        assert outcome.status == 0, f"{arguments}\n{outcome.err}"
        return outcome.out

    follow(ROOT / page, run, rewrite=bool(os.environ.get("BHS_REWRITE_DOCS")))


@pytest.mark.parametrize(
    ("shown", "found", "sampled", "expected"),
    [
        ("Z  1.25 [ 3e-2]", "Z 1.26 [0.03]", False, True),
        ("Z 1.25", "Z 1.27", False, False),
        ("Z 1.25", "P 1.25", False, False),
        ("Z 1.25", "Z nan", False, False),
        ("68 points", "69 points", False, False),
        ("a\n...\nd", "a\nb\nc\nd", False, True),
        ("a\n...\nc", "a\nb\nc\nd", False, False),
        ("0.1: 2.00 ± 0.01", "0.1: 2.05 ± 0.01", True, True),
        ("0.1: 2.00 ± 0.01", "0.1: 2.07 ± 0.01", True, False),
        ("0.1: 2.00 ± 0.01", "0.1: 2.00 ± 0.09", True, False),
        ("0.1: 2.00 ± 0.01", "0.3: 2.00 ± 0.01", True, False),
    ],
)
def test_outputs_are_compared_to_the_digits_shown(shown, found, sampled, expected):
    assert agree(shown, found, sampled) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```python\nprint(2.5)\n```\n\n```text\n2.9\n```\n", "but the code prints"),
        ("```python\nprint(2.5)\n```\n", "unshown"),
        ("```py\nprint(2.5)\n```\n", "nothing runs"),
        ("![A plot](plot.png)\n", "draws plot.png"),
    ],
)
def test_a_wrong_page_is_found_out(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError, match=message):
        follow(tmp_path / "page.md")


@pytest.mark.parametrize("page", PAGES)
def test_links_and_named_files_lead_somewhere(page):
    text = BLOCK.sub("", read(page))
    links = [(ROOT / page).parent / to for to in re.findall(r"\]\((?!http|#)([^)#]+)", text)]
    folders = "benchmarks|bhs_jax|docs|examples|fitting|tests|validation"
    named = [ROOT / name for name in re.findall(rf"[` ]((?:{folders})/[a-z_/]+\.\w+)", text)]
    assert [path for path in links + named if not path.exists()] == []


def test_the_reference_has_every_public_name_once():
    pages = "".join(read(page) for page in PAGES if page.startswith("docs/reference/"))
    assert sorted(re.findall(r"^::: bhs_jax\.(\w+)", pages, re.M)) == sorted(bhs.__all__)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {bhs.__version__}\n" in read("CITATION.cff")


@pytest.mark.filterwarnings("ignore:The .float_precision. argument")  # pandas, to `chemicals`
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed)
