"""Units, as people write them in headings. They stay the user's text."""

import re
import unicodedata

_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86_400.0,
        "wk week weeks": 604_800.0,
    }.items()
    for name in names.split()
}
TIME_UNITS = frozenset(_SECONDS) | frozenset(
    "month months year years miles km kilometres kilometers cycle cycles kilocycles kcycles "
    "megacycles revolutions revs operations actuations".split()
)
_STRESS_UNITS = r"°[CF]|deg(?:rees)? ?[CFK]|celsius|fahrenheit|kelvin|k?volts?|kv|[km]?psi|[km]pa"
_TEMPERATURES = frozenset("temp temps temperature temperatures thermal tj tamb".split())
_OTHER_STRESSES = frozenset(
    "volt volts voltage kv mv vdc vac vcc vdd vgs vds bias field current amp amps amperes ma "
    "humidity rh pressure bar pa kpa mpa gpa psi kpsi ksi load force torque strain vibration "
    "grms rpm hz frequency".split()
)
_MULTIPLE = r"(?:(?:hundreds|thousands|millions|1000s) of )?"


def seconds_in(unit: str | None) -> float | None:
    """The length of a unit of time, if it has a fixed one."""
    return _SECONDS.get((unit or "").strip(". ").casefold())


def _bracketed(heading: str) -> str | None:
    match = re.search(r"[(\[]\s*([^()\[\]=]{1,30}?)\s*[)\]]", heading)
    return match and match[1]


def time_unit_of(heading: str) -> str | None:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", heading[:200])
    names = "|".join(TIME_UNITS - {"s", "d", "h", "min", "second", "day", "month", "year", "week"})
    named = re.search(rf"\b{_MULTIPLE}(?:{names})\b|(?<=[ /,])(?:s|d|h|min)$", text, re.I)
    inside = _bracketed(heading)
    if named and inside and named[0] not in inside:
        # "Cycles (thousands)" is one unit, and "Hours (approx.)" has a remark.
        is_multiple = re.search(r"thousand|million|10|^[kM]$", inside)
        return f"{named[0].lower()} ({inside})" if is_multiple else named[0].lower()
    return inside or (named[0].lower() if named else None)


def stress_unit_of(heading: str) -> str | None:
    named = re.search(
        rf"(?<![a-z])(?:{_STRESS_UNITS})(?![a-z])|(?<=[ _])[CFKV]$|%", heading[:200], re.I
    )
    return _bracketed(heading) or (named[0] if named else None)


def temperature_unit(heading: str) -> str | None:
    """C, F or K, if the heading of a stress says so."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    letter = re.search(r"(?:°|deg(?:rees)?|temp(?:erature)?)[ _(\[]*([cfk])(?![a-z])", text)
    name = re.search(r"(c)elsius|(f)ahrenheit|(k)elvin", text)
    match = letter or name
    return match[match.lastindex or 0].upper() if match else None


def is_temperature(heading: str) -> bool | None:
    """Whether the heading of a stress names a temperature or something else. None if neither."""
    text = unicodedata.normalize("NFKC", heading[:200])
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    words = set(re.findall(r"[^\W\d_]+", text))
    unit = (stress_unit_of(heading) or "").casefold()
    if temperature_unit(heading) or words & _TEMPERATURES or unit in ("c", "f", "k"):
        return True
    if words & _OTHER_STRESSES or unit in ("v", "%") or text.strip() == "v":
        return False
    return None
