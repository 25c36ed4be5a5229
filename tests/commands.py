"""Runs the command in this process, and makes small inputs for it."""

import json
import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from PIL import Image

from tcinpaint.cli.group import tcinpaint


def run(line, *more, status=0):
    result = CliRunner().invoke(tcinpaint, [*shlex.split(line), *more], prog_name="tcinpaint")
    assert result.exit_code == status, result.output
    return result


def records(line, *more, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    lines = run(f"{line} --json", *more, status=status).stdout.splitlines()
    return [json.loads(text, parse_constant=refuse) for text in lines]


def record(line, *more):
    (only,) = records(line, *more)
    return only


def waves(*shape):
    """Smooth and of low rank, from 0.1 to 0.9: every method can fill it."""
    axes = np.ix_(*(np.arange(side) for side in shape))
    return 0.5 + 0.4 * np.sin(sum((0.11 + 0.02 * k) * axis for k, axis in enumerate(axes)))


def byte_waves(*shape):
    return np.rint(255 * waves(*shape)).astype(np.uint8)


def save(name, array):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if str(name).endswith(".npy"):
        np.save(name, array)
    else:
        Image.fromarray(array).save(name)
    return array


def load(name):
    if str(name).endswith(".npy"):
        return np.load(name)
    with Image.open(name) as picture:
        return np.asarray(picture)


def listing():
    return sorted(str(path) for path in Path().rglob("*"))
