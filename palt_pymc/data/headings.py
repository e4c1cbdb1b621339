"""What a column's heading says that it holds."""

import re
import unicodedata
from functools import lru_cache

TIME_UNITS = frozenset(
    {"hour", "hours", "hr", "hrs", "h", "days", "weeks", "months", "years", "miles", "km"}
    | {"minutes", "mins", "min", "seconds", "secs", "sec", "s", "ms"}
    | {"cycle", "cycles", "kilocycles", "kcycles", "revolutions", "revs"}
)
_TIME = {"time", "times", "life", "lifetime", "lifetimes", "ttf", "age", "duration"}
_TIME |= TIME_UNITS - {"h", "min", "s", "ms"}
CENSORING = frozenset(
    "censored censor censoring cens censorship suspended suspension survived running alive".split()
)
_STATUS = CENSORING | set(
    "status failed failure fail event state outcome result delta died dead".split()
)
_STRESS = set(
    "stress stresses temp temperature degreesc degreesf degreesk degrees degc degf "
    "celsius kelvin fahrenheit volt volts voltage kv load pressure humidity rh".split()
)
_GROUP = {"group", "condition", "accelerated", "arm", "environment"}
_COUNT = {"count", "counts", "qty", "quantity"}
#: Whole headings that may mean a count, or a serial number.
MAYBE_COUNT = frozenset({"n", "number", "num", "units", "freq", "frequency", "weight", "weights"})
#: Words that make a heading something else, as in "failure mode" or "time stamp".
_OTHER = set(
    "mode cause id date stamp comment comments note notes serial reason location "
    "description analysis mechanism logged recorded operator".split()
)
_BRACKETS = re.compile(r"[(\[{].*?[)\]}]")


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """Lower-case words, without what stands in brackets."""
    text = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", heading[:200]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return tuple(re.findall(r"[^\W\d_]+", text.casefold()))


def role_of(heading: str) -> str | None:
    found = set(words(heading))
    whole, is_timed = " ".join(words(heading)), bool(found & _TIME)
    if found & _OTHER:
        return None
    if found & {"entry", "entered", "truncation"}:
        return "entry"
    for role, names in (("lower", {"lower", "left", "from"}), ("upper", {"upper", "right"})):
        if found & names and found <= names | _TIME | TIME_UNITS | {"bound", "limit", "end"}:
            return role
    if whole == "to":
        return "upper"
    if found & {"status", "indicator", "flag"}:
        return "status"
    if is_timed or whole == "t":
        return "time"
    if found & _COUNT or re.fullmatch(
        r"(n|no|num|number) (of |in )?(units|items|state|group)", whole
    ):
        return "count"
    if whole in MAYBE_COUNT and whole == heading.strip().casefold():
        return "count"
    if found & _GROUP:
        return "group"
    if found & _STATUS or whole in ("f s", "f or s"):
        return "status"
    return (
        "stress"
        if found & _STRESS or re.fullmatch(r"t? ?\(?[°º] ?[cf]\)?", heading.casefold())
        else None
    )


def temperature_unit(heading: str) -> str | None:
    """C, F or K, if the heading of a stress says so."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    letter = re.search(r"(?:°|deg(?:rees)?|temp(?:erature)?)[ _(\[]*([cfk])(?![a-z])", text)
    name = re.search(r"(c)elsius|(f)ahrenheit|(k)elvin", text)
    found = letter or name
    return found[found.lastindex or 0].upper() if found else None
