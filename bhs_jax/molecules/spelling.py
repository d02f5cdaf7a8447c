"""The forms in which names are compared, and what may pass for a slip of the hand."""

import re
import unicodedata
from collections.abc import Collection

_ABBREVIATED = {"i-": "iso", "t-": "tert", "s-": "sec"}
_SHORTEST_SLIP = 4
_STEMS = "meth eth prop but pent hex hept oct non dec undec dodec"
_ENDINGS = "ane ene yne anol anal anone enal yl ylene"
_USUAL = [stem + ending for stem in _STEMS.split() for ending in _ENDINGS.split()]
_SMILES = re.compile(r"(?=[A-Za-z\[])(\[[^\]]+\]|Cl|Br|[BCNOPSFIbcnops]|[-=#$:/\\().%\d])+")


def bare(text: object) -> str:
    plain = unicodedata.normalize("NFKC", str(text)).lower().replace("sulph", "sulf")
    return re.sub(r"[\s_|\-\u2010-\u2015\u2212]", "", re.sub("[’′]", "'", plain))


def unabbreviated(text: str) -> str:
    """With the i- of i-butane, and its like, written out."""
    return _ABBREVIATED[text[:2]] + text[2:] if text[:2] in _ABBREVIATED else text


def without_handedness(inchi: str) -> str:
    """One InChI for both mirror images, which are the same fluid."""
    return re.sub(r"/[ms][\d.]+|/t\d+[-+?](?=/|$)", "", inchi)


def sorted_formula(text: str) -> str:
    """One form for HCN and CHN. It is empty for a text that is no formula, or that shows bonds."""
    parts = re.findall(r"([A-Z][a-z]?)(\d*)", text := unicodedata.normalize("NFKC", text))
    if "".join(map("".join, parts)) != text or len(dict(parts)) < len(parts):
        return ""
    return "".join(element + count for element, count in sorted(parts))


def without_locants(name: str) -> str:
    """What isomers share, such as xylene or dichloroethane."""
    return bare(re.sub(r"\b(\d+'?,)*\d+'?-|\b([omp]|cis|trans)-|\([ez]\)-", "", name.lower()))


def looks_like_smiles(text: str) -> bool:
    return bool(_SMILES.fullmatch(text))


def reads_two_ways(text: str) -> bool:
    """Whether it is a formula, and the SMILES string of something with more hydrogens, as CO."""
    atoms = re.fullmatch("(Cl|Br|[CNOPSFI]){2,}", text)
    return bool(atoms and re.search("C(?!l)|[NOPS]", text) and sorted_formula(text))


def did_you_mean(typed: str, known: Collection[str]) -> str:
    """For a message about an unknown chemical, which must not lead to another."""
    names = {bare(name): name for name in known}
    slips = slips_of(bare(typed), names)
    return f"did you mean {names[slips[0]]!r}? " if len(slips) == 1 else ""


def slips_of(typed: str, known: Collection[str]) -> list[str]:
    """The known spellings that `typed` is with a letter left out, doubled or swapped.

    Chemicals differ by one letter too, as ethanal and ethanol do. So a changed letter is no slip,
    and a slip must make four letters in a row, with the ends of the word, that no known name has.
    """
    word, everything = f"|{typed}|", f"|{'|'.join([*known, *_USUAL])}|"
    letters = "abcdefghijklmnopqrstuvwxyz"
    odd = {k for k in range(len(word) - 3) if word[k : k + 4] not in everything}
    odd = {k for k in odd if re.fullmatch(r"[a-z|]+", word[k : k + 4])}
    cuts = [(typed[:k], typed[k:]) for k in range(len(typed) + 1) if odd & {*range(k - 2, k + 2)}]
    near = {head + letter + tail for head, tail in cuts for letter in letters}
    for head, tail in (cut for cut in cuts if cut[1][:1].isalpha()):
        near.add(head + tail[1:2] + tail[0] + tail[2:])
        if head.endswith(tail[0]):
            near.add(head + tail[1:])
    return sorted(near & {*known}) if len(typed) >= _SHORTEST_SLIP else []
