"""Invented use, in the layouts of many utilities. Each file's right total is known from how it is written."""

# ruff: noqa: E501  (A header is easier to compare with its rows when it is not broken.)

import datetime as dt
from types import SimpleNamespace

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import inspected, totals, values
from tests.pipelines.readers.reads.known_use import BILLS, DAY, DAYS, HOUR, HOURS, spans, total, written

# The rows, the header, the lines for each span, and which sum is right in which unit.
LAYOUTS = {
    "opower, with solar": (
        HOURS,
        "Name,A B\nAddress,1 Elm St\nAccount Number,123\nService,Service 1\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        ["Electric usage,{s:%Y-%m-%d},{s:%H:%M},{s:%H}:59,{u},{x},$0.20,"],
        "n kWh",
    ),
    "a net column, and the unit in a title": (
        HOURS,
        "Name,A B\nMeter Number,05\nInterval UOM,Minute(s)\nReading Start,5/14/2024 00:00\nTotal Usage,99\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        ['"05","{s:%m/%d/%Y}","{s:%I:%M %p}","60","{u}","{x}","{n}"'],
        "n kWh",
    ),
    "costs in pence": (
        HOURS,
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        ["{u}, 12.5, 1.1, {s:%Y-%m-%dT%H:%M}:00+01:00, {e:%Y-%m-%dT%H:%M}:00+01:00"],
        "u kWh",
    ),
    "inflow, outflow and demand": (
        HOURS,
        "Account Holder,Account Number,Interval Start Date/Time,Net Consumption (kWh),Inflow (kWh),Outflow (kWh),"
        "Demand (kW),Power Factor (%),Estimated Usage,Service Address",
        ["A B,'0001,{s:%Y-%m-%d %H:%M},{n},{u},{x},N/A,N/A,,1 Elm St"],
        "n kWh",
    ),
    "an inverter's four flows": (
        HOURS,
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)",
        ["{s:%m/%d/%Y %H:%M},{x}500,{u}500,{x}000,{u}000"],
        "n kWh",
    ),
    "usage types as rows": (
        HOURS,
        "Usage Type,Amount Used,From (date/time),To (date/time)",
        [f"{kind},{{{name}}},{{s:%Y-%m-%dT%H:%M}},{{e:%Y-%m-%dT%H:%M}}" for kind, name in
         (("Consumption", "p"), ("Controlled load", "q"), ("Feed In", "x"))],
        "n",
    ),
    "registers with codes and descriptions": (
        HOURS,
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,"
        "ProfileReadValue,RegisterReadValue,QualityFlag",
        [f"7,4102,9,COMMS4D,9#{code},{kind},{{s:%d/%m/%Y %I:%M:%S %p}},{{s:%d/%m/%Y %I}}:59:59 {{s:%p}},{{{name}}},0,A"
         for code, kind, name in (("E1", "Generalusage", "p"), ("E2", "Controlledload", "q"), ("B1", "Solar", "x"))],
        "n",
    ),
    "power, by read type": (
        HOURS,
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        ["1,2,{u},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}", "1,2,{x},Active Export Interval (kW),{e:%d-%m-%Y %H:%M}"],
        "n kWh",
    ),
    "british measurement codes": (
        HOURS,
        "MPAN,Date,Time,Measurement,Value,Flag",
        [f"19,{{s:%d/%m/%Y,%H:%M}},{code},{{{name}}},A" for code, name in (("AI", "u"), ("AE", "x"), ("RI", "p"))],
        "n",
    ),
    "obis codes": (
        HOURS,
        "Zählpunkt;Zeitstempel;OBIS;Wert;Einheit",
        ["AT01;{s:%d.%m.%Y %H:%M};1-1:1.29.0;{u},0;kWh", "AT01;{s:%d.%m.%Y %H:%M};1-1:2.29.0;{x},0;kWh"],
        "n kWh",
    ),
    "german, with the meter in the header": (
        HOURS,
        "Datum;Zeit von;Zeit bis;AT0010000000000000001 - Verbrauch [kWh];;",
        ["{s:%d.%m.%Y;%H:%M:%S};{e:%H:%M:%S};{u},00;;"],
        "u kWh",
    ),
    "german, both ways": (
        HOURS,
        "Datum von;Datum bis;Netzbezug in kWh;Einspeisung in kWh;Ersatzwert",
        ["{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{u},0;{x},0;"],
        "n kWh",
    ),
    "midnight under the day that it ends": (
        HOURS,
        "Datum;Uhrzeit;Leistung (kW);Status",
        ["{s:%d.%m.%Y};{e:%H:%M};{u},0;W"],
        "u kWh",
    ),
    "french power": (HOURS, "Début;Fin;Valeur (en Kw)", ["{s:%d/%m/%Y %H:%M:%S};{e:%d/%m/%Y %H:%M:%S};{u},0"], "u kWh"),
    "quebec": (
        HOURS,
        "Contrat;Date et heure;kWh;Code de consommation;Température moyenne (°C);Code de température",
        ["031;{s:%Y-%m-%d %H:%M:%S};{u},0;R;12;R"],
        "u kWh",
    ),
    "spanish hours from 1": (
        HOURS,
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        ["ES01;{s:%d/%m/%Y};{h};{u},0;{x},0;{q},0;R"],
        "n kWh",
    ),
    "spanish watt-hours": (
        HOURS,
        "CUPS;FECHA-HORA;INV / VER;PERIODO TARIFARIO;CONSUMO Wh;GENERACION Wh;",
        ["ES01;{e:%Y/%m/%d %H:%M};1;Valle;{u}000;{x}000;"],
        "n kWh",
    ),
    "flemish gas, twice": (
        HOURS,
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;Validatiestatus",
        [f'{{s:%d-%m-%Y;%H:%M:%S}};{{e:%d-%m-%Y;%H:%M:%S}};="54";7F;Digitale meter;Afname;{{{name}}},0;{unit};Uitgelezen'
         for name, unit in (("u", "m³"), ("kwh", "kWh"))],
        "kwh kWh",
    ),
    "year, month, day and hour": (HOURS, "Year,Month,Day,Hour,kWh", ["{s:%Y},{s.month},{s.day},{s.hour},{u}"], "u kWh"),
    "a date and a span of the clock": (HOURS, "Date,Time,Usage (kWh)", ["{s:%Y-%m-%d},{s:%H:%M} - {e:%H:%M},{u}"], "u kWh"),
    "unix times": (
        [SimpleNamespace(**vars(row), t=1715644800 + 3600 * row.at, z=1715648400 + 3600 * row.at) for row in HOURS],
        "StartUnixMillis,EndUnixMillis,WattHours,CostInCents",
        ["{t}000,{z}000,{u}000,14"],
        "u kWh",
    ),
    "french gas, with its index": (
        DAYS,
        "Date de consommation;Index de début (m3);Index de fin (m3);Volume consommé (m3);Energie consommée (kWh);"
        "Coefficient de conversion;Température locale (°C);Qualification du relevé",
        ["{s:%d/%m/%Y};{dial};{next_dial};{u};{kwh};11,0;14,2;Mesuré"],
        "kwh kWh",
    ),
    "a header in two rows": (DAYS, ",Import,Export\nDate,kWh,kWh", ["{s:%F},{u},{x}"], "n kWh"),
    "a day's total on each hour": (
        HOURS,
        "Meter Number,Day,Hour of Day,Hourly Total,Daily Total,Unit of Measurement",
        ["2,{s:%m/%d/%Y},{s:%I:%M %p},{u},130,kWh"],
        "u kWh",
    ),
    "a read date after the day of use": (DAYS, "Meter read date,Usage date,Total kWh", ["{e:%F},{s:%F},{u}"], "u kWh"),
    "dates in a language that we lack": (HOURS, "Fra,Til,KWH 60 Forbruk", ["{s:%d.%m.%Y %H:%M},{e:%d.%m.%Y %H:%M},{u}"], "u kWh"),
    "italian bands": (DAYS, "POD;Data;F1;F2;F3", ["IT01;{s:%d/%m/%Y};{p};{q};0"], "u"),
    "dutch tariffs": (
        DAYS,
        "Datum;Levering normaal (kWh);Levering dal (kWh);Teruglevering normaal (kWh);Teruglevering dal (kWh)",
        ["{s:%d-%m-%Y};{p};{q};{x};0"],
        "n kWh",
    ),
    "times of use, tiers and their total": (
        DAYS,
        "Date,Off-Peak (kWh),On-Peak (kWh),Tier 1 (kWh),Tier 2 (kWh),Total (kWh),Off-Peak Cost ($),On-Peak Cost ($)",
        ["{s:%Y-%m-%d},{p},{q},{u},0,{u},0.5,0.7"],
        "u kWh",
    ),
    "times of use and tiers": (
        DAYS,
        "Date,Usage TOU off-peak (kWh),Usage TOU on-peak (kWh),Usage tier 1 (kWh),Usage tier 2 (kWh)",
        ["{s:%Y-%m-%d},{p},{q},{q},{p}"],
        "u kWh",
    ),
    "weather beside use": (DAYS, "Date,Day,Usage kWh,High,Low,Avg Temp", ["{s:%m/%d/%Y},{s:%A},{u},70,51,60"], "u kWh"),
    "day and night": (BILLS, "From,To,Day units,Night units,Day rate,Night rate", ["{s:%d/%m/%Y},{e:%d/%m/%Y},{p},{q},28.1,12.4"], "u"),
    "a tariff column": (
        BILLS,
        "Start,End,Tariff,kWh",
        ["{s:%Y-%m-%d},{e:%Y-%m-%d},Winterzeit A,{p}", "{s:%Y-%m-%d},{e:%Y-%m-%d},Zz,{q}"],
        "u kWh",
    ),
    "parts and their total as rows": (
        BILLS,
        "Start,End,Description,Usage,UOM",
        [f"{{s:%Y-%m-%d}},{{e:%Y-%m-%d}},{kind},{{{name}}},{unit}" for kind, name, unit in
         (("On Peak", "p", "kWh"), ("Off Peak", "q", "kWh"), ("Total", "u", "kWh"), ("Demand", "p", "kW"), ("Reactive", "q", "kVArh"))],
        "u kWh",
    ),
    "tiers, and delivery on their sum": (
        BILLS,
        "Account,From,To,Charge,Quantity,Unit,Amount",
        [f"1,{{s:%Y-%m-%d}},{{e:%Y-%m-%d}},{kind},{name},{unit},4.5" for kind, name, unit in
         (("Tier 1 supply", "{p}", "kWh"), ("Tier 2 supply", "{q}", "kWh"), ("Delivery charge", "{u}", "kWh"),
          ("Standing charge", "30", "days"), ("Sales tax", "", ""))],
        "u kWh",
    ),
    "a bill with many figures": (
        BILLS,
        "Meter #,Bill End Date,Days,Rate,Total Bill Amount ($),On Peak (kWh),Off Peak Usage (kWh),Total Usage (kWh),"
        "Max Demand (kW),On Peak (kW),Avg Daily Usage (kWh),Last Year (kWh)",
        ["7,{e:%m/%d/%Y},30,B19,90.5,{p},{q},{u},4,3,0.2,9"],
        "u kWh",
    ),
    "a span with one year": (BILLS, "Billing period,Therms used", ['"{s:%b %d} - {e:%b %d, %Y}",{u}'], "u therms"),
    "german bills": (BILLS, "Zeitraum;HT (kWh);NT (kWh);Betrag", ["{s:%d.%m.%Y} bis {e:%d.%m.%Y};{p};{q};12,50 €"], "u kWh"),
    "readings at both ends": (
        BILLS,
        "Von;Bis;Zählerstand alt;Zählerstand neu",
        ["{s:%d.%m.%Y};{e:%d.%m.%Y};{dial};{next_dial}"],
        "u",
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_true_total(tmp_path, layout):
    rows, header, lines, expected = LAYOUTS[layout]
    name, *unit = expected.split()
    found = inspected(tmp_path, written(rows, header, *lines))
    assert sum(values(found.rows, "usage")) == pytest.approx(total(rows, name))
    assert set(values(found.rows, "unit")) == {unit[0] if unit else None}
    assert (len(set(values(found.rows, "meter_id"))), found.n_set_aside) == (1, 0)
    assert (values(found.rows, "start_date")[0], values(found.rows, "end_date")[-1]) == (
        f"{rows[0].s:%Y-%m-%d}",
        f"{rows[-1].e:%Y-%m-%d}",
    )


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        (
            "Datum;Zählerstand Bezug (kWh);Zählerstand Einspeisung (kWh)",
            ["{s:%d.%m.%Y};{dial};{export_dial}"],
        ),
        (
            "MPRN,Read Value,Read Type,Read Date and End Time",
            [
                "1,{dial},24 Hr Active Import Register (kWh),{s:%d-%m-%Y %H:%M}",
                "1,{export_dial},24 Hr Active Export Register (kWh),{s:%d-%m-%Y %H:%M}",
            ],
        ),
    ],
)
def test_dials_of_import_and_export_are_differenced_and_netted(tmp_path, header, lines):
    assert list(totals(tmp_path, written(DAYS, header, *lines)).values()) == [(total(DAYS[:-1], "n"), "kWh")]


