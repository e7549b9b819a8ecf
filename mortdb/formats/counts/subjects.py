"""What a dimension's header and labels say that it is about. The figures have their own say."""

import re
from collections.abc import Sequence
from enum import Enum

from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import fold
from mortdb.formats.tables.labelled import Table
from mortdb.formats.unread import Role, role_of


class Subject(Enum):
    """The first that any of a dimension's headers suggests is the one that counts."""

    ALTERNATIVES = "the same people, counted in several ways"
    CAUSES = "parts of the deaths, which share one exposure"
    AREAS = "places, which may lie within one another"
    GROUPS = "groups of people"
    UNKNOWN = "anything"


# The name of the dimension that is made of columns which the user has named one by one.
COLUMNS = "columns"

_CAUSE = "cause"
_CAUSES = re.compile(r"\bcause|decrement|reason|orsak|a?arsag|arsak|diagnos|\bicd")
_AREAS = re.compile(
    r"region|omra+de|kommun|municipal|county|fylke|landsdel|provin|distri[ck]t|\b(?:lan|area|nuts ?[0-3]?)\b"
)
_GROUPS = re.compile(
    r"produ[ck]t|\bplan\b|scheme|avtal|aftale|avtale|ordning|portf[oe]|bestand|segment|company|bolag|selska"
    r"|employer|arbetsgivare|arbejdsgiver|[ck]olle[ck]tiv|\bfu?o?nd\b|kass[ae]\b|channel|kanal|se[ck]tor"
    r"|occupation|yrke|erhverv|industry|bran[sc]+h|education|utbildning|uddannelse|income|inkomst|indkomst"
    r"|smok|rok(?:are|ning)|ryger|marital|civil|citizen|medborgar|statsborger|herkomst|ancestry|socio|social"
    r"|(?:amount|pension|belopps?|size) ?(?:band|class|klass|interval)|duration|varighed|triang"
)
_REMAINDER = re.compile(r"^(?:all )?(?:others?|rest|remaining|ovrig[aet]?|andr[ae]|andet|annet)\b")
_WEIGHTS = re.compile(r"^(?:weight(?:ing|ed by)?|vikt(?:ning)?|vaegt(?:ning)?)$")
_ALTERNATIVE_LABELS = re.compile(
    r"\b(?:expected|forvant\w+|forvent\w+|fitted|smoothed|graduated|stress\w*|baseline|scenario|forecast"
    r"|projected|prognos\w*|revised|preliminary|provisional)\b|^(?:amounts?|belopp|belob)$"
)


def subject_of(table: Table, names: Sequence[str]) -> Subject:
    """`names` are dimensions that tell the same labels apart, such as a code and its text."""
    subjects = {_subject(table, name) for name in names}
    return next(subject for subject in Subject if subject in subjects)


def is_declared(table: Table, name: str) -> bool:
    """Whether the user has said that the labels are distinct parts."""
    meant = _mapped(table, name)
    return (
        name == COLUMNS or meant == _CAUSE or labels.parse_header(meant, labels.OTHER_DIMENSIONS) == "group"
    )


def _mapped(table: Table, name: str) -> str:
    meanings = (fold(str(meant)) for key, meant in table.options.map.items() if fold(str(key)) == fold(name))
    return next(meanings, "")


def is_remainder(label: str) -> bool:
    """A label such as "Other" shows that the list divides something, and is itself no total."""
    return bool(_REMAINDER.search(fold(label)))


def is_area(header: str) -> bool:
    return bool(_AREAS.search(fold(header)))


def _subject(table: Table, name: str) -> Subject:
    header = fold(name)
    known = labels.parse_header(name, labels.OTHER_DIMENSIONS, table.options)
    if _mapped(table, name) == _CAUSE or _CAUSES.search(header):
        return Subject.CAUSES
    if (
        role_of(name) in (Role.SCENARIO, Role.VALUATION_DATE)
        or _WEIGHTS.search(header)
        or any(_ALTERNATIVE_LABELS.search(fold(label)) for label in table.dimensions[name].labels[:50])
    ):
        return Subject.ALTERNATIVES
    if known in ("region", "country") or is_area(name):
        return Subject.AREAS
    if known or name == "birth_year" or _GROUPS.search(header):
        return Subject.GROUPS
    return Subject.UNKNOWN
