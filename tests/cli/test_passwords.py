"""No error repeats a password, wherever it was typed."""

import pytest

from mortdb.errors import InputError, NotFoundError, mask_passwords
from mortdb.services.approval.history import show_basis
from mortdb.storage.database import Database

SECRETS = [
    "postgresql://owner:s3c@/mortdb",
    "postgresql://owner:s3c&r3t@/mortdb",
    "postgresql://owner:s3c r3t@/mortdb",
    "postgresql://owner@server:s3c@r3t/'x@/mortdb",
    "postgresql://owner:s3c",
    "postgresql:///mortdb?password=s3c&r3t=1",
    "dbname=mortdb password='s3c r3t'",
]
PLACES = [
    "{}",
    "db {}",
    "verify {}",
    "verify --format {}",
    "table {}",
    "data import a {}",
    "--db={} --x",
    "job show {}",
]


@pytest.mark.parametrize("secret", SECRETS)
def test_a_url_in_the_wrong_place_is_refused_without_its_password(sqlite_site, secret):
    for place in PLACES:
        words = [word.format(secret) for word in place.split()]
        printed = sqlite_site.cli(words, exits=1 if words[0] in ("table", "data", "job") else 2)
        assert "Error: " in printed.err
        assert "s3c" not in printed.err, place
        assert "r3t" not in printed.err, place


@pytest.mark.parametrize(
    "url",
    [
        "postgresql:///mortdb?password=s3c&r3t=1",
        "postgresql:///mortdb?password=s3c&r3t",
        "postgresql://owner@server:5432/mortdb?password=s3c@r3t",
        "postgresql://owner:s3c@r3t?x@server/mortdb",
    ],
)
def test_a_password_that_the_url_cuts_in_two_is_refused(url):
    with pytest.raises(InputError, match="write @ as %40, / as %2F and & as %26") as refusal:
        Database(url)
    assert "r3t" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "password"),
    [
        ("postgresql://owner:a&b?c@server/mortdb?sslmode=require", "a&b?c"),
        ("postgresql://owner:a@server/mortdb?user=owner@server", "a"),
        ("postgresql://server/mortdb?password=a%26b&sslmode=require&schema=own", "a&b"),
    ],
)
def test_a_password_that_is_whole_is_taken(url, password):
    parsed = Database(url).location.url
    assert (parsed.password or parsed.query["password"]) == password


def test_pythons_errors_are_masked_too(sqlite_session):
    with pytest.raises((InputError, NotFoundError), match=r"owner:\*\*\*@/mortdb"):
        show_basis(sqlite_session, SECRETS[1])


@pytest.mark.parametrize(
    "text",
    [
        "Cannot connect to postgresql://owner@localhost:5433/a: refused. See own@1.",
        "postgresql://owner@[::1]:5432/a and http://localhost:8080/api failed",
        "postgresql://owner@localhost/a?schema=b: password authentication failed",
        "C:/data/2024:1@2.csv cannot be read",
    ],
)
def test_a_message_with_no_password_is_left_as_it_is(text):
    assert mask_passwords(text) == text