def test_dials_that_are_headed_as_use_are_asked_about(tmp_path):
    hours = spans(dt.datetime(2024, 5, 14), HOUR, 49)
    content = written(
        hours,
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,L1 max W",
        "{s:%Y-%m-%d %H:%M},{dial},9,{export_dial},300",
    )
    with pytest.raises(InputError, match=f'"register"  # use: .*, {total(HOURS, "n")} kWh'):
        totals(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "lines", "right"),
    [
        (
            "Start,End,Usage (kWh),Boost (kWh)",
            ["{s:%F},{e:%F},{p},{q}"],
            'amounts = { "Boost (kWh)" = "add" }',
        ),
        (
            "Start,End,Import (kWh),Solar (kWh)",
            ["{s:%F},{e:%F},{u},{q}"],
            'amounts = { "Solar (kWh)" = "ignore" }',
        ),
        ("Start,End,Kod,kWh", ["{s:%F},{e:%F},Hög,{p}", "{s:%F},{e:%F},Låg,{q}"], '= "add", "Låg" = "add" }'),
        ("Start,End,kWh", ["{s:%F},{e:%F},{p}", "{s:%F},{e:%F},{q}"], 'split_rows = "add"'),
        ("Start,End,Förbrukning,Kostnad", ["{s:%F},{e:%F},{u},{q}"], 'columns = { usage = "Förbrukning" }'),
    ],
)
@pytest.mark.parametrize("n_bills", [1, 6])
def test_what_is_not_understood_is_asked_with_the_total_of_each_answer(
    tmp_path, header, lines, right, n_bills
):
    bills = BILLS[-n_bills:] if n_bills > 1 else BILLS[2:3]
    with pytest.raises(InputError) as refusal:
        totals(tmp_path, written(bills, header, *lines))
    (line,) = (line for line in str(refusal.value).splitlines() if f"{right}  # " in line)
    assert f", {total(bills, 'u')} " in line


