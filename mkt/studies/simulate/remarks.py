"""What a simulation says of its method, of how far its offers are proven, and of the hours that make its mean."""

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.problem import far_below
from mkt.bounds import HALF_A_CENT, PROVEN_WITHIN, Bounds, is_proven
from mkt.play.presets import PRESETS
from mkt.play.records import Record
from mkt.results.result import Result
from mkt.studies.simulate.hour import Simulator
from mkt.studies.simulate.sampling import Sample
from mkt.studies.simulate.setup import training_note

DECISIVE = 0.02  # one hour's share of the gain, from which it is pointed out


def explain_searches(design: str, records: Record, sample: Sample, result: Result, *, averse: bool) -> None:
    planned, bound, gap = records["planned_profit"], records["profit_bound"], records["open_gap"]
    hours, unproven = len(planned), ~(gap <= PROVEN_WITHIN)
    means = Bounds(sample.mean(planned), sample.mean(bound))
    if "equilibrium" in records:
        _explain_equilibria(design, records, sample, result)
    elif is_proven(gap):
        if not averse and (below := int(far_below(planned, bound).sum())):
            result.notes.append(
                f"{design}: planned_profit is more than 1 % below profit_bound in {below:,} of {hours:,} hours; "
                f"their means are {means.lower:,.2f} and {means.upper:,.2f}."
            )
    elif stopped := int((unproven & ~records["proven"]).sum()):
        result.mark_unproven(design)
        result.shortfalls.append(
            f"{design}: the search stopped short in {stopped:,} hours (largest gap {np.nanmax(gap):.3g}). The best "
            f"profit that the firm could plan for is {means} per hour, not proven."
        )
    elif averse:
        result.mark_unproven(design)
        result.notes.append(
            f"{design}: in {unproven.sum():,} of {hours:,} hours the curves are the best that were found, and are not "
            f"proven best for the firm's objective (median gap there {np.median(gap[unproven]):.3g}, largest "
            f"{gap.max():.3g})."
        )
    else:
        result.mark_unproven(design)
        result.notes.append(
            f"{design}: in {unproven.sum():,} of {hours:,} hours the offers are the best that were found, and are not "
            f"proven best. The firm planned for {means.lower:,.2f} per hour, and no offers could expect more than "
            f"{means.upper:,.2f}."
        )


def _explain_equilibria(design: str, records: Record, sample: Sample, result: Result) -> None:
    settled, most = records["equilibrium"], sample.mean(records["deviation_gains"].max(axis=1))
    result.notes.append(
        f"{design}: the firms' plans were an equilibrium in {settled.sum():,} of {len(settled):,} hours. A firm could "
        f"expect to add {most:,.2f} per hour by deviating (deviation_gain). Each hour has one start and one order."
    )
    if not settled.all():
        result.mark_unproven(design)


def decisive_hours(design: str, result: Result) -> list[str]:
    """Offers that tie on the firm's scenarios can earn very different sums in a scarce hour."""
    hours = result["hours"].query("design == @design")
    made: Floats = (hours["gain"] * hours["weight"]).abs().to_numpy()
    if len(made) < 2 or made.max() <= max(DECISIVE * made.sum(), HALF_A_CENT):
        return []
    half = 1 + np.searchsorted(np.sort(made)[::-1].cumsum(), made.sum() / 2)
    return [
        f"{design}: a few hours decide the mean gain. One, {hours['time'].iloc[made.argmax()]:%Y-%m-%d %H:%M} UTC, "
        f"makes {made.max() / made.sum():.0%} of it, and {half:,} of {len(made):,} make half. Offers that are equally "
        "good on the firm's scenarios can earn very differently in such an hour, so even the order of the units can "
        "move the mean by several per cent or more."
    ]


def method_notes(simulator: Simulator) -> list[str]:
    search, notes = simulator.search, []
    if simulator.hourly_designs:
        notes.append(training_note(simulator.past))
    if "stochastic" in simulator.designs:
        notes.append("stochastic: offers at cost; the operator schedules against the hour's imbalance scenarios.")
    if strategic := {name for name in simulator.designs if PRESETS[name].strategic}:
        notes.append(
            f"Offers come from the {search.method.replace('kkt', 'KKT')} method, with "
            f"{'robust' if search.robust else 'optimistic'} ties, sought to a gap of {search.limits.gap:g}."
            " Profits are what the plain auction pays them, and each clearing is certified."
        )
        notes.append(
            "planned_profit is what the firm expects of its first offers, on its scenarios and beliefs. profit_bound "
            "bounds only that plan: a real hour, and so profit, can pay more than either, or less."
        )
        if risk := simulator.firm.risk:
            notes.append(
                f"planned_cvar is the mean profit in the worst {100 * risk.tail:g} % of an hour's own scenarios, not "
                f"of the hours. The firm maximises planned_objective, {risk.formula('planned_profit', 'planned_cvar')},"
                " and gap refers to that. It weighs its risk in the same way when it plans its intraday curves anew."
            )
        if search.method == "portfolio" and search.robust:
            notes.append("For curves that are proven, profit_bound covers those on the tick and lot that need no luck.")
    if strategic and len(simulator.timeline.system.stores):
        notes.append(
            "The firm schedules its stores on the forecast, and the rivals' stores answer its offers in the auction. "
            "planned_profit takes all stores as the firm expects them. profit_bound holds whatever they do, and is "
            "loose."
        )
    if "joint" in strategic:
        notes.append("joint: the operator has perfect foresight of the imbalance; only its day-ahead part is booked.")
    if search.method == "kkt" and "sequential" in strategic:
        step = f"{search.volume_step:g} MW" if search.volume_step else "about a thousandth of the ramp limit"
        notes.append(f"sequential: intraday volumes were valued on a step of {step} (offering.volume_step).")
    return notes
