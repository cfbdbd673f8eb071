import json
import pickle
from pathlib import Path
from typing import Any

import pytest
from models import LOCUS, PRECISIONS, VEERING, Y, Z, distance

import eigenpath as ep
from eigenpath import mu

RUST_FILES = sorted((Path(__file__).parents[3] / "tests/data").glob("format[123]_*.json"))


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("family", [VEERING, Z + mu * Y, LOCUS])
def test_round_trips(family: Any, precision: str, tmp_path: Path) -> None:
    path = tmp_path / "result.json"
    sweep = ep.chebyshev(family, (0, 0.5), 1e-4, precision=precision)
    for result in (ep.taylor(family, order=4, precision=precision), sweep):
        result.save(path)
        for copy in (ep.load(path), pickle.loads(pickle.dumps(result))):
            assert repr(copy) == repr(result)
            assert distance(copy(0.1), result(0.1)) == 0
            assert distance(copy.vectors(0.1), result.vectors(0.1)) == 0


@pytest.mark.filterwarnings("ignore:the family jumps", "ignore:two eigenvalues at the centre")
@pytest.mark.parametrize("path", RUST_FILES, ids=lambda path: path.name)
def test_files_from_rust(path: Path, tmp_path: Path) -> None:
    saved, result = json.loads(path.read_text()), ep.load(path)
    kinds = {
        "taylor": ep.Series,
        "chebyshev": ep.Curves,
        "series": ep.MultiSeries,
        "sheets": ep.Sheets,
    }
    assert type(result) is kinds[path.stem.split("_")[1]] and len(result) > 0
    result.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again["types"] == saved["types"] and repr(ep.load(tmp_path / "again.json")) == repr(
        result
    )


def test_the_family_is_pickled_but_not_saved(tmp_path: Path) -> None:
    series, path = ep.taylor(VEERING, order=12), tmp_path / "series.json"
    series.save(path)
    for copy in (ep.load(path, VEERING), pickle.loads(pickle.dumps(series))):
        assert copy.exceptional_points() == series.exceptional_points() != []
    with pytest.raises(ep.Error, match="needs the family"):
        ep.load(path).exceptional_points()
    assert len(pickle.loads(pickle.dumps(ep.chebyshev(lambda x: Z, (0, 1))))) == 2


def test_errors_pickle() -> None:
    copy = pickle.loads(pickle.dumps(ep.InputError("why", "NotSquare")))
    assert (type(copy), str(copy), copy.kind) == (ep.InputError, "why", "NotSquare")


def test_damage(tmp_path: Path) -> None:
    path = tmp_path / "series.json"
    ep.taylor(VEERING).save(path)
    text = path.read_text()
    for damaged in (
        text[:-9],
        "[]",
        text.replace('"order":8', '"order":9'),
        text.replace(":53", ":54"),
    ):
        path.write_text(damaged)
        with pytest.raises(ep.InputError, match="damaged|54 bits"):
            ep.load(path)
