"""`mkt run` for a flexible producer's strategic offers, after Rintamäki, Siddiqui and Salo."""

from dataclasses import replace

from mkt.case.load import CaseFile
from mkt.play.presets import PRESETS
from mkt.results.result import Result
from mkt.solver.milp import Limits
from mkt.studies.market import market_of
from mkt.studies.options import Options
from mkt.studies.run import choices, one_period, periods, traps
from mkt.studies.run.choices import DESIGNS
from mkt.studies.tables import preview

__all__ = ["DESIGNS", "preview", "run"]


def run(file: CaseFile, options: Options) -> Result:
    choices.refuse_risk(file)
    chosen, notes = choices.with_stores(file, options, choices.designs_of(file, options, simulated=False))
    market = market_of(file, options.dialect, options.extend)
    strategic = any(PRESETS[name].strategic for name in chosen)
    if strategic:
        traps.refuse_wide_limits(file, market.system, blocks=file.case.bidding == "blocks")
    searched = market.system if strategic or not options.extend else replace(market.system, shared={})
    search = choices.search_options(file.case, searched, options, ties="optimistic", gap=Limits().gap)
    result = (
        periods.run(file, market, chosen, search, notes)
        if market.horizon
        else one_period.run(file, market, chosen, search)
    )
    result.notes += market.notes
    result.record |= market.record
    return result
