"""What each named fluid is called."""

import collections
import functools
import re

from bhs_jax.fluids.catalog import reference_fluids, reference_spellings
from bhs_jax.molecules import spelling
from fitting.fluids.measurements import compounds, handbook, table

SYNONYMS = 7  # PubChem's later ones include trade names, mixtures and other chemicals
ODD = re.compile(
    r", | [(\[][a-z .]+.$|[a-z]\d|\d{3}|\d$|(fluor|chlor|brom|iod|oxid|az)anyl"
    r"|uhfff|[^ -~]|[|=:;/\"]"
)
# fmt: off
SHORT = {  # by CAS number
    "7732-18-5": "steam", "67-56-1": "MeOH", "64-17-5": "EtOH", "67-63-0": "IPA iPrOH",
    "67-68-5": "DMSO", "68-12-2": "DMF", "127-19-5": "DMAc", "872-50-4": "NMP", "109-99-9": "THF",
    "75-05-8": "MeCN ACN CH3CN", "78-93-3": "MEK", "108-10-1": "MIBK", "1634-04-4": "MTBE",
    "637-92-3": "ETBE", "75-09-2": "DCM R30", "141-78-6": "EtOAc", "64-19-7": "AcOH CH3COOH",
    "64-18-6": "HCOOH", "107-21-1": "MEG", "111-46-6": "DEG", "112-27-6": "TEG",
    "141-43-5": "MEA", "105-59-9": "MDEA", "76-05-1": "TFA", "123-91-1": "dioxane",
    "540-84-1": "isooctane", "74-82-8": "R50", "74-84-0": "R170", "74-98-6": "R290",
}
# fmt: on


def _uncapitalized(name):
    """But for the letters that stand for atoms."""
    name = re.sub(r"[A-Z](?=[a-z]{2})", lambda letter: letter[0].lower(), name.strip())
    return re.sub(
        r"\bn(?='*,)|(?<=,)n\b|(?<=\()[ezrs](?=\))", lambda letter: letter[0].upper(), name
    )


@functools.cache
def _offered():
    """By InChI, its names with their ranks, the best first. A lower rank wins a shared name."""
    offered = collections.defaultdict(list)
    for inchi, name in (
        handbook("Misc/Physical Constants of Organic").select("inchi", "Name").rows()
    ):
        offered[inchi].append((0, name))
    for inchi, name in table("names").rows():
        offered[inchi].append((0, name))
    for own in compounds().values():
        offered[own["inchi"]] += [(1 + (k > 1), n) for k, n in enumerate(own["names"][:SYNONYMS])]
    for inchi, name in handbook("Vapor Pressure/Table 2-8").select("inchi", "Chemical").rows():
        offered[inchi].append((1, name))
    return {
        inchi: [
            (rank, _uncapitalized(name))
            for rank, name in own
            if 3 < len(name) < 90 and not ODD.search(name.lower())
        ]
        for inchi, own in offered.items()
    }


def formula_of(inchi):
    """It is empty for an ion, and for a molecule of chosen isotopes."""
    return "" if re.search("/[iqp]", inchi) else inchi.split("/")[1]


def identities(inchis, references):
    """For each fluid its name, its spellings, its CAS number and its formula."""
    offered, numbers, best = _offered(), collections.defaultdict(list), {}
    for cas, own in compounds().items():
        numbers[own["inchi"]].append(cas)
    for inchi, own in offered.items():
        for rank, name in own:  # a fluid goes before a compound that is none, rank for rank
            key = spelling.bare(name)
            best[key] = min(best.get(key, (9, 0)), (rank, inchi not in inchis))
    formulas = collections.Counter(map(formula_of, {*numbers, *inchis}))
    kept = {
        inchi: [
            name
            for rank, name in offered.get(inchi, ())
            if best[spelling.bare(name)] == (rank, False)
        ]
        for inchi in inchis
    }
    stems = collections.defaultdict(set)
    for inchi, names in kept.items():
        for name in names:
            if spelling.without_locants(name) != spelling.bare(name):
                stems[spelling.without_locants(name)].add(inchi)
    owners = collections.Counter(
        key for names in kept.values() for key in {*map(spelling.bare, names)}
    )

    def is_definite(name, inchi):
        """Not so xylene. But butanol is 1-butanol, and pentene is 1-pentene."""
        key, keys = spelling.bare(name), {*map(spelling.bare, kept[inchi])}
        own = (0, name) in offered[inchi] or f"1{key}" in keys
        return key not in reference_spellings() and (own or not stems[key] - {inchi})

    found = {}
    for inchi in inchis:
        names = [name for name in kept[inchi] if is_definite(name, inchi)]
        unique = (name for name in names if owners[spelling.bare(name)] == 1)
        cas = sorted(numbers[inchi], key=lambda text: (len(text), text))
        name, formula = references.get(inchi) or next(unique, (*cas, inchi)[0]), formula_of(inchi)
        keys = [name, *names, *cas, *(word for own in cas for word in SHORT.get(own, "").split())]
        shared = [
            stem for stem in map(spelling.without_locants, kept[inchi]) if len(stems[stem]) > 1
        ]
        if key := spelling.sorted_formula(formula):
            (keys if formulas[formula] == 1 else shared).append(key)
        keys = dict.fromkeys(map(spelling.bare, [*keys, *(f"={stem}" for stem in shared)]))
        if inchi in references:
            own = reference_fluids()[name]
            cas, formula = [own["cas"]], own["formula"]
        found[inchi] = name, f"|{'|'.join(keys)}|", (*cas, "")[0], formula
    return found
