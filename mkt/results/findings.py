"""An offering result in a plain line for each design: the gain, the consumers' bill, and whether it holds."""

from math import isfinite, nan

import pandas as pd

from mkt.errors import listed
from mkt.results.result import Result

STRATEGIC = ("sequential", "joint")
SAME = 1e-4  # of a gain: a smaller difference is a matter of ticks


def amount(value: float, unit: str | None = None) -> str:
    number = f"{round(value) + 0:,}" if abs(value) >= 1000 else f"{round(float(value), 2) + 0.0:,.2f}"
    return f"{number} {unit}" if unit else number


def currency(result: Result, per: str = "") -> str | None:
    """The name of the money, if all of the result has the same one."""
    name = result.record.get("currency") or result.record.get("case", {}).get("market", {}).get("currency")
    return name + per if name and not {"market", "market.currency"} & set(result.varied) else None


def findings(result: Result) -> list[str]:
    """Nothing for other studies, for sweeps, and for results that were stored without a gain."""
    if result.command == "screen":
        return _screened(result)
    if result.study != "offering" or result.varied or "gain" not in (summary := result.summary).index:
        return []
    firm = studied(result)
    line = _simulated if result.command == "simulate" else _solved
    return [f"{design}: {line(result, firm, design, metrics)}" for design, metrics in summary.items()]


def firms_of(result: Result) -> list[str]:
    """The strategic ones, after any merger."""
    named = result.record.get("firms") or result.record["case"]["strategic"]
    return [named] if isinstance(named, str) else list(named)


def studied(result: Result) -> str:
    names = firms_of(result)
    return names[0] if len(names) == 1 else f"the group of {listed(names)}"


def _screened(result: Result) -> list[str]:
    firms, market = result["firms"], result.summary["screen"]
    top, dominant = firms.iloc[0], firms["firm"][firms["dominant"]]
    some = "firm" in result.record.get("options", ())  # nothing is known of the others
    most = " most:" * (len(firms) > 1 or not some)
    among, nobody = ("Of the firms screened, ", "none") if some else ("", "No firm")
    lines = [
        f"{among * bool(most)}{top['firm']} could gain{most} {amount(top['gain'], currency(result))} per hour "
        f"over offers at cost, for which consumers would pay {amount(top['consumer_cost'], currency(result))} more."
        if top["gain"] > 0.005
        else f"{among}{nobody} could gain over offers at cost."
    ]
    if top["pivotal_share"] and top["gain"] > 0.005:
        part = top["gain_pivotal"] / top["gain"]
        lines[0] += (
            f" It is pivotal {top['pivotal_share']:.1%} of the time, which makes {part:.0%} of that gain"
            f"{'' if top.get('demand_reduction') else ' and mostly reflects the price cap'}."
        )
    who = f"{listed(dominant)} {'is' if len(dominant) == 1 else 'are'}" if len(dominant) else f"{nobody} is"
    threshold = "pivotal at least 5% of the time, at which Germany's Federal Cartel Office presumes dominance"
    return [*lines, f"The market's HHI is {market['hhi']:,.0f}. {among}{who} {threshold}."]


def _solved(result: Result, firm: str, design: str, metrics: pd.Series) -> str:
    if design not in STRATEGIC:
        return _at_cost(firm, metrics, currency(result), "")
    gain, paid, most = metrics["gain"], metrics["gain_replayed"], metrics.get("profit_bound", nan) - metrics["profit"]
    said = f"{firm} gains {amount(gain, currency(result))} over offers at cost."
    if "attempts" in result.tables:
        ending = result["attempts"].query("design == @design")["ending"].iloc[0]
        said += (
            " This is an equilibrium."
            if ending == "equilibrium"
            else (
                " This is not shown to be an equilibrium: a firm could still add "
                f"{amount(metrics['deviation_gain'])}{' or more' * (ending == 'no gain found')}."
            )
        )
    elif "cvar" in metrics and result.record["case"]["offering"]["risk"]["weight"]:
        said += f" It is risk-averse, and earns {amount(metrics['cvar'])} in its worst scenarios (cvar)."
        said += " Its offers are not proven best." * (design in result.record.get("unproven", ()))
    elif design in result.record.get("unproven", ()):
        said = f"{firm} can gain at least {amount(gain, currency(result))}, at most {amount(gain + most)}, not proven."
    said += f" Consumers pay {_bill(metrics, currency(result))}."
    if paid < gain - max(0.005, SAME * abs(gain)):
        return f"{said} A plain auction would not pay this: there the same offers gain {amount(paid)}."
    return f"{said} A plain auction pays this{'' if amount(paid) == amount(gain) else f' ({amount(paid)})'}."


def _simulated(result: Result, firm: str, design: str, metrics: pd.Series) -> str:
    if design not in STRATEGIC:
        return _at_cost(firm, metrics, currency(result), " per hour")
    intervals = result["intervals"].set_index(["design", "metric"])
    low, high = intervals.loc[(design, "gain"), ["low", "high"]]
    said = f"{firm} gains {amount(metrics['gain'], currency(result))} per hour over offers at cost"
    if isfinite(low):
        said += f" (95 % interval {amount(low)} to {amount(high)})."
    else:
        said = f"in these hours {said}; they are too few to speak for the history."
    said += f" Consumers pay {_bill(metrics, currency(result))}. These are the plain auction's payments."
    if design in result.record.get("unproven", ()):
        said += " The offers are not all proven best, so better ones may exist."
    return said


def _at_cost(firm: str, metrics: pd.Series, unit: str | None, per: str) -> str:
    earns = f"{firm} earns {amount(metrics['profit'], unit)}{per}"
    return f"with all offers at cost, {earns}, and consumers pay {amount(metrics['consumer_payment'], unit)}."


def _bill(metrics: pd.Series, unit: str | None) -> str:
    more, bill = metrics["consumer_cost"], metrics["consumer_payment"]
    change = f"{amount(abs(more), unit)} {'more' if more > -0.005 else 'less'}"
    return f"{change} ({amount(bill)} against {amount(bill - more)})"
