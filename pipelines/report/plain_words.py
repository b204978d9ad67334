"""The pipeline's messages, for a reader who has only the report.

A message is written for the analyst: it states a finding, and then says which table to query or which setting
to change. A client can do neither, so the report keeps the finding and drops the advice.
"""

import re
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any

from pipelines.report.formats import day, sentence
from pipelines.settings import Settings
from pipelines.tables.catalogue import TABLES
from pipelines.tables.views import VIEWS

_PHRASES = {
    "projects names": "the list of projects names",
    "is not in projects": "is not part of the program",
    "in projects": "in the list of projects",
    "comparisons does not list it": "it is not among the comparison meters chosen",
    "is in neither meters nor reads": "is not in the list of meters, and has no reads",
    "rates has no kg_co2e": "no emission factor was given",
    "rates has no price": "no price was given",
    "rates has the period": "the prices have the period",
    "the rates with no period, and not those": "the flat rates, and not the time-of-use rates",
    "the attributes in match_on": "the attributes that must match",
    "no event explains": "no recorded event explains",
    **{fuel: fuel.replace("_", " ") for fuel in ("natural_gas", "fuel_oil", "hot_water", "chilled_water")},
}
_PHRASE = re.compile(rf"(?<![\w-])(?:{'|'.join(_PHRASES)})(?![\w-])")
_USERS_TEXT = re.compile(r'"[^"]*"|[^\s(]*\.(?!toml\b)(?:csv|tsv|txt|xlsx?|xml|parquet|json|gz|zip)\b')
_ADVICE = re.compile(
    r"(?:so |or |and |then )?(?:see|set|add|give|use|check|correct|listed in|setting:|if|to)\b",
    re.IGNORECASE,
)
_ASIDE = re.compile(r" \(([^()]*)\)")
_CLAUSE_END = re.compile(r"(; |\. (?=[A-Z])|, (?=see |listed in |or set ))")
_DATE = re.compile(r"(?<![\w-])\d{4}-\d\d-\d\d(?![\w-])")
_HIDDEN = re.compile("\0(\\d+)\0")


def plain(message: str | None) -> str:
    """The message as a sentence that names no table, setting or command."""
    return sentence(plain_clause(message)) if message else ""


def plain_clause(message: str) -> str:
    """The same with no capital or full stop added, to go inside another sentence."""
    kept: list[str] = []

    def hide(found: re.Match[str]) -> str:
        kept.append(found[0])
        return f"\0{len(kept) - 1}\0"

    text = _USERS_TEXT.sub(hide, message.replace("\0", "").removeprefix("prism.toml: "))
    text = _ASIDE.sub(_aside, _PHRASE.sub(lambda found: _PHRASES[found[0]], text))
    text = _patterns()["setting"].sub("the analysis", _findings(text))
    text = _patterns()["table"].sub(lambda name: name[0].replace("_", " "), text)
    return _HIDDEN.sub(lambda found: kept[int(found[1])], _DATE.sub(_date, text))


def internal_names(text: str) -> list[str]:
    """The tables and settings that a text names, of those whose names are not ordinary words."""
    ours = _USERS_TEXT.sub("", text)
    return [name for kind in ("table", "setting") for name in _patterns()[kind].findall(ours)]


def _date(found: re.Match[str]) -> str:
    try:
        return day(date.fromisoformat(found[0]))
    except ValueError:
        return found[0]


def _aside(found: re.Match[str]) -> str:
    first = _CLAUSE_END.split(found[1])[0]
    return "" if _is_for_the_analyst(first) else f" ({_findings(found[1])})"


def _findings(text: str) -> str:
    """The first clause is always a finding. A later one goes if it speaks to the analyst."""
    first, *rest = _CLAUSE_END.split(text)
    later = zip(rest[::2], rest[1::2], strict=True)
    return first + "".join(mark + clause for mark, clause in later if not _is_for_the_analyst(clause))


def _is_for_the_analyst(clause: str) -> bool:
    points_to_table = _ADVICE.match(clause) and _patterns()["pointer"].search(clause)
    return bool(points_to_table or internal_names(clause) or re.search(r"`|\w = |\[\w+\]", clause))


@cache
def _patterns() -> dict[str, re.Pattern[str]]:
    def any_of(names: list[str]) -> re.Pattern[str]:
        return re.compile(rf"(?<![\w/.-])(?:{'|'.join(sorted(names, key=len, reverse=True))})(?![\w/-]|\.\w)")

    tables = [table.name for table in TABLES] + [view.name for view in VIEWS]
    keys = [key for key in set(_keys(Settings.model_json_schema())) if "_" in key]
    dotted = rf"(?:{'|'.join(Settings.model_fields)})\.[\w.]*\w"
    return {
        "table": any_of([name for name in tables if "_" in name]),
        "setting": any_of([*keys, dotted, r"prism\.toml"]),
        "pointer": re.compile(rf"\b(?:see|in|to|an) (?:{'|'.join(tables)}|event)\.?$"),
    }


def _keys(schema: dict[str, Any]) -> Iterator[str]:
    for section in schema["$defs"].values():
        yield from section.get("properties", ())
