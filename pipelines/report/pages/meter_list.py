"""The data of the searchable list of meters, packed by column to keep the page small."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from pipelines.report.attention import CAUSES
from pipelines.report.context import Edition
from pipelines.report.formats import unit_name, words
from pipelines.report.pages.meter import FORM_NAMES

MOST_METERS = 200_000
"""A browser holds this many with ease. The page says so if there are more."""


def meter_list(edition: Edition) -> dict[str, Any]:
    """What ``meter_list.js`` reads. A column of few texts is their list and each row's place in it."""
    meters = edition.attention.meters.slice(0, MOST_METERS).sort_by("meter_id")
    ids = meters["meter_id"].to_pylist()
    flags = sum(meters[cause].to_numpy() * 2**bit for bit, cause in enumerate(CAUSES))
    causes = [
        ", ".join(name for bit, name in enumerate(CAUSES.values()) if code >> bit & 1).capitalize()
        for code in range(2 ** len(CAUSES))
    ]
    return {
        "id": ids,
        "page": {row: page for row, name in enumerate(ids) if (page := edition.meter_pages.get(name))},
        "building": {
            row: building
            for row, building in enumerate(meters["building_id"].to_pylist())
            if building and building not in ids[row]
        },
        "fuel": _coded(meters["fuel"], words),
        "unit": _coded(meters["unit"], unit_name),
        "model": _coded(meters["model"], lambda model: FORM_NAMES.get(model, "")),
        "attention": {"texts": causes, "codes": np.asarray(flags).tolist()},
        "nac": [_significant(value) for value in meters["nac"].to_pylist()],
        "error": _scaled(meters["error_percent"], 10),
        "r2": _scaled(meters["r2"], 100),
        "change": _scaled(meters["change_percent"], 10),
    }


def _coded(texts: pa.ChunkedArray, shown: Callable[[Any], str]) -> dict[str, list[Any]]:
    coded = texts.combine_chunks().dictionary_encode(null_encoding="encode")
    return {
        "texts": [shown(text) for text in coded.dictionary.to_pylist()],
        "codes": coded.indices.to_pylist(),
    }


def _scaled(numbers: pa.ChunkedArray, factor: int) -> list[int | None]:
    return [
        round(value) if math.isfinite(value) else None for value in (factor * numbers.to_numpy()).tolist()
    ]


def _significant(value: float | None) -> float | None:
    """The digits that ``formats.amount`` shows."""
    return None if value is None else round(value) if abs(value) >= 100 else float(f"{value:.3g}")
