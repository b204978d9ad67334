"""Known use, written with a random mix of quirks. The outcome is the true total or a refusal, never another."""

# ruff: noqa: E501  (A language is one line.)

import csv
import datetime as dt
import io
import random
import zipfile
from dataclasses import dataclass

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import inspected, values

# The last language is one that the reader does not know.
LANGUAGES = [
    dict(zip(
        ("meter", "date", "time", "from", "to", "use", "import", "export", "peak", "off", "total", "net", "unit",
         "kind", "status", "good", "invalid", "cost", "year", "month", "day"),
        words.split("|"), strict=True))
    for words in (
        "Meter|Date|Time|Start|End|Usage|Import|Export|Peak|Off-peak|Total|Net|Unit|Type|Status|Actual|Invalid|Cost|Year|Month|Day",
        "Meter No|Date|Time|From|To|Consumption|Delivered|Received|Day|Night|Total|Net|UOM|Channel|Quality|OK|Missing|Amount|Yr|Month|Day",
        "Compteur|Date|Heure|Début|Fin|Consommation|Soutirage|Injection|Heures pleines|Heures creuses|Total|Nette|Unité|Registre|Statut|Réel|Invalide|Montant|Année|Mois|Jour",
        "Zähler|Datum|Uhrzeit|Von|Bis|Verbrauch|Bezug|Einspeisung|HT|NT|Gesamt|Saldo|Einheit|Richtung|Qualität|Gemessen|Ungültig|Kosten|Jahr|Monat|Tag",
        "EAN|Datum|Tijd|Van|Tot|Verbruik|Afname|Teruglevering|Piek|Dal|Totaal|Netto|Eenheid|Register|Status|Gemeten|Ongeldig|Bedrag|Jaar|Maand|Dag",
        "CUPS|Fecha|Hora|Desde|Hasta|Consumo|Importada|Excedentes|Punta|Valle|Total|Neto|Unidad|Tipo|Estado|Real|Inválido|Importe|Año|Mes|Día",
        "POD|Data|Ora|Dal|Al|Consumo|Prelievo|Immissione|F1|F2|Totale|Netto|Unità|Fascia|Stato|Reale|Mancante|Importo|Anno|Mese|Giorno",
        "Mätare|Date|Time|Start|End|Förbrukning|Uttag|Inmatning|Höglast|Låglast|Summa|Kvar|Enhet|Kod|Status|Bra|Invalid|Kostnad|Year|Month|Day",
    )
]  # fmt: skip
STEPS = {"bills": dt.timedelta(days=30), "days": dt.timedelta(days=1), "hours": dt.timedelta(hours=1)}


@dataclass
class Series:
    """One amount for each meter and time. `name` is its header or its label."""

    name: str
    amounts: dict
    unit: str = "kWh"


def random_series(rng, words, keys):
    """The series of a file, and the true use of each meter and time."""
    draw = lambda most: {key: rng.randint(10, most) / 10 for key in keys}  # noqa: E731
    has_export, has_tariffs = rng.random() < 0.5, rng.random() < 0.5
    inflow = words["import"] if has_export and rng.random() < 0.7 else words["use"]
    parts = [f" {words['peak']}", f" {words['off']}"] if has_tariffs else [""]
    series = [Series(inflow + part, draw(900)) for part in parts]
    truth = {key: sum(one.amounts[key] for one in series) for key in keys}
    if has_tariffs and rng.random() < 0.4:
        series.append(Series(f"{inflow} {words['total']}", truth))
    if has_export:
        exports = [Series(words["export"] + part, draw(400)) for part in rng.choice([parts, [""]])]
        truth = {key: truth[key] - sum(one.amounts[key] for one in exports) for key in keys}
        sign = rng.choice([1, 1, -1])
        series += [Series(one.name, {key: sign * one.amounts[key] for key in keys}) for one in exports]
        series += [Series(words["net"], truth)] * (rng.random() < 0.3)
    elif not has_tariffs and rng.random() < 0.4:
        series.append(Series(inflow, {key: truth[key] / 10.6 for key in keys}, "m3"))
    rng.shuffle(series)
    return series, truth


