import re
import tomllib
from pathlib import Path

import pytest

from data_lake.settings import Settings
from data_lake.settings.file import read_settings, render_settings
from swe_model.core.errors import UserError

PAGE = Path(__file__).parents[2] / "docs" / "settings.md"


def documented():
    """The page's tables, read as one snowgrid.toml."""
    lines = []
    for section in PAGE.read_text(encoding="utf-8").split("\n## ")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| `(.+?)` \| \S.* \|$", section, re.MULTILINE)
        for table in re.findall(r"\[[\w.]+\]", section.partition("\n")[0]):
            lines += [table, *(f"{key} = {default}" for key, default in rows)]
    return tomllib.loads("\n".join(lines))


def read(folder, text):
    (folder / "snowgrid.toml").write_text(text, encoding="utf-8")
    return read_settings(folder / "snowgrid.toml")


def test_the_manual_lists_exactly_the_settings_and_their_defaults():
    assert documented() == Settings().model_dump(mode="json")


def test_a_new_file_holds_every_default_behind_a_comment_mark(tmp_path):
    text = render_settings(Settings())
    assert read(tmp_path, text).model.model_fields_set == set()
    assert tomllib.loads(re.sub(r"(?m)^# (?=\w+ = )", "", text)) == documented()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line", ['weekday = "Friday"', "weekday\xa0=\xa0\u201cfriday\u201d"])
def test_settings_as_people_type_and_paste_them(tmp_path, line, encoding):
    file = tmp_path / "snowgrid.toml"
    file.write_bytes(f'[project]\r\nname = "Río\xa0Grande"\r\n{line}\r\n'.encode(encoding))
    project = read_settings(file).project
    assert (project.weekday, project.name) == ("friday", "Río\xa0Grande")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\nbufer_km = 50", "did you mean model.buffer_km?"),
        ("[modle]\nbuffer_km = 50", "did you mean model?"),
        ("[project]\nunits = 'mm'", "did you mean report.units?"),
        ("timezone = 'UTC'", "did you mean operations.timezone?"),
        ("[models.detrended]\nneighbors = 9", "did you mean models.detrended.neighbours?"),
        ("[models.bayes-mrf]\nseed = 1", "did you mean models.bayes_mrf?"),
        ("[models.bayes_mrf]\nsead = 1", "did you mean models.bayes_mrf.seed?"),
        ("[report]\nunits = 'cm'", "report.units: Input should be 'in' or 'mm'"),
        ("[report]\nunits = mm", "line 2"),
        ("", "holds no settings"),
        ("# snowgrid project settings.\n", "holds no settings"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="nested"),
        ("[model]\nbaseline_from = 2021", "baseline_from is after baseline_to"),
    ],
)
def test_a_wrong_setting_is_explained(tmp_path, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        read(tmp_path, text)
