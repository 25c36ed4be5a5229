"""What --values says of an input, in place of what its file does."""

from collections.abc import Sequence
from dataclasses import replace

from tcinpaint.errors import UsageError
from tcinpaint.layout import Layout
from tcinpaint.meaning import Values
from tcinpaint.media import Source

Declared = tuple[str | None, Values]  # the name of a variable or a column; None is all of them
_MOST_LISTED = 12


def with_values(source: Source, declared: Sequence[Declared], asked: str | None) -> Layout:
    """A name holds over a bare kind. `asked` is the variable as --var spells it."""
    layout, labels = source.layout, source.labels
    bare = [kind for name, kind in declared if name is None]
    kinds = bare[-1:] or list(layout.meaning.values) or ["amount"]
    if labels:
        names = [*zip(labels.variables or labels.headings, labels.headings, strict=True)]
        kinds = kinds * len(names) if len(kinds) == 1 else kinds
    for name, kind in declared:
        if name is None:
            continue
        if labels and any(name in pair for pair in names):
            kinds = [kind if name in pair else old for pair, old in zip(names, kinds, strict=True)]
        elif not labels and (name == asked or name.lstrip("/") == source.variable):
            kinds = [kind]
        else:
            known = [*dict.fromkeys(pair[0] for pair in names)] if labels else [source.variable]
            listing = ", ".join(known[:_MOST_LISTED]) + ", ..." * (len(known) > _MOST_LISTED)
            raise UsageError(
                f"--values {name}={kind}: nothing of that name is read from {source.path}. "
                f"Name one of {listing}, or give the kind alone."
            )
    if len(set(kinds)) > 1 and "v" not in layout.letters:
        raise UsageError(
            f"--values: the columns of {source.path} are taken for one quantity. Give one kind "
            "for all, or say with --axes tv that they are different variables."
        )
    values = tuple(kinds if len(set(kinds)) > 1 else kinds[:1])
    return replace(layout, meaning=replace(layout.meaning, values=values))
