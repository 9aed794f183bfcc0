"""Time zones by name, or as a fixed offset."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

ZONE_FIX = "Use a name like Europe/Oslo or UTC, or a fixed offset like UTC+1."
FURTHEST = timedelta(hours=14)
# European publishers write the winter's name for local time all year. American ones keep the two apart.
ABBREVIATIONS = {
    **dict.fromkeys(("UTC", "GMT"), "UTC"),
    **dict.fromkeys(("CET", "MEZ"), "Europe/Berlin"),
    **dict.fromkeys(("CEST", "MESZ"), "UTC+2"),
    "EET": "Europe/Helsinki",
    "EEST": "UTC+3",
    "WET": "Europe/Lisbon",
    "BST": "Europe/London",
    "AEST": "UTC+10",
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
    "MPT": "America/Denver",
    "PPT": "America/Los_Angeles",
    "EST": "UTC-5",
    "EDT": "UTC-4",
    "PST": "UTC-8",
    "PDT": "UTC-7",
}
PREVAILING = {(f"{zone}ST", f"{zone}DT"): f"{zone}PT" for zone in "ECMP"}
ENDS = re.compile(r"(hour|hr|interval|period|time)?end(ing|e|time|date)?|he|bis|until")
STARTS = re.compile(r"start(ing|time)?|begin\w*|from|von")


def zone_of(name: str) -> tzinfo | None:
    """UTC+1 is an hour ahead of UTC all year. None if there is no such zone."""
    if fixed := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+−]) ?(\d\d?)(?::?([0-5]\d))?", name.strip()):
        shift = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(shift if fixed[1] == "+" else -shift) if shift <= FURTHEST else None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def winter_offset(zone: tzinfo, skipped: datetime) -> str:
    """The offset before the clocks went forward, as `zone_of` reads it."""
    before = datetime(skipped.year, skipped.month, skipped.day, tzinfo=zone) - timedelta(days=1)
    offset = f"{before:%z}"
    return f"UTC{offset[0]}{int(offset[1:3])}:{offset[3:5]}".removesuffix(":00")


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))


def stated_zone(label: str) -> str | None:
    """The zone that a time column's header names, as in `Time (CET)`. It may be one that `zone_of` does not know."""
    offset = r"(?i:utc|gmt) ?[-+−] ?\d\d?(?::?\d\d)?|(?<=[(\[])[-+−]\d\d:?\d\d"
    for found in re.findall(rf"{offset}|\b[A-Za-z]+/[A-Za-z][A-Za-z_/]+", label):
        if name := next((one for one in (found, found.title()) if zone_of(one)), None):
            return str(name)
    words = _words(re.sub(r"(?i)central european?( time)?", "CET", label))
    known = [word.upper() for word in words]
    known = [both for pair, both in PREVAILING.items() if set(pair) <= set(known)] or known
    if known := [word for word in known if word in ABBREVIATIONS]:
        return ABBREVIATIONS["BST" if "BST" in known else min(known, key=len)]  # of CET/CEST, the one that has both
    unknown = [word for word in words if re.fullmatch(r"[A-Z]{1,2}[SD]T|MSK|(?i:local|lokal|ortszeit)", word)]
    unknown += re.findall(r"[(\[]([A-Z]{1,3}T|(?:[A-Z][a-z]+ )+[Tt]ime)[)\]]", label)
    return unknown[0] if unknown else None


def marks_ends(label: str) -> bool:
    """Whether a header says that its times or hours are the ends of the periods."""
    words = [word.casefold() for word in _words(label)]
    return not any(map(STARTS.fullmatch, words)) and (any(map(ENDS.fullmatch, words)) or words[-1:] == ["to"])
