import pytest

from mortdb.errors import InputError
from mortdb.formats.cells.column_roles import Role, Status, parse_status, role_of
from mortdb.formats.unread import judge_unread


def test_a_column_is_known_by_its_header():
    headers = {
        Role.STATUS: ["status", "PolicyStatus", "Tillstånd"],
        Role.EXIT_CAUSE: ["exit_cause", "Avgångsorsak", "Afgangsårsag", "reason for leaving"],
        Role.DEATH_FLAG: ["dead", "is_dead", "death flag", "Død"],
        Role.SCENARIO: ["Scenario", "scenarie"],
        Role.VALUATION_DATE: ["valuation_date", "Värderingsdag", "Opgørelsesdato", "as of"],
        Role.START: ["start_year", "Pensionsår", "retirement date", "age at retirement"],
        Role.END: ["end_age", "Slutålder", "Ophørsalder", "term", "Utbetalningstid"],
        Role.FREQUENCY: ["frequency", "Betalningsfrekvens"],
        Role.CURRENCY: ["Valuta", "ccy"],
        None: ["name", "member id", "marital status", "product", "postcode", "Kommun", "age", "employer"],
    }
    for role, texts in headers.items():
        assert {text: role_of(text) for text in texts} == dict.fromkeys(texts, role)


def test_a_column_is_known_by_its_values():
    assert role_of("kod", ["Aktiv", "Avliden"]) is Role.STATUS
    assert role_of("x", ["SEK", "EUR"]) is Role.CURRENCY
    assert role_of("x", ["monthly", "yearly"]) is Role.FREQUENCY
    assert role_of("x", ["base", "stress"]) is Role.SCENARIO
    assert role_of("x", ["A", "M"]) is role_of("x", ["1", "2"]) is role_of("x", ["ITP", "KAP"]) is None


def test_a_status_is_read_with_its_negation():
    texts = ["Död", "not dead", "inactive", "active", "Fribrev", "under utbetalning", "not in payment", "7"]
    assert list(map(parse_status, texts)) == [
        *(Status.DEAD, Status.ALIVE, Status.LEFT, Status.ALIVE),
        *(Status.DEFERRED, Status.PAYING, Status.DEFERRED, None),
    ]


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ("scenario", ["base", "stress"], "several scenarios.*--select"),
        ("valuation date", ["2024-12-31", "2025-12-31"], "several dates"),
        ("valuta", ["SEK", "EUR"], "several currencies"),
        ("valuta", ["TSEK"], "another unit"),
        ("frequency", ["monthly"], "not all yearly"),
        ("status", ["paying", "dead"], r'died or left \("dead"\)'),
        ("year", ["2024", "2025"], "several dates"),
        ("case", ["base", "high"], "several scenarios"),
        ("dödsår", ["2020"], "have died"),
        ("dead", ["0", "1"], "have died"),
    ],
)
def test_values_that_show_a_wrong_reading_are_refused(header, values, message):
    with pytest.raises(InputError, match=message):
        judge_unread("f.csv", {header: values})


def test_doubt_is_a_finding_and_the_rest_is_named():
    columns = {"status": ["1", "7"], "as of": ["2025-12-31"], "valuta": ["SEK", "kr", ""], "name": ["a", "b"]}
    unread = judge_unread("f.csv", columns)
    assert [finding.kind for finding in unread.findings] == ["unread-column"]
    assert unread.names == ("as of", "valuta", "name")
    assert judge_unread("f.csv", {"valuta": ["SEK", "EUR"]}, [Role.STATUS]).names == ("valuta",)


@pytest.mark.parametrize("column", [{"year": ["1991", "2004"]}, {"version": ["1", "2"]}])
def test_a_vague_header_is_only_a_doubt(column):
    assert len(judge_unread("f.csv", column).findings) == 1


def test_names_may_hold_any_word():
    assert not judge_unread("f.csv", {"employer": ["Capital AB"], "name": ["Dead", "Ann"]}).findings


def test_no_message_shows_a_personal_number():
    (finding,) = judge_unread("f.csv", {"status": ["010150-1234"]}).findings
    assert "######-####" in finding.message
