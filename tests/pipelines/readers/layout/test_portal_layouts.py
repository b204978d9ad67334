"""Synthetic use under the kinds of header that utilities, loggers and city portals write. All must be read."""

# ruff: noqa: E501  (A header is easier to compare with its rows when it is not broken.)

import datetime as dt

import pytest

from tests.pipelines.readers.reads.known_use import BILLS, DAYS, HOUR, HOURS, outcome, spans, total, written

HALVES = spans(dt.datetime(2024, 5, 14), HOUR / 2, 96)
MONTHS = [spans(dt.datetime(2023, month, 1), HOUR, month)[-1] for month in range(1, 13)]


def case(rows, header, lines, expected):
    """`expected` names each meter's sum and unit, as in "n kWh, q m3"; "u/2" is half of the sum of `u`."""
    meters = []
    for meter in expected.split(", "):
        name, *unit = meter.split()
        meters.append(
            " ".join([f"{total(rows, name.partition('/')[0]) / int(name.partition('/')[2] or 1):g}", *unit])
        )
    return written(rows, header, *lines.split("\n")), ", ".join(meters)


READ = {
    # North America.
    "a day's ending reading beside its use": case(DAYS, "ESIID,USAGE_DATE,REVISION_DATE,START_READING,END_READING,USAGE_KWH", "'1008,{s:%m/%d/%Y},{e:%m/%d/%Y} 07:11:02,{dial},{next_dial},{u}", "u kWh"),
    "an hour as a span with AM and PM": case(HOURS, "Account Number,Day,Hour,kWh,Cost", "12,{s:%m/%d/%Y},{s:%-I %p} - {e:%-I %p},{u},$0.30", "u kWh"),
    "hour ending and a day of the week": case(HOURS, "Date,DOW,HE,KWH,Temp", "{s:%m/%d/%Y},{s:%a},{h},{u},61", "u kWh"),
    "an hour and its minutes with no colon": case(HOURS, "ACCOUNT,DATE,TIME,KW,KVAR,PF", "77,{s:%Y%m%d},{h:02}00,{u},{p},0.93", "u kWh"),
    "a co-operative's portal": case(HOURS, "Date,Usage (kWh),Demand (kW),Avg Temperature (F),Meter Number", "{s:%F %H:%M} to {e:%F %H:%M},{u},{u},60,88", "u kWh"),
    "a data service's intervals": case(HOURS, "meter_uid,utility,utility_service_id,utility_tariff_name,interval_start,interval_end,interval_kWh,fwd_kWh,net_kWh,rev_kWh,source,updated,interval_timezone", "5,DEMO,31,E-1,{s:%m/%d/%Y %H:%M},{e:%m/%d/%Y %H:%M},{n},{u},{n},{x},website,2024-06-01T10:00:00,US/Pacific", "n kWh"),
    "a data service's bills": case(BILLS, "meter_uid,utility_service_id,bill_start_date,bill_end_date,bill_days,bill_statement_date,bill_total_kWh,bill_total,bill_volume,bill_total_unit", "5,31,{s:%F},{e:%F},30,{e:%F},{u},{p}.50,{u},kWh", "u kWh"),
    "a city's housing bills": case(BILLS, "Development Name,Borough,Account Name,Meter AMR,Meter Scope,TDS #,EDP,RC Code,Funding Source,Vendor Name,UMIS BILL ID,Revenue Month,Service Start Date,Service End Date,# days,Meter Number,Estimated,Current Charges,Rate Class,Bill Analyzed,Consumption (KWH),KWH Charges,Consumption (KW),KW Charges,Other charges", "ELM,BRONX,ELM,NONE,BLD 01,118,248,B0118,FEDERAL,Power Co,{dial},{e:%Y-%m},{s:%m/%d/%Y},{e:%m/%d/%Y},30,7223,N,150.5,GOV/NYC/068,Yes,{u},70.1,{p},28.2,52.2", "u kWh"),
    "gas with a therm factor": case(BILLS, "Read Date,Days,Meter Read,Read Type,Usage (CCF),Therm Factor,Therms,Bill Amount", "{e:%m/%d/%Y},30,{next_dial},Actual,{u},1.000,{u},$41.20", "u therms"),
    "a bill's month beside its dates": case(BILLS, "Bill Month,From,To,# of Days,Billed GJ,Average temperature", "{e:%b %Y},{s:%d/%m/%Y},{e:%d/%m/%Y},30,{u},4", "u GJ"),
    "ontario's hours": case(HOURS, "Date,Time,Rate Type,Consumption (kWh),Cost ($)", "{s:%F},{s:%-I:%M %p},Off-Peak,{u},0.10", "u kWh"),
    "quebec's bills": case(BILLS, "Contrat;Tarif;Date de début;Date de fin;Jour;kWh;Montant ($);Température moyenne (°C);Date et heure de la dernière relève", "031;D;{s:%F};{e:%F};30;{u};91,20;-3;{e:%F} 10:00", "u kWh"),
    "months by name under a year": case(MONTHS, "Year,Month,Electricity (kWh),Natural Gas (therms),Electric Cost,Gas Cost", "{s:%Y},{s:%B},{u},{q},$10,$4", "u kWh, q therms"),
    "a month with a two-digit year": case(MONTHS, "Month,kWh,Peak kW,Load Factor", "{s:%b-%y},{u},{p},0.4", "u kWh"),
    "a date with its weekday and month in words": case(DAYS, "Day,Usage", '"{s:%A, %B %d, %Y}",{u} kWh', "u kWh"),
    "a zone's name behind the time": case(HOURS, "Start Time,End Time,Consumption,Units", "{s:%m/%d/%Y %I:%M %p} ET,{e:%m/%d/%Y %I:%M %p} ET,{u},kWh", "u kWh"),
    "a building system's trend": case(HOURS, "Timestamp,Trend Flags,Status,Value (kW-hr)", "{s:%d-%b-%y %-I:%M:%S %p} EDT,{{ }},{{ok}},{u}", "u kWh"),
    "a home monitor's mains": case(HOURS, "Time Bucket (America/Denver),House-Mains_A (kWhs)", "{s:%m/%d/%Y %H:%M:%S},{u}", "u kWh"),
    "a home battery's flows": case(HOURS, "Date time,Home (kWh),From Battery (kWh),Solar Energy (kWh),From Grid (kWh),To Grid (kWh)", "{s:%FT%H:%M:%S}-07:00,{kwh},{q},{p},{u},{x}", "n kWh"),
    "peak, off-peak and solar sent": case(BILLS, "Bill Start,Bill End,On-Peak kWh Delivered,Off-Peak kWh Delivered,kWh Received,Net kWh", "{s:%F},{e:%F},{p},{q},{x},{n}", "n kWh"),
    # Britain and Ireland.
    "epoch seconds beside a date": case(HALVES, "epochTimestamp,kWh,dateTime", "{s:%s},{u},{s:%FT%H:%M:%S}", "u kWh"),
    "kWh per half hour": case(HALVES, "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ", "MAC02,Std,{s:%F %H:%M:%S}.0000000,{u}", "u kWh"),
    "settlement periods": ("MPAN,Settlement Date,Settlement Period,Active Import (kWh),Reactive Import (kVArh)\n" + "".join(f"19,{one.s:%d/%m/%Y},{one.at % 48 + 1},{one.u},{one.p}\n" for one in HALVES), f"{total(HALVES, 'u')} kWh"),
    "gas bills with their calorific value": case(BILLS, "MPRN,Invoice No,From,To,Previous Read,Present Read,Units,Correction Factor,CV,kWh,Unit Rate (p),Net,VAT,Gross", "93,{dial},{s:%d/%m/%Y},{e:%d/%m/%Y},{dial},{next_dial},{u},1.02264,39.2,{kwh},4.1,80.00,4.00,84.00", "kwh kWh"),
    # Australia and New Zealand.
    "a trading period's start and end": case(HALVES, "ICP,Meter serial,Energy flow direction,Register content code,Read period start,Read period end,Read status,Unit quantity active energy volume", "0001AB,21,X,UN,{s:%d/%m/%Y %H:%M}:01,{e:%d/%m/%Y %H:%M}:00,RD,{u}", "u"),
    "usage and generation by the half hour": case(HALVES, "Date,Time,Usage not yet billed,Usage already billed,Generation,Meter reading status", "{s:%d/%m/%Y},{s:%H:%M},0,{u},{x},Actual", "n"),
    "a time before its date": case(HOURS, "date,usage", "{s:%-I:%M%p %-dth %B %Y},{u} kWh", "u kWh"),
    # German-speaking countries.
    "a meter point's quarter hours": case(HALVES, "Messzeitpunkt;Gemessener Verbrauch (kWh);Ersatzwert;", "{e:%d.%m.%Y %H:%M};{u},000000;;", "u kWh"),
    "energy and power side by side": case(HALVES, "Datum;kWh;kW;Status", "{s:%d.%m.%Y %H:%M};{u},0;{kwh},0;VALID", "u kWh"),
    "a load profile with its titles": case(HALVES, "Zählpunkt;DE0001\nOBIS;1-1:1.5.0\nEinheit;kW\n\nDatum;von;bis;Wert;Status", "{s:%d.%m.%Y;%H:%M};{e:%H:%M};{u},0;W", "u/2 kWh"),
    "active and reactive power": case(HALVES, "Zeitstempel;Wirkleistung Bezug [kW];Wirkleistung Lieferung [kW];Blindleistung [kvar]", "{s:%d.%m.%Y %H:%M};{u},0;{x},0;{p},0", "n/2 kWh"),
    "a weekday before a german date": case(DAYS, "Tag;Verbrauch in kWh", "Mo., {s:%d.%m.%Y};{u},0", "u kWh"),
    "gas with its state number": case(BILLS, "Von;Bis;Verbrauch m³;Zustandszahl;Brennwert kWh/m³;Verbrauch kWh", "{s:%d.%m.%Y};{e:%d.%m.%Y};{u};0,9636;11,4;{kwh}", "kwh kWh"),
    "swiss blocks of a day": case(DAYS, "Zeitraum;HT [kWh];NT [kWh];Gesamt [kWh]", "{s:%d.%m.%Y};{p};{q};{u}", "u kWh"),
    # France, Belgium and the Netherlands.
    "the request's dates on every row": case(HALVES, "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;Horodate;Valeur;Nature;Pas", "30001;2024-05-14 00:00:00;2024-05-16 00:00:00;PA;CONS;BRUT;W;{e:%F %H:%M:%S};{u}000;B;PT30M", "u/2 kWh"),
    "the end of each step": case(HALVES, "Horodate fin de pas;Puissance moyenne (W)", "{e:%FT%H:%M:%S}+02:00;{u}000", "u/2 kWh"),
    "a supplier's days": case(DAYS, "Récapitulatif de mes consommations\n\nDate de consommation;Consommation (kWh);Nature de la donnée", "{s:%d/%m/%Y};{u};Réelle", "u kWh"),
    "full and empty hours": case(DAYS, "Date;Consommation HP (kWh);Consommation HC (kWh);Coût HP (€);Coût HC (€)", "{s:%d/%m/%Y};{p};{q};1,2;0,5", "u kWh"),
    "dutch headers with underscores": case(DAYS, "datum_tijd;levering_normaal;levering_laag;teruglevering_normaal;teruglevering_laag;buitentemperatuur", "{s:%d-%m-%Y} 00:00:00 +0200;{p},0;{q},0;{x},0;0,0;12,1", "n"),
    "dutch electricity and gas": case(DAYS, "Datum;Stroom verbruik (kWh);Stroom teruglevering (kWh);Gas verbruik (m³);Kosten (€)", "{s:%d-%m-%Y};{u};{x};{q};1,20", "n kWh, q m3"),
    "walloon registers": case(DAYS, "Du (date);De (heure);Au (date);À (heure);Code EAN;Compteur;Registre;Volume;Unité;Statut de validation", "{s:%d-%m-%Y};00:00:00;{e:%d-%m-%Y};00:00:00;54;1S;Prélèvement jour;{p},0;kWh;Lu\n{s:%d-%m-%Y};00:00:00;{e:%d-%m-%Y};00:00:00;54;1S;Prélèvement nuit;{q},0;kWh;Lu\n{s:%d-%m-%Y};00:00:00;{e:%d-%m-%Y};00:00:00;54;1S;Injection jour;{x},0;kWh;Lu", "n kWh"),
    # Southern Europe.
    "a spanish hub's hours": case(HOURS, "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh;energiaGenerada_kWh;energiaAutoconsumida_kWh", "ES01;{s:%Y/%m/%d};{h:02}:00;{u},0;Real;{x},0;;", "n kWh"),
    "spanish periods of a bill": case(BILLS, "CUPS;Fecha inicio;Fecha fin;Consumo P1;Consumo P2;Consumo P3;Potencia P1;Potencia P2;Importe", "ES01;{s:%d/%m/%Y};{e:%d/%m/%Y};{p};{q};0;4,6;4,6;50,20", "u"),
    "italian months by band": case(MONTHS, "POD;Anno;Mese;Consumo F1 (kWh);Consumo F2 (kWh);Consumo F3 (kWh);Totale (kWh)", "IT01;{s:%Y};{s.month};{p};{q};0;{u}", "u kWh"),
    "italian gas": case(BILLS, "PDR;Data inizio;Data fine;Consumo (Smc);Tipo lettura", "0088;{s:%d/%m/%Y};{e:%d/%m/%Y};{u};Effettiva", "u smc"),
    "portuguese power": case(HALVES, "Data;Hora;Consumo registado (kW);Injeção registada (kW);Estado", "{e:%Y/%m/%d;%H:%M};{u},0;{x},0;Real", "n/2 kWh"),
    # Elsewhere.
    "a danish hub": case(HOURS, "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type", "5713;{s:%d-%m-%Y %H:%M:%S};{e:%d-%m-%Y %H:%M:%S};{u},0;KWH;Målt;Tidsserie", "u kWh"),
    "a finnish hub": case(HOURS, "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu", "6430;8716867000030;PT1H;kWh;BN01;{s:%FT%H:%M:%S}Z;{u},00;OK", "u kWh"),
    "hours from one to the next": case(HOURS, "Dato;Time;kWh", "{s:%F};{s:%H}-{e:%H};{u}", "u kWh"),
    "codes of direction in the headers": case(HOURS, "Time;Energy A+ (kWh);Energy A- (kWh)", "{s:%F %H:%M};{u};{x}", "n kWh"),
    "the least, mean and most power": case(HALVES, "Time,Min kW,Avg kW,Max kW", "{s:%F %H:%M},1,{u},{kwh}", "u/2 kWh"),
    "electricity and heat": case(DAYS, "Datum;Strom (kWh);Wärme (kWh)", "{s:%F};{p};{q}", "p kWh, q kWh"),
    "a month of six digits": case(MONTHS, "Account,Billing Month,Therms", "1,{s:%Y%m},{u}", "u therms"),
    "a column for each stamp": (f"entity_id,unit,{','.join(f'{one.s:%FT%H:%M}:00.000Z' for one in HOURS)}\ngrid,kWh,{','.join(str(one.u) for one in HOURS)}\n", f"{total(HOURS, 'u')} kWh"),
    "a column for each time without a colon": (f"Date,Unit,{','.join(f'{one.e:%H%M}' for one in HALVES[:48])}\n2024-05-14,kWh,{','.join(str(one.u) for one in HALVES[:48])}\n", f"{total(HALVES[:48], 'u')} kWh"),
    "each time in UTC and on the local clock": case(HOURS, "Interval Start UTC,Interval Start Local,kWh", "{e:%F %H:%M},{s:%F %H:%M},{u}", "u kWh"),
    "gas as measured and at standard conditions": case(BILLS, "Dal;Al;mc;Smc", "{s:%F};{e:%F};{u},1;{u}", "u smc"),
    "times with a point": case(HOURS, "Date;Time;kWh", "{s:%d.%m.%Y;%H.%M};{u}", "u kWh"),
    "a stamp with points": case(HOURS, "Time;kWh", "{s:%d.%m.%Y %H.%M};{u}", "u kWh"),
    "a logger's state and last change": case(HOURS, "entity_id,kWh,last_changed", "sensor.grid,{u},{s:%FT%H:%M:%S}.000Z", "u kWh"),
}  # fmt: skip


@pytest.mark.parametrize("layout", READ)
def test_a_portals_layout_gives_its_true_total(tmp_path, layout):
    content, expected = READ[layout]
    assert outcome(tmp_path, content) == expected
