import pytest

from schemas.loading import load_config
from schemas.template import configuration_for_files
from sunfield import SunfieldError
from tests.support import write_config


@pytest.fixture
def edited(tmp_path):
    """Return a function that loads the test domain's configuration, with the first `old` replaced by `new`."""

    def load(old="", new="", encoding="utf-8", **options):
        path = tmp_path / "domain.toml"
        write_config(tmp_path)
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding=encoding)
        return load_config(path, **options)

    return load


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[grid]\nwest", "[Grid]\nWEST"),
        ('"cf"', '" CF"'),
        ("2024-06-01", '"2024/6/1"'),
        ("2024-06-01", '"01.06.2024"'),
        ("2024-06-01", "2024-06-01T00:00:00"),
        ("2024-06-01", "20240601"),
        ('"images/*.nc"', r"'images\*.nc'"),
        ("step = 0.1", 'step = "0.1"'),
    ],
)
def test_other_spellings_give_the_same_configuration(edited, old, new):
    assert edited(old, new) == edited()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings(edited, encoding):
    assert edited("store =", 'name = "Zürich"\nstore =', encoding).name == "Zürich"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slot_minutes", "slot_minute", "unknown key 'slot_minute'; did you mean 'slot_minutes'"),
        ("wavelength_um", "wavelength", "source: unknown key 'wavelength'; did you mean 'wavelength_um'"),
        ("slot_minutes = 30", "slot_minutes = 7", "must divide an hour"),
        ("slot_minutes = 30", "slot_minutes = true", "cannot be true or false"),
        ("step = 0.1\n", "", "grid.step is missing"),
        ("step = 0.1", "step = 0,1", "line 9.*decimals with a point"),
        ("step = 0.1", "step = nan", "finite"),
        ("east = 2.8", "east = 2.83", "try east = 2.9"),
        ("east = 2.8", "east = 1", "east must be greater"),
        ("2024-06-01", '"01/06/2024"', "either of two dates"),
        ("satellite_longitude = 0", "satellite_longitude = 140.7", "cannot see the grid"),
        ('"images/*.nc"', r'"C:\new\file.nc"', "single quotes"),
    ],
)
def test_mistakes_name_the_file_the_cause_and_the_remedy(edited, old, new, message):
    with pytest.raises(SunfieldError, match=f"(?s)domain.toml.*{message}"):
        edited(old, new)


@pytest.mark.parametrize(
    "change",
    [{"old": '"store"', "new": '"s3://key:hush@b/p"'}, {"store": "s3://key:hush@b/p"}],
    ids=["in the file", "in the option"],
)
def test_a_secret_in_the_store_is_refused_and_not_repeated(edited, change):
    with pytest.raises(SunfieldError, match="AWS_SECRET_ACCESS_KEY") as caught:
        edited(**change)
    assert "hush" not in str(caught.value)


def test_paths_are_relative_to_the_file_but_the_option_to_the_shell(edited, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    assert edited().store == str(tmp_path / "store")
    assert edited(store="elsewhere").store == str(tmp_path.parent / "elsewhere")


def with_commented_keys_set(text):
    lines = []
    for line in text.split("\n"):
        is_commented_key = line.startswith("# ") and " = " in line
        is_commented_table = line.startswith("# [")
        if is_commented_key or is_commented_table:
            line = line.removeprefix("# ")
        lines.append(line)
    return "\n".join(lines)


def test_the_template_is_valid_with_every_commented_key(tmp_path):
    text = configuration_for_files("store").text
    for variant in (text, with_commented_keys_set(text)):
        (tmp_path / "a.toml").write_text(variant)
        assert load_config(tmp_path / "a.toml").calendar.utc_offset_hours == 1
