"""What a column's heading says that it holds. The cells have their say in `roles`."""

import re
import unicodedata
from functools import lru_cache

from palt_pymc.data.units import TIME_UNITS


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LIFE = _set("life lifetime lifetimes lives ttf endurance")
READOUT = _set("readout readouts readpoint inspection inspections checkpoint")
TIME = _LIFE | _set("time times age duration") | TIME_UNITS
TIME -= _set("h min s ms d day week month year second minute wk")
FAILING = _set(
    "failed failure failures fail fails event events died dead deaths broke broken rejects"
)
#: Real files write 1 under these for a failure as often as for a survivor.
CENSORING = _set("censored censor censoring cens censorship")
LEAVING = CENSORING | _set(
    "suspended suspension suspensions susp removed removal removals withdrawn withdrawals "
    "runout runouts unfailed pulled"
)
SURVIVING = LEAVING | _set(
    "survived survivor survivors surviving running alive pass passed passes passing ok good "
    "working intact remaining operating functional operational"
)
STARTING = _set(
    "start started starting begin began beginning initial prior install installed installation "
    "commissioned"
)
ENDING = _set("end ended ending stop stopped finish finished final exit")
COUNTING = _set("n no nr num number numbers count counts qty quantity freq frequency")
#: What a count may be a count of, and the words between.
_UNITS = _set(
    "of in on at per unit units item items sample samples specimen specimens device devices part "
    "parts pieces pcs components observations obs cases events state group row test tested total"
)
_STATUS = _set("status state outcome result delta")
_STRESS = _set(
    "stress stresses temp temperature degreesc degreesf degreesk degrees degc degf "
    "celsius kelvin fahrenheit volt volts voltage kv load pressure humidity rh"
)
_GROUP = _set("group condition accelerated arm environment")
_CAUSE = _set("mode modes cause causes mechanism reason")
#: Whole headings that may mean a count, or a serial number or a measurement.
MAYBE_COUNT = _set("n no nr number num freq frequency weight weights")
MAYBE_COUNT |= _set("units items samples specimens devices parts pieces pcs cases observations")
#: Words that make a heading something else, as in "failure analysis" or "time stamp".
_OTHER = _set(
    "id date stamp comment comments note notes remark remarks serial location description "
    "analysis logged recorded operator"
)
#: Words that leave a heading about the life itself, where "soak" or "repair" would not.
_PLAIN = TIME | TIME_UNITS | FAILING | READOUT | ENDING | COUNTING
_PLAIN |= _set(
    "t to of on in at or until before test service total elapsed operating running run state "
    "observed survival fatigue breakdown fracture rupture hundreds thousands millions bound "
    "limit interval"
)
ONE_UNIT = _set("unit item sample specimen device part dut cell")
#: In brackets or at the end, and with no number before it: "Hours at 85 °C" is a time.
_STRESS_UNIT = re.compile(
    r"(?:[(\[] ?|(?<=[^\W\d])[ ,/_]+(?:in )?|^(?=°|%))"
    r"(?:° ?[CF]|[Dd]eg ?[CF]|[km]?V(?:dc|ac|DC|AC|rms|/mm)?|[kMG]Pa|[Mm]pa|k?psi|ksi|% ?(?:RH|rh))"
    r"(?: ?[)\]])?$"
)
_BRACKETS = re.compile(r"[(\[{].*?[)\]}]")


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """Lower-case words, without what stands in brackets."""
    text = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", heading[:200]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold().replace("#", " number ")
    text = re.sub(r"\b(run|read)[ _-](out|point)", r"\1\2", text)
    text = re.sub(r"\b(?:not|non|no|never|without)[ _-](fail|brok)\w*", "unfailed", text)
    text = re.sub(r"\b(fail|fault)\w*[ _-]free\b|\bunbroken\b", "unfailed", text)
    return tuple(re.findall(r"[^\W\d_]+", text))


def says(heading: str, vocabulary: frozenset[str] | set[str]) -> bool:
    return not vocabulary.isdisjoint(words(heading))