def random_times(rng, words, shape):
    """The headers of the columns of time, and a function that gives a row's cells."""
    date = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
    whole = f"{date} %H:%M" if shape == "hours" else date
    step = STEPS[shape]
    forms = [
        ([words["from"], words["to"]], lambda at: [f"{at:{whole}}", f"{at + step:{whole}}"]),
        ([words["date"]], lambda at: [f"{at:{whole}} - {at + step:{whole}}"]),
    ]
    pieces = [words["year"], words["month"], words["day"]]
    if shape == "days":
        forms += [
            ([words["date"]], lambda at: [f"{at:{date}}"]),
            (pieces, lambda at: [at.year, at.month, at.day]),
        ]
    if shape == "hours":
        forms += [
            ([words["date"], words["time"]], lambda at: [f"{at:{date}}", f"{at:%H:%M}"]),
            ([f"{words['to']} {words['time']}"], lambda at: [f"{at + step:{whole}}"]),
            ([words["date"], words["time"]], lambda at: [f"{at:{date}}", at.hour + 1]),
            ([*pieces, words["time"]], lambda at: [at.year, at.month, at.day, f"{at:%H:%M}"]),
            (
                [f"{words[side]} ({words[part]})" for side in ("from", "to") for part in ("date", "time")],
                lambda at: [f"{end:{part}}" for end in (at, at + step) for part in (date, "%H:%M")],
            ),
        ]
    return rng.choice(forms)


def random_file(rng):
    """A file's bytes, and the true total of all its meters in kWh."""
    words, shape = rng.choice(LANGUAGES), rng.choice(list(STEPS))
    count = 24 * rng.randint(1, 2) if shape == "hours" else rng.choice([2, 3, 8, 14])
    first = dt.datetime(2023, 5, rng.randint(13, 25))
    meters = rng.choice([["0071"], ["0071"], ["0071", "0072"]])
    keys = [(meter, first + at * STEPS[shape]) for meter in meters for at in range(count)]
    series, truth = random_series(rng, words, keys)
    time_headers, time_cells = random_times(rng, words, shape)
    delimiter, unit_in = rng.choice(",;\t"), rng.choice(["name", "column", "title"])
    layout = rng.choice(["columns", "rows", "rows in runs", "blocks"])
    if any(one.unit != "kWh" for one in series) and (unit_in == "title" or layout in ("columns", "blocks")):
        unit_in = "name"
    has_id, guard = len(meters) > 1 or rng.random() < 0.5, rng.choice(["{}", "'{}", '="{}"'])
    has_status, has_cost = shape != "hours" and rng.random() < 0.3, rng.random() < 0.3
    invalid = rng.choice(keys) if has_status else None

    def name(one):
        return f"{one.name} ({one.unit})" if unit_in == "name" else one.name

    def header(*middle):
        further = [words["unit"]] * (unit_in == "column") + [words["status"]] * has_status
        return [words["meter"]] * has_id + [*time_headers, *middle, *further] + [words["cost"]] * has_cost

    def row(key, labels, some):
        amounts = [f"{0 if key == invalid else one.amounts[key]:.2f}" for one in some]
        amounts = [amount.replace(".", ",") if delimiter == ";" else amount for amount in amounts]
        further = [some[0].unit] * (unit_in == "column")
        further += [words["invalid" if key == invalid else "good"]] * has_status + ["$1.25"] * has_cost
        return [guard.format(key[0])] * has_id + [*time_cells(key[1]), *labels, *amounts, *further]

    in_order = keys[:: rng.choice([1, -1])]
    if layout == "columns":
        rows = [header(*map(name, series)), *(row(key, [], series) for key in in_order)]
    elif layout == "blocks":
        rows = [
            line
            for one in series
            for line in (header(name(one)), *(row(key, [], [one]) for key in in_order), [])
        ]
    else:
        pairs = [(key, one) for key in in_order for one in series]
        pairs.sort(key=lambda pair: series.index(pair[1]) if layout == "rows in runs" else 0)
        rows = [header(words["kind"], "Value"), *(row(key, [name(one)], [one]) for key, one in pairs)]
        rows += rows[-1:] * (rng.random() < 0.2)
    titles = [["Report for", "A B"]] * rng.randint(0, 1) + [[words["unit"], "kWh"]] * (unit_in == "title")
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(titles + rows)
    content = text.getvalue().encode()
    if rng.random() < 0.1:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("use.csv", content)
        content = packed.getvalue()
    return content, sum(use for key, use in truth.items() if key != invalid), words is LANGUAGES[-1]


def outcome(folder, seed):
    """Whether the file of a seed is read "right", "refused" or read "wrong"; and whether its words are known."""
    content, truth, is_unknown = random_file(random.Random(seed))
    try:
        rows = inspected(folder, content).rows
    except InputError:
        return "refused", is_unknown
    units = set(values(rows, "unit"))
    is_right = sum(values(rows, "usage")) == pytest.approx(truth, abs=0.2) and units <= {"kWh", None}
    return "right" if is_right and (is_unknown or units == {"kWh"}) else "wrong", is_unknown


def test_any_mix_of_quirks_gives_the_true_total_or_a_refusal(tmp_path):
    outcomes = {seed: outcome(tmp_path, seed) for seed in range(200)}
    assert [seed for seed, (result, _) in outcomes.items() if result == "wrong"] == []
    known = [result for result, is_unknown in outcomes.values() if not is_unknown]
    assert known.count("right") >= 0.95 * len(known)
