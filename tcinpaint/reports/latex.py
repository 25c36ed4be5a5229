"""A table for `booktabs`, in which names stay text whatever they hold."""

import re
from collections.abc import Collection, Sequence

_SPELT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    '"': "''",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # special after \\, or ligatures
}
_LATIN = re.compile("[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")  # what pdfLaTeX sets with no further package


def escaped(text: str) -> str:
    def spelt(character: str) -> str:
        plain = character if _LATIN.match(character) else f"U+{ord(character):04X}"
        return _SPELT.get(character, plain)

    return "".join(map(spelt, text)).replace("--", "-{}-")


def unescaped(text: str) -> str:
    """The reverse of `escaped`, but for what that spells as U+XXXX or as two apostrophes."""
    meant = {spelt: plain for plain, spelt in _SPELT.items() if plain != '"'} | {"-{}": "-"}
    return re.sub("|".join(map(re.escape, meant)), lambda found: meant[found[0]], text)


def tabular(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    labels: int,
    bold: Collection[tuple[int, int]] = (),
) -> str:
    """The first `labels` columns are names. All but the last of those are said once for a group."""
    lines = [
        r"% Needs \usepackage{booktabs}. With graphicx too, a wide table shrinks to fit.",
        r"\providecommand{\resizebox}[3]{#3}%",
        r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        f"\\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}",
    ]
    lines += [r"\toprule", " & ".join(map(escaped, header)) + r" \\"]
    for down, row in enumerate(rows):
        cells = [escaped(text) for text in row]
        cells = [f"\\textbf{{{c}}}" if (down, k) in bold else c for k, c in enumerate(cells)]
        if down and row[: labels - 1] == rows[down - 1][: labels - 1]:
            cells[: labels - 1] = [""] * (labels - 1)
        else:
            lines.append(r"\midrule")
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}%", "}", ""])
