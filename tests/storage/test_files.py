"""A file is written whole or not at all."""

import csv

import pandas as pd
import pytest

import bayescount as bc
from bayescount.files import atomic_path, check_destination, write_csv


@pytest.mark.parametrize(
    ("failure", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), bc.DataError)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, seen):
    (path := tmp_path / "result.txt").write_text("old")
    with pytest.raises(seen), atomic_path(path, overwrite=True) as temporary:
        temporary.write_text("half")
        raise failure
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "result.txt"
    with pytest.raises(bc.DataError, match="already exists"), atomic_path(path):
        path.write_text("another run's")
    assert path.read_text() == "another run's"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("taken", "overwrite=True"),
        (".", "is a folder"),
        ("absent/x", "no folder"),
        ("taken/x", "no folder"),
        ("x" * 300, "Cannot write"),
    ],
)
def test_a_bad_destination_is_refused(tmp_path, name, message):
    (tmp_path / "taken").touch()
    with pytest.raises(bc.DataError, match=message):
        check_destination(tmp_path / name)


def test_text_is_inert_in_a_csv_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=cmd()": [-1.5, 2], "note": ["@x", "<b>"]}, index=pd.Index(["+1+1", "a"], name="-n")
    )
    write_csv(frame, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows == [["'-n", "'=cmd()", "note"], ["'+1+1", "-1.5", "'@x"], ["a", "2.0", "<b>"]]
