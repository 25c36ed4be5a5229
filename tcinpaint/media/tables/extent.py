"""Where a table begins and ends, between the notes above it and the statistics below it."""

import re
from collections import Counter
from itertools import takewhile

from tcinpaint.media.tables import numbers
from tcinpaint.media.tables.clocks import in_headings, names_time

_STATISTIC = re.compile(
    r"((grand|sub|overall|column|annual|monthly|daily)[- ]?)?(totals?|sum|summe|mean|average|avg"
    r"|mittel(wert)?|median|mode|min(imum)?|max(imum)?|range|st(d|andard)?[. _]*(dev(iation)?"
    r"|err(or)?)?|sd|sem?|var(iance)?|count|anzahl|n|[257][05]%)\.?( ?\(.*\)| values?)?:?",
    re.I,
)
_LONGEST_NOTES = 200  # lines
_SAMPLED = 200  # lines, to learn what the data looks like
_DIGITS = re.compile(r"\W{0,2}\d|[A-Za-z]{3,9}[-. ]+\d+(,? \d{4}.*)?$")  # a number or a date


def _is_word(text: str) -> bool:
    return not (numbers.is_blank(text) or _DIGITS.match(text))


def extent(texts: list[list[str]], counted: list[int], point: str) -> tuple[int | None, int]:
    """The heading's line, if it stands out, and the line after the data. `counted` are the lines
    with a number."""
    sample = [texts[k] for k in counted[:: len(counted) // _SAMPLED + 1]]
    later = sample[len(sample) // 2 :]
    width = Counter(map(len, later)).most_common(1)[0][0]
    columns = zip(*(row for row in sample if len(row) == width), strict=True)
    lasts = zip(*(row for row in later if len(row) == width), strict=True)
    digits = [
        c
        for c, both in enumerate(zip(columns, lasts, strict=True))
        if any(sum(bool(_DIGITS.match(t)) for t in cs) > sum(map(_is_word, cs)) for cs in both)
    ]
    return _heading(texts, counted, width, digits), _end(texts, counted, 0 in digits, point)


def _heading(
    texts: list[list[str]], counted: list[int], width: int, digits: list[int]
) -> int | None:
    def is_heading(line: int) -> bool:
        names = [name for c, name in enumerate(texts[line]) if c in digits]
        if 2 * sum(map(_is_word, names)) > len(digits):
            return not any(map(_DIGITS.match, names)) or len(names) > 2
        below = texts[line + 1] if line + 1 < len(texts) else []
        names, below = ([n for n in row if _DIGITS.match(n)] for row in (names, below))
        return 2 * len(names) > len(digits) and bool(in_headings(names)) and not in_headings(below)

    def is_note(row: list[str]) -> bool:
        if any(row[width:]):
            return True
        if _is_word(row[0]):
            return 0 in digits or sum(map(bool, row)) <= max(2, width / 2)
        return len(row) < (width if re.search(r"[^\W\d]{4}", row[0]) else width / 2)

    found, above, has_numbers = None, list[int](), set(counted)
    for line in range(min(counted[-1], _LONGEST_NOTES)):
        if is_heading(line):
            # A small table of its own may come first, such as a place's coordinates.
            apart = len(above) == 1 and not any(texts[line - 1]) and found is not None
            apart = apart and texts[line] != texts[found or 0]
            if found is None and not above:
                found = line
            elif above and (apart or all(is_note(texts[k]) for k in above)):
                found, above = line, []
        elif line in has_numbers:
            above.append(line)
            if sum(not is_note(texts[k]) for k in above[-3:]) > 2:
                break
    if found is None:
        return None
    # Lines of words may follow each other: notes, the headings, and their units.
    run = [*takewhile(lambda k: not any(texts[k]) or is_heading(k), range(found, counted[-1]))]
    run = [k for k in run if any(texts[k])]
    run = [k for k in run if len(texts[k]) == width] or run
    timed = [k for k in run if any(map(names_time, texts[k]))]
    among_notes = width == 2 and found - 1 in has_numbers
    return (
        timed[0]
        if timed
        else run[-1]
        if among_notes
        else max(run, key=lambda k: sum(map(bool, texts[k])))
    )


def _end(texts: list[list[str]], counted: list[int], keyed: bool, point: str) -> int:
    """In a table that is `keyed` by dates or numbers, a word in their place starts no reading."""
    middle = texts[counted[len(counted) // 3]][0]
    dated = keyed and bool(middle) and not numbers.parse(middle, point)
    end = len(texts)
    for place in range(len(counted) - 1, 0, -1):
        line = counted[place]
        row, apart = texts[line], not any(texts[line - 1])
        label = next(filter(None, row))
        usual = label[-1] == middle[-1:] == "%" or label == middle  # per cents, or N for north
        if label == row[0] and _STATISTIC.fullmatch(label) and not usual:
            end = line
            continue
        if keyed and (_is_word(row[0]) or not row[0]):
            if (dated and row[0]) or (apart and (row[0] or dated)):
                end = line
            continue
        break
    return end
