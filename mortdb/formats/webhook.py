"""Posting JSON to an address that is a secret: no message repeats any part of it."""

import base64
import json
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from mortdb.errors import MortdbError

FORMS = ("json", "adaptive-card")

_TIMEOUT = 15
# Where Teams' workflows listen.
_WORKFLOW_HOSTS = (".logic.azure.com", ".api.powerplatform.com")
# Teams refuses a message of more than about 28 kB.
_LONGEST_TEXT = 3000


class PostRefusedError(MortdbError):
    """The webhook is there, and did not take this post."""


class _NoRedirects(HTTPRedirectHandler):
    """Following one would drop the summary and still look like success."""

    def redirect_request(self, *args: Any, **kwargs: Any) -> None:
        return None


def usual_form(address: str) -> str:
    try:
        host = urlsplit(address.strip()).hostname or ""
    except ValueError:
        return "json"
    return "adaptive-card" if host.endswith(_WORKFLOW_HOSTS) else "json"


def adaptive_card(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A job's summary as a message with one Adaptive Card."""
    title = f"mortdb job {summary.get('job') or 'run'}: {summary.get('outcome')}"
    lines = [_paragraph(title, weight="Bolder", size="Medium"), _paragraph(str(summary.get("message")))]
    for label, key in (("Version", "ref"), ("Review page", "review_page"), ("Next due", "next_due_at")):
        if summary.get(key):
            lines.append(_paragraph(f"{label}: {summary[key]}", isSubtle=True))
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": lines,
    }
    attachment = {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,
        "content": card,
    }
    return {"type": "message", "attachments": [attachment]}


def _paragraph(text: str, **style: object) -> dict[str, Any]:
    """Unlike a TextBlock, a TextRun is not read as Markdown, so a name cannot become a link."""
    if len(text) > _LONGEST_TEXT:
        text = f"{text[:_LONGEST_TEXT]} ... See `mortdb job history`."
    return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}


def post(address: str, summary: object) -> None:
    # urllib, since httpx writes each address to the log.
    try:
        url = urlsplit(address.strip())
        if url.scheme not in ("http", "https") or not url.hostname:
            raise ValueError
        headers = {"Content-Type": "application/json"}
        if url.username:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        bare = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
        request = Request(bare, json.dumps(summary, default=str).encode(), headers)
        build_opener(_NoRedirects).open(request, timeout=_TIMEOUT).close()
    except HTTPError as error:
        error.close()
        raise PostRefusedError(f"The webhook answered {error.code}.") from None
    except ValueError:
        raise MortdbError("The webhook's address is not an http:// or https:// address.") from None
    except (OSError, HTTPException):
        raise MortdbError("The webhook could not be reached.") from None