def test_a_choice_that_does_not_read_the_file_is_not_offered(tmp_path):
    content = "Meter,Meter No,Start,End,kWh\n" + "".join(f",7,{bill.s:%F},{bill.e:%F},5\n" for bill in BILLS)
    with pytest.raises(InputError, match='meter_id = "Meter No"') as refusal:
        totals(tmp_path, content)
    assert 'meter_id = "Meter" ' not in str(refusal.value)


def test_a_file_of_export_alone_is_not_taken_for_use(tmp_path):
    with pytest.raises(InputError, match="no use to take it from"):
        totals(tmp_path, written(DAYS, "Meter,Date,Direction,kWh", "7,{s:%F},Export,{u}"))


def test_bills_of_two_supplies_that_overlap_are_refused_unless_their_units_differ(tmp_path):
    later = spans(BILLS[0].s + 9 * DAY, 30 * DAY, 6)
    first = written(BILLS, "Start,End,Usage,Unit", "{s:%F},{e:%F},{p},kWh")
    with pytest.raises(InputError, match="several different reads"):
        totals(tmp_path, first + written(later, "", "{s:%F},{e:%F},{kwh},kWh"))
    assert totals(tmp_path, first + written(later, "", "{s:%F},{e:%F},{q},therms")) == {
        "use-electricity": (total(BILLS, "p"), "kWh"),
        "use-natural_gas": (total(later, "q"), "therms"),
    }


