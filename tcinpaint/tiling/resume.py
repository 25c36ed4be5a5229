"""Finished tiles, kept in a hidden folder beside the output until the job is done.

    .NAME.resume/job.json     the versions of format and solvers, and what the job was asked
    .NAME.resume/DIGEST.npz   one tile, named by a digest of all that its solver was given

A tile can thus only ever stand in for the very same solve.
"""

import hashlib
import json
import os
import shutil
import zipfile
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcinpaint import __version__
from tcinpaint.layout import Array, Mask, compact
from tcinpaint.methods import registry
from tcinpaint.reports.record import plain
from tcinpaint.solve.result import Result
from tcinpaint.tiling.executors import Task
from tcinpaint.warning import warn

FORMAT = 1
# Raise this when a release changes what a tile comes out as, so that no result mixes two solvers.
SOLVERS = 6


class Store:
    def __init__(self, output: Path, request: Any) -> None:
        """`request` is whatever decides the result; tiles made under another are thrown away."""
        name = output.name
        if len(name) > 50:  # names have a limit, and those of a batch may differ only at the end
            name = f"{name[:40]}-{hashlib.sha256(os.fsencode(name)).hexdigest()[:12]}"
        # A folder of frames may be the working one, or the only place that can be written.
        inside = output.is_dir() and not output.name.endswith(".zarr")
        self.folder = (
            output / ".tcinpaint.resume" if inside else output.with_name(f".{name}.resume")
        )
        if inside and output.name and (beside := output.parent / f".{name}.resume").is_dir():
            self.folder = beside  # the folder was new then, or an earlier release put it there
        self._note = json.dumps(
            {"format": FORMAT, "tcinpaint": __version__, "solvers": SOLVERS, "job": repr(request)}
        )
        if self.folder.exists() and (stale := self._why_stale()):
            warn(stale)
            self.clear()
        self._earlier = {path.stem for path in self.folder.glob("*.npz")}

    def _why_stale(self) -> str | None:
        try:
            found = json.loads((self.folder / "job.json").read_bytes())
            release = found["format"], found["tcinpaint"], found.get("solvers", 1)
        except (OSError, ValueError, KeyError, TypeError):
            return "the state of the interrupted run can't be read; starting over."
        if release != (FORMAT, __version__, SOLVERS):
            return "the interrupted run was another release's, so its tiles are solved again."
        if found != json.loads(self._note):
            return "the input or the options changed since the interrupted run; starting over."
        return None

    def key(self, task: Task) -> str:
        missing = compact(task.missing)
        form = task.data.shape, task.data.dtype, missing.shape, task.excerpt
        digest = hashlib.sha256(f"{self._note}{form}".encode())
        digest.update(repr(replace(task.meaning, times=None)).encode())
        if task.meaning.times is not None:
            digest.update(task.meaning.times.tobytes())
        digest.update(np.packbits(missing).data)
        if task.ignored is not None:
            digest.update(np.packbits(task.ignored).data)
        digest.update(np.ascontiguousarray(task.data).data)
        return digest.hexdigest()[:32]

    def load(self, key: str, task: Task) -> Result | None:
        if key not in self._earlier:  # a twin from this very run is not a resumed tile
            return None
        try:
            with np.load(self.folder / f"{key}.npz", allow_pickle=False) as saved:
                values, facts = saved["values"], json.loads(saved["facts"].item())
            filled = values
            if values.ndim == 1:
                filled = task.data.copy()
                filled[task.missing] = values
            return Result(filled=filled, **facts)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            return None  # gone, or cut off by a kill: the archive's checksum tells

    def save(self, key: str, task: Task, result: Result) -> None:
        if not self.folder.exists():
            self.folder.mkdir()
            (self.folder / "job.json").write_text(self._note)
        values = result.filled
        if not registry.build(task.method.key, task.method.parameters).denoises:
            values = np.concatenate(list(map(_in_gaps, values, task.missing)))
        facts = {f.name: getattr(result, f.name) for f in fields(result) if f.name != "filled"}
        np.savez(self.folder / f"{key}.npz", values=values, facts=json.dumps(plain(facts)))

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _in_gaps(values: Array, missing: Mask) -> Array:
    """`values[missing]`, but far quicker where the channels share the mask."""
    if missing.strides[-1]:
        return values[missing]
    return values.reshape(-1, values.shape[-1]).take(np.flatnonzero(missing[..., 0]), 0).reshape(-1)
