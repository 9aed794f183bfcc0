"""A wind producer in several intraday auctions, after ter Laak."""

import time

from mkt.bounds import HALF_A_CENT
from mkt.case.load import CaseFile
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.play.verdict import explain_replay
from mkt.results.result import Result
from mkt.results.tables import by_design, summary_table
from mkt.studies.options import Options
from mkt.studies.papers.gates import tables
from mkt.studies.papers.gates.fresh import fresh_effort, score_fresh
from mkt.studies.papers.gates.play import GateSequence, competitive, replayed, strategic

DESIGNS = ("absent", "competitive", "strategic")
MOST_EFFORT = 1_500_000  # in searches of two small books: about a quarter of an hour


def preview(file: CaseFile, dialect: Dialect) -> Result:
    sequence = GateSequence(file, Options(dialect=dialect))
    title = f"{file.title}: {sequence.scenario_count:,} scenarios"
    return Result("gates", title, {"tree": tables.tree_table(sequence)}, sequence.notes)


def run(file: CaseFile, options: Options) -> Result:
    if options.solver == "kkt":
        raise InputError(
            "--solver kkt does not apply to the gates study, which has its own exact search. Leave it out."
        )
    designs, sequence = options.chosen(DESIGNS), GateSequence(file, options)
    _check_effort(sequence, designs)
    result = Result("gates", file.title, {}, list(sequence.notes))
    absent, parts, seconds = tables.Leaves(sequence, sequence.play(None)), {}, {}
    started = time.perf_counter()
    benchmark = tables.Leaves(sequence, sequence.play(competitive(sequence)))
    ahead = {"competitive": time.perf_counter() - started}
    for design in designs:
        started, extra = time.perf_counter() - ahead.get(design, 0.0), {"gap": 0.0}
        leaves = replay = absent
        if design == "competitive":
            leaves = replay = benchmark
        elif design == "strategic":
            paths = sequence.play(strategic(sequence))
            leaves, replay = tables.Leaves(sequence, paths), tables.Leaves(sequence, sequence.play(replayed(paths)))
            extra = _strategic_notes(sequence, leaves, replay, absent, result)
        if leaves.trades_in_a_range(absent):
            result.notes.append(
                f"{design}: it trades where a range of prices would clear without it, so price shifts and the split "
                "of its gain depend on market.price_rule."
            )
        metrics = leaves.metrics(absent)
        metrics = {"profit": metrics.pop("profit"), "profit_replayed": replay.profit, **metrics, **extra}
        metrics |= leaves.thesis_metrics(benchmark)
        parts[design] = {"summary": summary_table(metrics), **leaves.tables(absent, benchmark)}
        seconds[design] = time.perf_counter() - started
    result.tables = {
        **by_design(parts),
        "scenarios": absent.scenario_table(),
        "tree": tables.tree_table(sequence),
        "books": tables.book_table(sequence),
    }
    result.record |= {
        "ties": "robust" if sequence.search.robust else "optimistic",
        "inputs": sequence.tree.hashes,
        "timings": seconds,
    }
    return result


def _check_effort(sequence: GateSequence, designs: list[str]) -> None:
    effort = sequence.play_effort * (1 + ("competitive" in designs) + 2 * ("strategic" in designs))
    if "strategic" in designs and effort <= MOST_EFFORT:
        effort += sequence.search.total_effort(sequence.start, MOST_EFFORT) + fresh_effort(sequence)
    if effort > MOST_EFFORT:
        problem = f"this tree needs an estimated {effort:,.0f} searches or more, and the limit is {MOST_EFFORT:,}."
        fix = "Use fewer books, wind branches or fresh_draws, or a lower producer.max_quantity."
        raise sequence.file.error(("gates",), f"{problem} {fix}")


def _strategic_notes(
    sequence: GateSequence, leaves: tables.Leaves, replay: tables.Leaves, absent: tables.Leaves, result: Result
) -> dict[str, float]:
    search, notes, gap = sequence.search, result.notes, 0.0
    leaves.certify()
    if search.timed_out:
        gap = max(0.0, absent.profit + sequence.most_gain - leaves.profit) / max(1.0, abs(leaves.profit))
        result.shortfalls.append(
            f"strategic: time ran out, so some offers were chosen on a coarse grid (gap {gap:.3g})."
        )
    elif search.grid_step:
        notes.append(
            f"strategic: with two or more gates to come, later profit was interpolated on a grid of "
            f"{search.grid_step:.3g} MW. The profit is what these offers earn, but they are not proven best."
        )
    elif search.robust and len(search.gates) > 1:
        notes.append(
            "strategic: before the last gate, robust quantities are the lots beside the exact candidates; "
            "not proven best."
        )
    else:
        notes.append("strategic: the offers are proven best, with no volume grid, and every auction is certified.")
    if search.timed_out or search.grid_step or (search.robust and len(search.gates) > 1):
        result.mark_unproven("strategic")
    if abs(replay.profit - leaves.profit) > HALF_A_CENT:
        notes.append(f"strategic: {explain_replay(leaves.profit, replay.profit, robust=search.robust)}")
    if (fresh := score_fresh(sequence, leaves.paths)) is None:
        return {"gap": gap}
    notes.append(
        f"strategic: its gain over staying out is {replay.profit - absent.profit:,.2f} in the tree, replayed, and "
        f"{fresh[0]:,.2f} (standard error {fresh[1]:,.2f}) with the same first offer on "
        f"{sequence.section.fresh_draws:,} fresh draws"
        f"{', with middle gates on a coarse grid' * (len(search.gates) > 2)}."
    )
    return {"gain_fresh": fresh[0], "gain_fresh_error": fresh[1], "gap": gap}
