"""A patient HTTP client: it keeps to a rate limit, waits when told to, and gives up in bounded time."""

import ssl
import time
from collections import deque
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from types import TracebackType
from typing import Self

import httpx

from mortdb import __version__
from mortdb._formatting import counted
from mortdb.errors import FetchError, InputError

LARGEST_ANSWER = 32 * 2**20
LONGEST_WAIT = 300.0
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_THIS_MACHINE = {"localhost", "127.0.0.1", "::1"}


class StatusError(FetchError):
    """The service understood the call and refused it."""

    def __init__(self, message: str, status: int, body: bytes) -> None:
        super().__init__(message)
        self.status, self.body = status, body


class _PassingError(Exception):
    """A fault that may be gone at the next try."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


class Client:
    """Calls below one base URL. `timeout` bounds each call, from connecting to the last byte."""

    def __init__(
        self,
        base_url: str,
        *,
        timeout: float = 60.0,
        retries: int = 4,
        tell: Callable[[str], None] = lambda message: None,
        sleep: Callable[[float], None] = time.sleep,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        url = parse_base_url(base_url)
        # The address as messages and the database show it: without a login or password.
        self.address = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._timeout, self._retries = timeout, retries
        self.tell, self._sleep, self._clock = tell, sleep, clock
        self._recent: deque[float] = deque(maxlen=1000)
        self._most_calls, self._window = 3, 1.0
        try:
            self._http = httpx.Client(
                base_url=self.address,
                auth=(url.username, url.password) if url.userinfo else None,
                headers={"User-Agent": f"mortdb/{__version__}", "Accept-Encoding": "gzip"},
                timeout=timeout,
                verify=_certificates(),
                trust_env=url.host not in _THIS_MACHINE,
            )
        except (OSError, ValueError, ImportError, httpx.InvalidURL):
            raise FetchError(
                "The proxy or certificate settings cannot be used. "
                "Check HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE in the environment."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._http.close()

    def limit_rate(self, calls: int, seconds: float) -> None:
        self._most_calls, self._window = calls, seconds

    def call(self, path: str, query: Mapping[str, str] | None = None, body: object = None) -> bytes:
        """GET the path, or POST `body` to it as JSON, and return the whole answer."""
        place = f"{self.address}/{path}"
        tries = 0
        while True:
            self._keep_to_rate()
            tries += 1
            try:
                return self._call_once(place, query, body)
            except _PassingError as fault:
                wait = min(2.0 ** (tries - 1), 60.0) if fault.wait is None else fault.wait
                if tries > self._retries:
                    raise FetchError(
                        f"{place}: {fault} ({counted(tries, 'try', 'tries')}). "
                        "Try again later, or check the connection and --base-url."
                    ) from None
                if wait > LONGEST_WAIT:
                    raise FetchError(
                        f"{place}: {fault}, and asks for a wait of {wait:.0f} s. Try again after that."
                    ) from None
                self.tell(f"{place}: {fault}. Trying again in {wait:.0f} s.")
                self._sleep(wait)
            finally:
                # The server counts a call when it arrives, which is no later than this.
                self._recent.append(self._clock())

    def _keep_to_rate(self) -> None:
        if len(self._recent) >= self._most_calls:
            wait = self._recent[-self._most_calls] + self._window - self._clock()
            if wait > 0:
                self._sleep(wait)

    def _call_once(self, place: str, query: Mapping[str, str] | None, body: object) -> bytes:
        deadline = time.monotonic() + self._timeout
        try:
            with self._http.stream(
                "GET" if body is None else "POST", place, params=query, json=body
            ) as response:
                answered = f"the service answered {response.status_code}"
                if response.status_code in _PASSING_STATUSES:
                    wait = _retry_after(response.headers)
                    is_rate = response.status_code == 429
                    raise _PassingError(answered, self._window if wait is None and is_rate else wait)
                content = _read(response, place, deadline)
        except httpx.TimeoutException:
            raise _PassingError(f"there was no complete answer within {self._timeout:g} s") from None
        except httpx.HTTPError as error:
            raise _PassingError(f"the connection failed ({printable(str(error))})") from None
        except httpx.InvalidURL:
            raise FetchError(f"{place} is not a usable address. Check --base-url.") from None
        if response.status_code == 200:
            return content
        if response.is_redirect:
            target = printable(response.headers.get("Location", "").rpartition("@")[2])
            raise FetchError(f'{place} has moved to "{target}". Pass the new address as --base-url.')
        said = printable(content[:1000].decode("utf-8", "replace"))
        raise StatusError(
            f"{place}: {answered}{f' ({said})' if said else ''}. Check --base-url; "
            "if it is right, download the tables and use data import.",
            response.status_code,
            content,
        )


@cache
def _certificates() -> ssl.SSLContext:
    """Loading them takes longer than a call, so it is done once."""
    return httpx.create_ssl_context()


def parse_base_url(text: str) -> httpx.URL:
    """Check an address. The error does not repeat it, since it may hold a password."""
    try:
        url = httpx.URL(text.strip())
        usable = url.scheme in ("http", "https") and url.host and not url.query and not url.fragment
        # An @ in the path is the end of a password that holds a slash.
        if usable and "@" not in url.path and 0 < (url.port or 80) < 2**16 and url.host.encode("idna"):
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("--base-url is not a web address. Write it as https://host/path, with no ? or #.")


def printable(text: str, longest: int = 200) -> str:
    """A server's words, made safe for one line of a terminal."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    return line if len(line) <= longest else f"{line[:longest]}..."


def _read(response: httpx.Response, place: str, deadline: float) -> bytes:
    content = bytearray()
    for piece in response.iter_bytes():
        content += piece
        if len(content) > LARGEST_ANSWER:
            raise FetchError(
                f"{place}: the answer is larger than {LARGEST_ANSWER >> 20} MiB, far above any real table. "
                "Check --base-url."
            )
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the answer came too slowly")
    return bytes(content)


def _retry_after(headers: httpx.Headers) -> float | None:
    """The wait that a server asks for, in seconds or as a date (RFC 9110, 10.2.3)."""
    value = headers.get("Retry-After", "").strip()
    if value.isascii() and value.isdigit():
        return float(value)
    then = _http_date(value)
    if then is None:
        return None
    # The server's own clock says how far off that is, even if ours is wrong.
    now = _http_date(headers.get("Date", "")) or datetime.now(UTC)
    return max(0.0, (then - now).total_seconds())


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