def test_a_correction_of_one_part_keeps_the_other_parts(tmp_path):
    content = written(BILLS, "Start,End,Period,kWh", "{s:%F},{e:%F},Peak,{p}", "{s:%F},{e:%F},Off-peak,{q}")
    content += f"{BILLS[-1].s:%F},{BILLS[-1].e:%F},Peak,{BILLS[-1].p + 100}\n"
    assert totals(tmp_path, content) == {"use": (total(BILLS, "u") + 100, "kWh")}


def test_a_bad_or_missing_import_is_a_hole_and_not_a_day_of_export(tmp_path):
    lines = written(DAYS, "Date,Direction,kWh", "{s:%F},Import,{u}", "{s:%F},Export,{x}").splitlines(
        keepends=True
    )
    lines[3], lines[5] = lines[3].replace(f",{DAYS[1].u}", ",error"), ""
    assert totals(tmp_path, "".join(lines)) == {"use": (total([DAYS[0], *DAYS[3:]], "n"), "kWh")}


def test_the_hours_of_a_long_and_a_short_day_are_all_counted(tmp_path):
    days = {"30/03/2024": 24, "31/03/2024": 23, "27/10/2024": 25}
    lines = [f"{day};{hour};{hour}\n" for day, count in days.items() for hour in range(1, count + 1)]
    rows = inspected(tmp_path, "Fecha;Hora;Consumo_kWh\n" + "".join(lines)).rows
    assert values(rows, "usage") == [count * (count + 1) / 2 for count in days.values()]


