"""A warning reaches the record and the log, once each, from whatever layer or thread."""

import numpy as np
import pytest
from PIL import Image

import tcinpaint
from tcinpaint.warning import gathered, unless_refused, warn


def test_a_warning_is_kept_once_and_logged_with_its_subject(caplog):
    with gathered("a.png") as kept:
        for message in ("it is odd.", None, "it is odd.", "b.png: so is this."):
            warn(message)
    assert list(kept) == ["it is odd.", "b.png: so is this."]
    assert caplog.messages == ["a.png: it is odd.", "b.png: so is this."]


def test_a_refusal_stands_alone(caplog):
    with pytest.raises(ValueError), unless_refused():
        warn("it is odd.")
        raise ValueError
    assert not caplog.messages


@pytest.mark.parametrize("quiet", [False, True])
def test_each_job_of_a_batch_keeps_its_own_warnings(tmp_path, caplog, quiet):
    names = [tmp_path / f"{level}.png" for level in range(4)]
    for level, name in enumerate(names):
        Image.fromarray(np.uint8(np.eye(8) * (200 if level % 2 else 255))).save(name)
    records = tcinpaint.fill(names, key=255, method="halrtc", jobs=2, quiet=quiet)
    empty = [any("nothing is marked" in line for line in record.warnings) for record in records]
    assert empty == [False, True, False, True]
    logged = sorted(line.split(":")[0] for line in caplog.messages if "nothing is marked" in line)
    assert logged == ([] if quiet else [str(names[1]), str(names[3])])
