"""Reports as one page that carries all it shows. The templates escape every value."""

import math
import platform
import re
import shlex
import subprocess
import sys
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from importlib import metadata, resources
from typing import Any

import jinja2

from tcinpaint import __version__
from tcinpaint.errors import printable
from tcinpaint.reports import plots
from tcinpaint.reports.facts import all_facts, batch_facts, column_errors
from tcinpaint.reports.html import series
from tcinpaint.reports.record import Point, Record, plain
from tcinpaint.reports.writing import Table

# The libraries that can change a result.
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "opencv-python-headless",
    "pillow",
    "imagecodecs",
    "imageio-ffmpeg",
)
_MOST_PLOTTED = 13  # inputs of a benchmark, with their mean
_MOST_CURVES = 14
_IN_FACTS = ("chosen", "chosen_by_piece", "reason", "periods")


def jobs_page(records: Sequence[Record], table: Table | None, command: Sequence[str]) -> str:
    """One record in full; or with a `table` a batch, and then each record that has pictures."""
    curves = [(record.input, record.history) for record in records if _has_curve(record)]
    drawn = curves[:: math.ceil(len(curves) / _MOST_CURVES) or 1]
    return _render(
        "jobs.html",
        command,
        records=records,
        shown=[index for index, record in enumerate(records) if record.exhibit or record.section],
        renumbered=lambda text, key: re.sub('(?<=name="before-)[0-9]+', str(key), text),
        table=table and _without_empty_columns(table),
        summary=batch_facts(records),
        convergence=plots.convergence(drawn, named=bool(table)) if drawn else None,
        curves=len(drawn),
        column_errors=lambda record: [*map(column_errors, record.columns)],
        draw=series.draw,
        facts=all_facts,
        settings=_settings,
        profiles=_profiles,
    )


def _has_curve(record: Record) -> bool:
    """Whether its residuals tell how the solve ended. One that stops at a tolerance ends on its
    lowest. A method with a fixed plan of stages, or a blend, only notes how far each step moved."""
    history = record.history
    if len(set(history)) < 2:
        return False
    return record.status != "converged" or history[-1] <= min(*history, max(history) / 2)


def bench_page(
    table: Table, points: Sequence[Point], errors: Sequence[str], command: Sequence[str], note: str
) -> str:
    sets = list(plots.bench_charts(points))
    return _render(
        "bench.html",
        command,
        table=table,
        errors=errors,
        note=note,
        sets=sets[:_MOST_PLOTTED],
        unplotted=max(0, len(sets) - _MOST_PLOTTED),
        mask_files=not all(point.random for point in points),
    )


def _without_empty_columns(table: Table) -> Table:
    header, rows = table
    kept = [k for k in range(len(header)) if any(row[k] != "-" for row in rows)]
    return [header[k] for k in kept], [[row[k] for k in kept] for row in rows]


def _settings(record: Record) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {text(item)}" for key, item in value.items())
        if isinstance(value, list):
            return ", ".join(map(text, value))
        return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)

    values = plain({**record.details, **record.parameters})
    return [(name, text(value)) for name, value in values.items() if name not in _IN_FACTS]


def _profiles(record: Record) -> Iterator[tuple[str, plots.Chart]]:
    if profile := record.exhibit and record.exhibit.profile:
        if not all(map(math.isnan, profile.psnr_missing)):
            yield f"Quality by {profile.unit}", plots.by_plane(profile, scores=True)
        yield f"Missing share by {profile.unit}", plots.by_plane(profile, scores=False)


def _render(template: str, command: Sequence[str], **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "printable": printable,
        "webp": lambda data: _address("image/webp", data),
        "svg": lambda chart: _address("image/svg+xml", plots.as_svg(chart)),
    }
    script = (resources.files(__name__) / "slider.js").read_text("utf-8")
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return environment.get_template(template).render(
        command=join(command),
        versions=", ".join(_versions()),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        **values,
    )


def _address(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{b64encode(data).decode()}"


def _versions() -> Iterator[str]:
    yield f"tcinpaint {__version__}"
    yield f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            yield f"{name} {metadata.version(name)}"