def test_blocks_of_import_and_export_are_told_by_their_titles(tmp_path):
    blocks = [
        written(DAYS, f"{title}\nDate,kWh", f"{{s:%F}},{{{name}}}")
        for title, name in (("Consumption", "u"), ("Feed-in", "x"))
    ]
    assert totals(tmp_path, "\n".join(blocks)) == {"use": (total(DAYS, "n"), "kWh")}


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Production", "{kwh}"),
        ("Units produced", "{kwh}"),
        ("Solar radiation", "{kwh}"),
        ("Flour (kg)", "{kwh}"),
        ("Budget (kWh)", "{kwh}"),
        ("Peak", "{kwh}"),
        ("Net", "{kwh}"),
        ("Rate plan", "Solar export"),
        ("Status", "Payment failed"),
        ("Heating fuel", "Gas"),
        ("Contract end", "2031-01-01"),
    ],
)
def test_a_column_about_something_else_changes_nothing(tmp_path, header, cell):
    content = written(BILLS, f"Start,End,kWh,{header}", "{s:%F},{e:%F},{u}," + cell)
    assert totals(tmp_path, content) == {"use": (total(BILLS, "u"), "kWh")}


def test_a_loggers_placeholder_is_a_missing_read(tmp_path):
    content = written(DAYS, "Date,kWh", "{s:%F},{u}") + f"{DAYS[-1].e:%F},-9999\n"
    assert totals(tmp_path, content) == {"use": (total(DAYS, "u"), "kWh")}


def by_day(name):
    return [",".join(str(getattr(hour, name)) for hour in HOURS[first : first + 24]) for first in (0, 24)]


@pytest.mark.parametrize(
    "slots",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{(hour + 1) % 24}:00" for hour in range(24)],
        [f"{hour:02}:00 - {(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"HE{hour}" for hour in range(1, 25)],
        [f"{hour}" for hour in range(1, 25)],
        [f"{(hour - 1) % 12 + 1}:00 {'AP'[hour // 12]}M kWH" for hour in range(24)],
    ],
)
def test_a_column_for_each_interval_gives_the_same_days(tmp_path, slots):
    content = f"NMI,CON/GEN,Date,{','.join(slots)},Total\n"
    for kind, name in (("Consumption", "u"), ("Generation", "x")):
        content += "".join(f"7,{kind},2024-05-{14 + at},{day},999\n" for at, day in enumerate(by_day(name)))
    assert values(inspected(tmp_path, content).rows, "start_date", "usage") == [
        ("2024-05-14", total(HOURS[:24], "n")),
        ("2024-05-15", total(HOURS[24:], "n")),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "Building,Unit,Jan-2023,Feb-2023,Mar-2023,Total\nA,kWh,1,2,3,6\nB,kWh,4,5,6,15\nTotal,,5,7,9,21\n",
        "Building,Year,Jan kWh,Feb kWh,Mar kWh\nA,2023,1,2,3\nB,2023,4,5,6\n",
        "Meter,KWH JANUARY 2023,KWH FEBRUARY 2023,KWH MARCH 2023,TOTAL KWH\nA,1,2,3,6\nB,4,5,6,15\n",
        "Zähler;Einheit;01.2023;02.2023;03.2023\nA;kWh;1;2;3\nB;kWh;4;5;6\n",
    ],
)
def test_a_column_for_each_month_gives_calendar_months(tmp_path, content):
    assert totals(tmp_path, content) == {"A": (6, "kWh"), "B": (15, "kWh")}
    assert values(inspected(tmp_path, content).rows, "end_date")[:3] == [
        "2023-02-01",
        "2023-03-01",
        "2023-04-01",
    ]
