"""A case's market as a linopy model, for users to read, change and solve."""

from dataclasses import replace

import linopy

from mkt.bidding import method_for
from mkt.bidding.kkt.model import Bilevel
from mkt.bidding.problem import Problem
from mkt.case.load import CaseFile
from mkt.errors import InputError, suggest
from mkt.market.clearing.sessions import Clearing
from mkt.market.designs import Design
from mkt.market.model import least_cost_model
from mkt.play.presets import PRESETS
from mkt.studies import refuse_series
from mkt.studies.market import market_of
from mkt.studies.options import Options
from mkt.studies.run.choices import firm_of
from mkt.studies.run.traps import refuse_wide_limits

DESIGNS = {
    "offering": ("competitive", "sequential", "joint", "stochastic"),
    "clearing": ("competitive", "sequential", "stochastic"),
}


def model_of(file: CaseFile, options: Options, stages: tuple[str, ...]) -> linopy.Model:
    if (study := file.case.study) not in DESIGNS:
        raise file.error(("study",), f"only an offering or a clearing case is one linear model, not the {study} study.")
    refuse_series(file)
    name, *more = options.chosen(DESIGNS[study][:1], on_request=DESIGNS[study][1:])
    if more:
        raise InputError("--design: a model is of one design. Name only one.")
    design = _with_only(PRESETS[name].design, stages)
    if PRESETS[name].strategic and study == "offering":
        return _bilevel(file, options, design)
    market = market_of(file, options.dialect)
    if market.horizon and design.one_schedule:
        raise InputError(f"--design: '{name}' is for scenarios, and this case has periods. Choose competitive.")
    model = least_cost_model(market.system, market.scenarios, market.rows, design)
    if options.extend:
        options.extend(model)
    return model


def _with_only(design: Design, stages: tuple[str, ...]) -> Design:
    known = [stage.name for stage in design.stages]
    for name in stages:
        if name not in known:
            raise InputError(f"--stage: the design has no stage '{name}'. {suggest(name, known)}")
    if stages and known[0] not in stages:
        raise InputError(f"--stage: '{stages[0]}' changes the schedule of '{known[0]}'. Keep that stage too.")
    return replace(design, stages=tuple(stage for stage in design.stages if stage.name in (stages or known)))


def _bilevel(file: CaseFile, options: Options, design: Design) -> linopy.Model:
    case, what = file.case, "the bilevel model is that of one firm's block offers in one period."
    if len(case.firms) != 1:
        raise file.error(("strategic",), f"{what} Name one firm, or choose the design competitive.")
    if case.has_periods:
        raise file.error(("periods",), f"{what} This case has several, or stores. Choose the design competitive.")
    if case.bidding != "blocks" or case.offering.risk:
        raise file.error(("offering",), f"{what} Set offering.bidding to blocks, without offering.risk.")
    if len(design.stages) == 1:
        raise InputError(
            "--stage: the bilevel model has both stages. Set offering.markets to keep the firm out of one."
        )
    market, firm = market_of(file, options.dialect, options.extend), firm_of(case)
    refuse_wide_limits(file, market.system, blocks=True)
    method_for(market.system, firm, "kkt", design)
    problem = Problem(Clearing(market.system, design.sessions, market.scenarios), firm)
    return Bilevel(problem, case.offering.volume_step, rows=market.rows).model
