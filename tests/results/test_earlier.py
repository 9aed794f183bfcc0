"""A run with other inputs keeps the results that it replaces."""

import errno
import os
import shutil
from itertools import count
from pathlib import Path

import pytest
from support.cases import write_case
from support.paths import STORED
from support.running import command, simulate, stop_at
from support.simulation import history, written
from support.small_cases import CASE, gates_case

import mkt
from mkt.errors import InputError, StorageError
from mkt.results import folder as folders
from mkt.results.result import Result
from mkt.results.tables import by_design, summary_table


@pytest.fixture
def run(tmp_path, out):
    case = write_case(tmp_path, CASE)
    return lambda **options: mkt.run(case, **{"designs": "competitive", "out": out, **options})


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name != folders.LOCK}


def kept(out):
    return sorted(path.name for path in out.glob("earlier/*"))


def save(out, number):
    """A result that is just a number, which is also its input."""
    tables = by_design({"only": {"summary": summary_table({"number": number})}, "other": {"more": summary_table({})}})
    with folders.claim(out, "run") as folder:
        folder.save(Result("offering", "A number", tables, record={"identity": {"inputs": {"case": number}}}))


def numbers(out):
    return [mkt.load(folder).summary.iloc[0, 0] for folder in (*(out / "earlier" / name for name in kept(out)), out)]


def test_the_command_keeps_them_whole_and_says_where(tmp_path, out, monkeypatch, capsys):
    words = "run", write_case(tmp_path, CASE), "--design", "competitive", "--out", out
    assert command(monkeypatch, capsys, *words, "--format", "csv")[0] == 0
    mkt.report(out)
    before, place = files(out), out / "earlier" / "1"
    status, _, errors = command(monkeypatch, capsys, *words, "--set", "demand.zone=50")
    assert status == 0 and f"other inputs (case). They are kept in {place}." in errors
    assert files(place) == before and not {"report.html", "summary.csv"} & set(files(out))
    assert [mkt.load(one).summary.loc["production_cost", "competitive"] for one in (place, out)] == [800, 500]
    assert command(monkeypatch, capsys, "report", place)[0] == 0


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"settings": {"seed": 1}}, "case"),
        ({"designs": "competitive,joint"}, "designs"),
        ({"solver": "kkt"}, "solver"),
        ({"ties": "robust"}, "ties"),
        ({"time_limit": 60}, "time_limit"),
        ({"decimal": "comma"}, "dialect"),
    ],
)
def test_every_input_counts(run, out, change, named):
    run()
    assert f"other inputs ({named})" in run(**change).notes[-1]
    assert kept(out) == ["1"]


def test_the_order_of_units_counts(run, tmp_path, out):
    run()
    lines = CASE.splitlines()
    lines[5], lines[6] = lines[6], lines[5]
    write_case(tmp_path, "\n".join(lines))
    assert "other inputs (case)" in run().notes[-1]


def test_the_same_inputs_keep_no_copy_however_they_are_written(run, tmp_path, out):
    first = run(time_limit=60)
    write_case(tmp_path, f"# A comment\n{CASE}")
    assert run(designs="pc", settings={"demand.zone": 80.0}, time_limit=60.0, csv=True).notes == first.notes
    assert not (out / "earlier").exists()


def test_a_changed_file_that_the_case_names_counts(tmp_path, out):
    case, book = gates_case(tmp_path), tmp_path / "books" / "low.csv"
    for text in (book.read_text(), book.read_text(), book.read_text().replace("26", "25")):
        book.write_text(text)
        result = mkt.run(case, designs="absent", out=out)
    assert "other inputs (files)" in result.notes[-1] and kept(out) == ["1"]


def test_clear_keeps_them_too(tmp_path, out):
    for price in (20, 20, 25):
        (tmp_path / "orders.csv").write_text(f"side,price,quantity\nsell,{price},10\nbuy,30,5\n")
        mkt.clear(tmp_path / "orders.csv", out=out)
    assert kept(out) == ["1"]
    assert [mkt.load(one)["prices"]["price"].item() for one in (out / "earlier" / "1", out)] == [20, 25]


def test_a_simulation_keeps_what_it_does_not_refuse_to_replace(tmp_path, out):
    case = written(tmp_path, history())
    for hours in (2, 2, 3):
        result = simulate(case, out=out, hours=hours)
    assert "other inputs (hours)" in result.notes[-1]
    with pytest.raises(KeyboardInterrupt):
        simulate(case, out=out, hours=3, seed=1, overwrite=True, progress=stop_at(1))
    assert "other inputs (case)" in simulate(case, out=out, hours=3, seed=1).notes[-1]
    assert [mkt.load(out / "earlier" / name).record["hours"] for name in kept(out)] == [2, 3]


def test_overwrite_keeps_no_copy_and_spares_those_that_there_are(run, out):
    for demand, overwrite in ((10, False), (20, False), (30, True)):
        result = run(settings={"demand.zone": demand}, overwrite=overwrite)
    assert kept(out) == ["1"] and not any("kept" in note for note in result.notes)
    assert mkt.load(out / "earlier" / "1").record["case"]["demand"] == {"zone": 10}


def test_a_released_folder_is_kept_as_its_options_are_not_known(out):
    shutil.copytree(STORED / "format-1", out)
    result = mkt.run(STORED / "two-zones.yaml", ties="robust", out=out)
    assert "may have had other inputs" in result.notes[-1]
    assert files(out / "earlier" / "1") == files(STORED / "format-1")


def test_kept_results_never_take_each_others_place(out):
    for number in (1, 2, 1, 3):
        save(out, number)
    assert numbers(out) == [1, 2, 1, 3]
    shutil.rmtree(out / "earlier" / "1")
    (out / "earlier" / "2").rename(out / "earlier" / "best")
    save(out, 4)
    assert kept(out) == ["3", "4", "best"] and numbers(out) == [1, 3, 2, 4]


def test_somebody_elses_folder_of_that_name_is_refused(out):
    (out / "earlier" / "1").mkdir(parents=True)
    with pytest.raises(InputError, match="holds 'earlier'"):
        save(out, 1)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")], ids=repr)
def test_a_crash_at_any_step_loses_nothing_and_doubles_nothing(tmp_path, monkeypatch, failure):
    def failing(true, steps):
        def step(*arguments, **options):
            if next(steps, None) is None:
                raise failure
            return true(*arguments, **options)

        return step

    outcomes = set()
    for last in count():
        save(out := tmp_path / str(last), 1)
        steps = iter(range(last))
        with monkeypatch.context() as patch:
            for holder, name in ((os, "fsync"), (shutil, "copyfile"), (Path, "rename"), (Path, "replace")):
                patch.setattr(holder, name, failing(getattr(holder, name), steps))
            try:
                save(out, 2)
                break
            except (KeyboardInterrupt, StorageError):
                pass
        shown = numbers(out)[-1]
        save(out, 3)
        assert numbers(out) == ([1, 3] if shown == 1 else [1, 2, 3])
        outcomes.add(shown)
    assert outcomes == {1, 2}


@pytest.mark.parametrize("name", ["run", "clear", "simulate", "sweep"])
def test_the_help_says_so(monkeypatch, capsys, name):
    assert "kept in DIR/earlier" in " ".join(command(monkeypatch, capsys, name, "--help")[1].split())
