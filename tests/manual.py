"""Runs the code blocks of a page, and compares what they print with what the page shows.

`python tests/manual.py PAGE...` does so in the current folder, with the `bhs` beside that Python.
CONTRIBUTING.md says how a page writes its blocks.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```\n', re.M | re.S)
PRINTED = re.compile(r"\n(<!-- sampled -->\n)?```text\n(?P<text>.*?)^```\n", re.M | re.S)
TABLE = re.compile(r"\n(?P<text>(?:\|.*\n)+)")
COMMAND = re.compile(r"^\$ (.*)\n(?P<text>(?:(?!\$ ).*\n)*)", re.M)
PICTURE = re.compile(r"!\[[^]]*\]\(([\w-]+\.png)\)")
NUMBER = r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?"


def is_close(shown, found):
    """To the last digit shown, which may round either way; a whole number exactly."""
    digits, _, exponent = shown.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])) * (
        not shown.lstrip("+-").isdigit()
    )
    return abs(float(shown) - float(found)) <= 1.01 * unit


def lines_agree(shown, found, sampled=False):
    """In a sampled line, each `value ± error` may differ as two independent runs would."""
    if sampled:
        pair = re.compile(rf"({NUMBER}) ± +({NUMBER})")
        ours, theirs = ([map(float, p) for p in pair.findall(text)] for text in (shown, found))
        for (value, error), (other, its) in zip(ours, theirs, strict=False):
            if abs(value - other) > 4 * (error**2 + its**2) ** 0.5 or not 0.3 < its / error < 3.3:
                return False
        shown, found = pair.sub("±", shown), pair.sub("±", found)
    # The path of a search depends on how the processor rounds.
    ours, theirs = (
        re.split(f"({NUMBER})", re.sub(r"in \d+ steps", "", text)) for text in (shown, found)
    )
    words = [["".join(word.split()) for word in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(map(is_close, ours[1::2], theirs[1::2]))


def agree(shown, found, sampled=False):
    """A line `...`, or such a row of a table, stands for any number of lines."""
    ours, theirs = ([line for line in text.splitlines() if line.strip()] for text in (shown, found))

    def from_here(i, j):
        if i == len(ours):
            return j == len(theirs)
        if ours[i].strip("| ") == "...":
            return any(from_here(i + 1, k) for k in range(j, len(theirs) + 1))
        same = j < len(theirs) and lines_agree(ours[i], theirs[j], sampled)
        return same and from_here(i + 1, j + 1)

    return from_here(0, 0)


def in_a_process(program, *arguments):
    path = sys.executable if program == "python" else Path(sys.executable).with_name(program)
    return subprocess.check_output([path, *arguments], encoding="utf-8")


def outputs(text, run):
    """For each piece of code: where the page shows its output, and what it printed."""
    names, after = {"__name__": "page"}, 0
    for block in BLOCK.finditer(text):
        language, title, code = block.groups()
        if block.start() < after:
            continue
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, "a block of the page", "exec"), names)
            shown = PRINTED.match(text, block.end())
            assert shown or not printed.getvalue(), (
                f"{code}\nprints, unshown:\n{printed.getvalue()}"
            )
            if shown:
                after = shown.end()
                yield shown, printed.getvalue()
        else:
            assert language == "console", f"nothing runs this block:\n{code}"
            for line in COMMAND.finditer(text, *block.span(3)):
                words = shlex.split(line[1], comments=True)
                printed = run(*(str(ROOT / w) if (ROOT / w).is_file() else w for w in words))
                is_tabled = words[1].startswith("validation/")
                shown = TABLE.match(text, block.end()) if is_tabled else line
                assert shown, f"no table follows {line[1]}"
                if shown["text"]:
                    yield shown, printed


def follow(page, run=in_a_process, rewrite=False):
    """Raise an AssertionError where the page is wrong; or mend it, and redraw its pictures."""
    text, wrong, edits = page.read_text(encoding="utf-8"), [], []
    for shown, printed in outputs(text, run):
        if not agree(shown["text"], printed, sampled="<!-- sampled -->" in shown[0]):
            if rewrite and not re.search(r"\.\.\.[ |]*$", shown["text"], re.M):
                edits.append((*shown.span("text"), re.sub(" +\n", "\n", printed.rstrip() + "\n")))
            else:
                wrong.append(f"{page.name} shows\n{shown['text']}\nbut the code prints\n{printed}")
    for start, end, new in reversed(edits):
        text = text[:start] + new + text[end:]
    if edits:
        page.write_text(text, encoding="utf-8")
    for name in PICTURE.findall(text):
        assert Path(name).exists(), f"no code of {page.name} draws {name}"
        if rewrite:
            shutil.copy(name, page.parent)
    assert not wrong, "\n".join(wrong)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        follow(Path(name))
