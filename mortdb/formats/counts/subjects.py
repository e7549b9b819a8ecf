"""What a dimension's header and labels say that it is about. The figures have their own say."""

import re
from collections.abc import Sequence
from enum import Enum

from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, Status, parse_status, role_of
from mortdb.formats.cells.labels import fold
from mortdb.formats.tables.labelled import Table


class LabelSubject(Enum):
    """The first that any of a dimension's headers suggests is the one that counts."""

    ALTERNATIVES = "the same people, counted in several ways"
    CAUSES = "parts of the deaths, which share one exposure"
    AREAS = "places, which may lie within one another"
    CLASSES = "classes that exclude one another, such as marital status"
    GROUPS = "groups of people, of which one may be a heading for others"
    UNKNOWN = "anything"


# The name of the dimension that is made of columns which the user has named one by one.
COLUMNS = "columns"

_LABELS_READ = 50
_CAUSE = "cause"
_CAUSES = re.compile(r"\bcause|decrement|reason|orsak|a?arsag|arsak|diagnos|\bicd")
_AREAS = re.compile(
    r"region|omra+de|kommun|municipal|county|fylke|landsdel|provin|distri[ck]t|\b(?:lan|area|nuts ?[0-3]?)\b"
)
_GROUPS = re.compile(
    r"produ[ck]t|\bplan\b|scheme|avtal|aftale|avtale|ordning|portf[oe]|bestand|segment|company|bolag|selska"
    r"|employer|arbetsgivare|arbejdsgiver|[ck]olle[ck]tiv|\bfu?o?nd\b|kass[ae]\b|channel|kanal|se[ck]tor"
    r"|occupation|yrke|erhverv|industry|bran[sc]+h|socio"
    r"|social|benefit|forman|ydelse|department|division|a[fv]del|insurer|forsikring|forsakring"
)
_ORIGIN = re.compile(r"birth|fodelse|fode(?:land|region)|citizen|medborgar|statsborger|herkomst|ancestry")
_CLASSES = re.compile(
    r"education|utbildning|uddannelse|utdanning|income|inkomst|indkomst|smok|rok(?:are|ning)|ryger|marital"
    r"|[cs]ivil|(?:amount|pension|belopps?|size) ?(?:band|class|klass|interval)|duration|varighed|triang"
)
_WIDE = re.compile(
    r"[ck]on[cs]ern|consolidated|combined|overall|aggregate|samle[dt]|\bin[ck]l|gross\b|brutto"
)
_AND = re.compile(r" (?:and|och|og) | ?[+&] ?")
_REMAINDER = re.compile(r"^(?:all )?(?:others?|rest|remaining|ovrig[aet]?|andr[ae]|andet|annet)\b")
_WEIGHTS = re.compile(r"^(?:weight(?:ing|ed by)?|vikt(?:ning)?|vaegt(?:ning)?)$")
_MODELLED = re.compile(
    r"expected|forvant\w+|forvent\w+|fitted|smoothed|graduated|forecast|projected|prognos\w*"
)
_ALTERNATIVE_LABELS = re.compile(
    rf"\b(?:{_MODELLED.pattern}|stress\w*|baseline|scenario)\b|^(?:amounts?|belopp|belob)$"
)
_REVISION = re.compile(r"\b(?:revised|prelimin\w+|provisional|forelobig\w*|forelopig\w*)\b")


def subject_of(table: Table, names: Sequence[str]) -> LabelSubject:
    """`names` are dimensions that tell the same labels apart, such as a code and its text."""
    subjects = {_subject(table, name) for name in names}
    return next(subject for subject in LabelSubject if subject in subjects)


def is_declared(table: Table, name: str) -> bool:
    """Whether the user has said that the labels are distinct parts."""
    meant = fold(labels.mapped(name, table.options) or "")
    return (
        name == COLUMNS or meant == _CAUSE or labels.parse_header(meant, labels.OTHER_DIMENSIONS) == "group"
    )


def is_remainder(label: str) -> bool:
    """A label such as "Other" shows that the list divides something, and is itself no total."""
    return bool(_REMAINDER.search(fold(label)))


def is_named_wider(whole: str, part: str) -> bool:
    """Whether a label reads as holding another: "England and Wales" England, or "ITP" "ITP 1"."""
    whole, part = fold(whole), fold(part)
    is_extended = (
        len(whole) > 2 and re.match(rf"{re.escape(whole)}(?![a-z])", part) and not whole[-1].isdigit()
    )
    return bool(_WIDE.search(whole) or part in _AND.split(whole) or is_extended)


def dates_the_figures(table: Table, name: str) -> bool:
    """Whether a dimension says when the figures were drawn, or how final they are."""
    return role_of(name) is Role.VALUATION_DATE or _has_label(table, name, _REVISION)


def is_not_deaths(header: str, label: str) -> bool:
    """Whether a label says that its rows are not observed deaths, as "expected" or the cause "lapse" does."""
    is_other_exit = _CAUSES.search(fold(header)) and parse_status(label) is Status.LEFT
    return bool(is_other_exit or _MODELLED.fullmatch(fold(label)))


def _has_label(table: Table, name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.search(fold(label)) for label in table.dimensions[name].labels[:_LABELS_READ])


def _are_statuses(texts: Sequence[str]) -> bool:
    """Active, deferred and pensioner, each named once."""
    kinds = {parse_status(text) for text in texts[:_LABELS_READ]} & {Status.DEFERRED, Status.PAYING}
    # "Alive" and "in force" hold the others.
    active = [text for text in texts if fold(text).startswith(("activ", "aktiv"))]
    return len(active) <= 1 and len(kinds) + len(active) == len(texts)


def is_area(header: str) -> bool:
    return bool(_AREAS.search(fold(header)))


def _subject(table: Table, name: str) -> LabelSubject:
    header = fold(name)
    known = labels.parse_header(name, labels.OTHER_DIMENSIONS, table.options)
    if fold(labels.mapped(name, table.options) or "") == _CAUSE or _CAUSES.search(header):
        return LabelSubject.CAUSES
    if (
        role_of(name) is Role.SCENARIO
        or dates_the_figures(table, name)
        or _WEIGHTS.search(header)
        or _has_label(table, name, _ALTERNATIVE_LABELS)
    ):
        return LabelSubject.ALTERNATIVES
    if known in ("region", "country") or (is_area(name) and not _ORIGIN.search(header)):
        return LabelSubject.AREAS
    is_class = name == "birth_year" or known in ("month", "quarter") or _CLASSES.search(header)
    if is_class or _are_statuses(table.dimensions[name].labels):
        return LabelSubject.CLASSES
    if known or _GROUPS.search(header) or _ORIGIN.search(header):
        return LabelSubject.GROUPS
    return LabelSubject.UNKNOWN
