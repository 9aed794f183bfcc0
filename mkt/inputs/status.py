"""The columns that say whether a plant or a line is in service."""

import re
from collections.abc import Iterator

import pandas as pd

from mkt.errors import listed
from mkt.inputs.names import folded
from mkt.inputs.table import TRUTH, Table

STATUS = re.compile(
    r"(plant|unit|line|br|op|operating|operational|kraftwerks|betriebs)?_?(status|zustand)"
    r"(_(?!.*(date|year|since|source|note|comment|datum)).*)?|statut|estado|[eé]tat"
)
AT_WORK = (
    r"(in )?(operati(ng|on|onal|ve)|service|(normal)?betrieb|drift|use)|existing|running|commissioned|en service"
    r"|operativ[ao]|in esercizio"
)
RUNNING = re.compile(rf"(\(op\) )?({AT_WORK})|op|on|ok|online|active|aktiv|available|true|yes|1")
IDLE = re.compile(
    rf"(?!({AT_WORK})\b)"
    r".*(shut|clos|retir|decommis|dismant|demolish|mothball|conserv|konserv|still(ge)?leg|reserve|standby|bereitschaft"
    r"|plan|propos|announc|permit|construct|\bbau\b|cancel|shelv|inactive|out of|offline|not |nicht |außer |nedlagt"
    r"|arrêt).*|re|os|oa|sb|off|false|no|0"
)
SWITCHES = {  # the value that means "in service"
    **dict.fromkeys(("active", "in_service", "in_operation", "operational", "operating", "enabled", "online"), True),
    **dict.fromkeys(("in_betrieb", "include", "included"), True),
    **dict.fromkeys(("retired", "closed", "decommissioned", "mothballed", "inactive"), False),
}


def idle_rows(table: Table, what: str) -> Iterator[tuple[str, str, pd.Series]]:
    """Each column that says which rows are out of service, why, and those rows. The case's `where` goes first."""
    for column in table.unused(()):
        words, switch = table.words(column).map(folded), column.removeprefix("is_")
        values = set(words) - {""}
        if switch in SWITCHES and (values & TRUTH.keys() or switch == "active") and not _holds_dates(values):
            idle = table.flags(column, default=SWITCHES[switch]) != SWITCHES[switch]
            yield column, f"they are {'not ' * SWITCHES[switch]}{switch.replace('_', ' ')}", idle
        elif _is_status(column, values):
            idle = words.isin([value for value in values if IDLE.fullmatch(value)])
            unknown = ~idle & words.isin([value for value in values if not RUNNING.fullmatch(value)])
            label = table.labels.get(column, column)
            fix = f"Choose the rows with {what}s.where, as in {{{label}: [{words.mode().iloc[0]}]}}."
            table.refuse(unknown, column, f"it is not known whether a {what} of this status is in the market. {fix}")
            yield column, f"their {column} is {listed(words[idle].unique())}", idle


def _holds_dates(values: set[str]) -> bool:
    return any(re.search(r"\d{4}|\d[-./]\d+[-./]\d", value) for value in values)


def _is_status(column: str, values: set[str]) -> bool:
    """By its name, or by its words: `chp_status` is none, and `state` is more often a province."""
    if STATUS.fullmatch(column):
        return True
    at_work = any(re.fullmatch(AT_WORK, value) for value in values)
    return at_work and ("status" in column or all(RUNNING.fullmatch(one) or IDLE.fullmatch(one) for one in values))