def names_a_life(heading: str) -> bool:
    """As "Operations to failure" does, in whatever unit."""
    ending = r"\b(to|until|till|before) (first )?(fail|break|fractur|ruptur|crack)"
    return says(heading, _LIFE) or bool(re.search(ending, " ".join(words(heading))))


def carries_stress_unit(heading: str) -> bool:
    text = unicodedata.normalize("NFKC", heading[:200].replace("º", "°")).strip()
    return bool(_STRESS_UNIT.search(text)) and not re.search(r"(\bat|@|=) ?[-−]?\d", text)


def names_a_stress(heading: str) -> bool:
    return says(heading, _STRESS) or words(heading) in [
        ("c",),
        ("f",),
        ("t",),
        ("t", "c"),
        ("t", "f"),
    ]


def is_plain_time(heading: str) -> bool:
    return names_a_life(heading) or set(words(heading)) <= _PLAIN


def counts_units(heading: str) -> bool:
    """As "No. of units" does, and neither "Unit no." nor "Restart count"."""
    terms = words(heading)
    is_serial = len(terms) > 1 and terms[-1] in ("no", "nr", "num", "number")
    return says(heading, COUNTING) and set(terms) <= COUNTING | _UNITS and not is_serial


def is_sample_size(heading: str) -> bool:
    whole = " ".join(words(heading))
    return bool(re.search(r"sample size|at risk|\b(tested|entering|inspected|ss)$|on test$", whole))


def role_of(heading: str) -> str | None:
    """A role of `roles.ROLES`, or "begin" or "end" for times whose sense the cells must settle."""
    terms = set(words(heading))
    whole = " ".join(words(heading))
    is_timed = bool(terms & TIME) or names_a_life(heading)
    if terms & _CAUSE and not is_timed:
        return "cause" if terms & FAILING or terms <= _CAUSE | {"root", "code"} else None
    if terms & _OTHER:
        return None
    if "profile" in terms and not is_timed:
        return "profile"
    if terms & {"entry", "enter", "entered", "truncation"}:
        return "entry"
    role = _end_of_interval(terms, whole)
    if role not in ("lower", "upper") and carries_stress_unit(heading):
        return "stress"
    if role:
        return role
    if terms & {"status", "indicator", "flag"}:
        return "status"
    if is_timed or whole == "t" or (terms & READOUT and terms <= _PLAIN):
        return "time"
    if counts_units(heading) or terms & {"count", "counts", "qty", "quantity"}:
        return "count"
    if whole in MAYBE_COUNT and whole == heading.strip().casefold():
        return "count"
    if terms & _GROUP:
        return "group"
    if terms & (_STATUS | FAILING | LEAVING) or whole in ("f s", "f or s", "p f"):
        return "status"
    is_degrees = re.fullmatch(r"t? ?\(?[°º] ?[cf]\)?", heading.casefold())
    if terms & _STRESS or is_degrees:
        return "stress"
    return "status" if terms & SURVIVING and terms <= SURVIVING | {"is", "still", "test"} else None


def _end_of_interval(terms: set[str], whole: str) -> str | None:
    if terms & {"last", "previous"} and terms & (
        READOUT | SURVIVING | {"inspected", "seen", "checked", "check", "known"}
    ):
        return "begin"
    if terms & {"first", "found"} and terms & FAILING and terms & {"seen", "found", "known"}:
        return "upper"
    for role, names in (
        ("lower", {"lower", "left", "from", "low", "lo"}),
        ("upper", {"upper", "right", "high", "hi"}),
        ("begin", STARTING | {"tstart"}),
    ):
        is_vague = terms <= {"low", "lo", "high", "hi", "initial", "prior"}
        if terms & names and terms <= names | _PLAIN and not is_vague:
            return role
    is_to = whole.split()[-1:] == ["to"] or whole.split()[:1] == ["to"]
    if is_to and terms <= TIME | TIME_UNITS | {"to"}:
        return "upper"
    return "end" if terms & (ENDING | {"tstop"}) and terms <= _PLAIN | {"tstop"} else None
