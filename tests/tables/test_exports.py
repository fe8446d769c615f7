"""Tables in the layouts of other tools. The layouts follow those tools, and all the numbers are invented."""

import datetime

import pytest
from openpyxl import Workbook
from table_reading import (
    AGED_TESTS,
    DRIFT,
    GROWTH,
    HOURS,
    INSPECTIONS,
    LIFETIMES,
    MEASUREMENT,
    SURVIVED,
    SYSTEM,
    TESTS,
    counts,
    lifetimes,
    points,
    read,
    refusal_of,
    table_warnings,
    values,
    warned,
)

EXACT = [(120, 120, 1), (340, 340, 1), (500, SURVIVED, 1)]
GROUPED = [(120, 120, 2), (340, 340, 1), (500, SURVIVED, 17)]
INTERVALS = [(0, 100, 3), (100, 250, 2), (300, 300, 1), (400, SURVIVED, 14)]
LIFE_DATA = {
    "Minitab, right-censored": ("Hours,Censor // 120,F // 340,F // 500,C", EXACT),
    "Minitab, with frequencies": ("Time,Censor,Freq // 120,F,2 // 340,F,1 // 500,C,17", GROUPED),
    "Minitab, arbitrarily censored": (
        "Start,End,Frequency // *,100,3 // 100,250,2 // 300,300,1 // 400,*,14",
        INTERVALS,
    ),
    "JMP, intervals": ("Start Time,End Time,Count // ,100,3 // 100,250,2 // 300,300,1 // 400,,14", INTERVALS),
    "JMP, words": ("Time,Status,Count // 120,Failed,2 // 340,Failed,1 // 500,Censored,17", GROUPED),
    "Weibull++": ("State F or S,Time to F or S (hr),Subset ID // F,120,A // F,340,A // S,500,A", EXACT),
    "Weibull++, grouped": ("Number in State,State F or S,State End Time // 2,F,120 // 1,F,340 // 17,S,500", GROUPED),
    "Weibull++, inspected": (
        "Number in State,Last Inspected,State F or S,State End Time // 3,0,F,100 // 2,100,F,250 // 1,300,F,300 // 14,400,S,400",
        INTERVALS,
    ),
    "R": ('"","time","event" // "1",120,1 // "2",340,1 // "3",500,0', EXACT),
    "R, logical": ("time,event // 120,TRUE // 340,TRUE // 500,FALSE", EXACT),
    "R, interval2": ("time,time2,count // NA,100,3 // 100,250,2 // 300,300,1 // 400,Inf,14", INTERVALS),
    "ends with units": ("from_hours,to_hours,count // 0,100,3 // 100,250,2 // 300,300,1 // 400,,14", INTERVALS),
    "a textbook": ("TTF // 120 // 340 // 500+", EXACT),
    "other words": ("TTF (h),State // 120,Failure // 340,Failed // 500,Suspended", EXACT),
    "the kind of censoring": ("hours,event,count // 120,Failure,2.0 // 340,Failure,1.0 // 500,Right,17.0", GROUPED),
    "days": ("Days,F/S // 5,F // 10,S", [(120, 120, 1), (240, SURVIVED, 1)]),
    "hours and minutes": ("Time,Status // 120:30,F // 500:00,S", [(120.5, 120.5, 1), (500, SURVIVED, 1)]),
}


@pytest.mark.parametrize("case", LIFE_DATA)
def test_life_data_need_no_keys(folder, case):
    table, expected = LIFE_DATA[case]
    model = read(LIFETIMES, table)
    assert (lifetimes(model), warned(model)) == (expected, set())


@pytest.mark.parametrize(
    ("form", "table", "keys", "words"),
    [
        (LIFETIMES, "Time,Censor // 120,0 // 340,0 // 500,1", "", "which gives 2 failures"),
        (LIFETIMES, "age,status // 120,1 // 500,0", 'columns = { result = "status" }', "programs differ"),
        (LIFETIMES, "time,event // 120,2 // 500,1", "", "either"),
        (LIFETIMES, "time,event // 120,2 // 500,1", 'outcomes = { fail = ["2"] }', "`1`"),
        (LIFETIMES, "start,stop,event // 50,120,1 // 0,500,0", "", "`age`"),
        (LIFETIMES, "Time,Hours,Status // 1,120,F // 2,500,S", "", "could be `Time` or `Hours`"),
        (LIFETIMES, "Time,Status // 08:15,F // 14:30,S", "", "times of day"),
        (LIFETIMES, "Year,Status // 2019,F // 2021,S", "", "calendar years"),
        (LIFETIMES, "Time,Status // 120+,F", "", "marks a survivor"),
        (LIFETIMES, "Time // 120 // 340", "", "if every unit failed"),
        (LIFETIMES, "Time,Status // 5,Left // 8,Failed", "", "needs a column `since`"),
        (LIFETIMES, "km,Status // 5,F // 8,S", "", "use a `unit` of time in place of its unit"),
        (MEASUREMENT, "value // 515.5 N // 0.52 kN", "", "not in the unit"),
        (MEASUREMENT, "value // 515.5 N // 520", "", "not in the unit"),
        (MEASUREMENT, "Specimen,value // S1,(broke) // S2,41 // S3,42", "", "must be a number"),
        (TESTS, "Cumulative trials,Cum. failures // 30,4 // 10,3", "", "decreases from 30 to 10"),
        (DRIFT, "Batch,0M,3M,6M // A,99,98,96", 'columns = { value = ["0M", "3M", "6M"] }', "unit = months"),
        (DRIFT, "age,A,40 °C // 0,99,99 // 3,98,96", 'columns = { value = ["A", "40 °C"] }', "no temperature"),
    ],
)
def test_what_could_be_misread_is_refused(folder, form, table, keys, words):
    problem = refusal_of(form, table, keys)
    assert words in f"{problem.message} {problem.hint}"


def test_an_error_in_a_heading_is_reported_once(folder):
    problem = refusal_of(INSPECTIONS, "Age (cycles),result // 1,P // 2,P // 3,F")
    assert problem.message == "`cycles` is not recognised as a unit of time"


@pytest.mark.parametrize(
    ("form", "table", "code"),
    [
        (LIFETIMES, "Unit,Time,Status,Frequency // 1,120,F,50 // 2,340,F,60 // 3,500,S,50", "unread-column"),
        (TESTS, "result,Freq // P,30 // F,2", "unread-column"),
        (LIFETIMES, "Time,Censor,Weight // 10,F,3 // 20,C,30", "unread-column"),
        (LIFETIMES, "Time,Censor,Freq // 10,F,59.5 // 20,C,60 // 30,C,50", "unread-column"),
        (TESTS, "result,Zz // P,1500 // F,1200", "unread-column"),
        (TESTS, "result,Anz. // P,30 // F,2", "unread-column"),
        (TESTS, "result,Number // P,30 // F,2", "unread-column"),
        (TESTS, "result,Zz // P,1 // F,2 // P,3", ""),
        (TESTS, "result,Zz // P,70412 // F,70388 // P,70590", ""),
        (TESTS, "result,Station,Cavity,Shift,Operator // P,4,2,3,17 // F,2,2,1,17 // P,4,8,1,12", ""),
        (MEASUREMENT, "value,Zz // 14,Go // 12,No-Go // 15,Go", "unread-column"),
        (MEASUREMENT, "value,Fired // 14,yes // 12,no // 15,yes", "unread-column"),
        (MEASUREMENT, "value,Zz // 14,Pass // 9,Fail // 15,Pass", ""),
        (MEASUREMENT, "Specimen,value // E,14 // F,12 // G,15", ""),
    ],
)
def test_an_unread_column_is_judged_by_its_cells(folder, form, table, code):
    assert warned(read(form, table)) == {code} - {""}


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-03-01", "2024-02-01"),
        ("1-Mar-24", "1-Feb-24"),
        ("20240301", "20240201"),
        ("3/14/24", "2/14/24"),
        ("45352", "45323"),
    ],
)
def test_growth_refuses_dates_that_contradict_the_order_of_the_rows(folder, dates):
    table = "Launch date,trials,failures // {},20,1 // {},20,6"
    assert 'columns = { date = "Launch date" }' in refusal_of(GROWTH, table.format(*dates)).hint
    assert refusal_of(GROWTH, table.format(*reversed(dates))) is None
    assert refusal_of(GROWTH, table.format(*dates), 'ignore = "Launch date"') is None
    assert refusal_of(TESTS, table.format(*dates)) is None


def test_running_totals(folder):
    model = read(GROWTH, "Cumulative trials,Cum. failures // 12,4 // 30,6 // 55,7")
    assert (counts(model), warned(model)) == ([(12, 4), (18, 2), (25, 1)], set())
    by_item = read(SYSTEM, "item,Cum. trials,failures // a,10,1 // b,5,0 // a,25,2 // b,9,1")
    assert counts(by_item) == [(10, 1), (5, 0), (15, 2), (4, 1)]
    filtered = read(TESTS, "Phase,Cum. trials,failures // A,10,1 // B,25,2", "where = { Phase = B }")
    assert (counts(filtered), warned(filtered)) == ([(15, 2)], {"suspect-column"})
    assert warned(read(TESTS, "Cum. trials,failures // 10,1 // 20,2 // 30,2 // 40,3")) == {"suspect-column"}


SPECIMENS = " // 1,21.0 // 2,24.0 // 3,22.5 // 4,20.5"
LOADS = [21, 24, 22.5, 20.5]
MACHINES = {
    "units and statistics": (
        "Tension test // ,value // ,(N)" + SPECIMENS + " // Mean,22.00 // Standard deviation,1.58 // Mean - 3 SD,17.26",
        "skipped-row",
    ),
    "symbols": ("Nr,value // ,MPa" + SPECIMENS + " // x,22.00 // s,1.58 // ν,7.19", "skipped-row"),
    "limits above": ("Part,value // Nominal,22 // USL,30 // LSL,14" + SPECIMENS, "skipped-row"),
    "one limit": ("Part,value" + SPECIMENS + " // USL,30", "skipped-row"),
    "unknown labels in a block": (
        "No.,value" + SPECIMENS + " // Skew,0.6 // Mean,22 // Cpk,2.5 // Kurt,1.7",
        "skipped-row",
    ),
    "the label beside an empty identifier": (
        "Specimen,Note,value // 1,,21 // 2,,24 // 3,,22.5 // 4,,20.5 // ,Average,22",
        "skipped-row",
    ),
    "means of subgroups": ("No.,value // 1,21 // 2,24 // Mean,22.5 // 3,22.5 // 4,20.5 // Mean,21.5", "skipped-row"),
    "a last specimen with a name": ("No.,value // 1,21 // 2,24 // 3,22.5 // Spare,20.5 // Mean,22.00", "skipped-row"),
    "labels in another language": ("No.,value" + SPECIMENS + " // Moyenne,22.0 // Écart-type,1.58", "skipped-row"),
    "quartiles in a block": ("No.,value" + SPECIMENS + " // Mean,22.0 // Q1,20.9 // Q3,22.9 // Max,24", "skipped-row"),
    "specimens with names": (
        "Specimen,value // Ash,21 // Elm,24 // Fir,22.5 // Oak,20.5 // Mean,22 // Spread,3.5 // Max,24",
        "skipped-row",
    ),
    "means of lots": ("No.,value // A1,21 // A2,24 // Mean A,22.5 // B1,22.5 // B2,20.5 // Mean B,21.5", "skipped-row"),
    "a unit in each cell": ("value // 21 N // 24.0 N // 22.5N // 20.5 N", ""),
    "a compound unit": ("No.;value // 1;21 N/mm² // 2;24 N/mm² // 3;22,5 N/mm² // 4;20,5 N/mm²", ""),
    "a unit with a digit": (
        "No.,value // 1,21 mm2 // 2,2.4e1 mm2 // 3,22.5 mm2 // 4,20.5 mm2 // Mean,22 mm2",
        "skipped-row",
    ),
    "a missing value": ("No.,value // 0,*" + SPECIMENS, "skipped-row"),
    "operators first": ("Operator,value // Al,21 // Al,24 // Max,22.5 // SD,20.5", ""),
    "an operator with the greatest value": ("Operator,value // Al,21 // Max,24 // Al,22.5 // Bo,20.5", ""),
    "a batch called Min": ("batch,value // A,21 // A,24 // Min,22.5 // Min,20.5", ""),
    "a note": ("No.,value,Note // 1,21, // 2,24,mean of 3 // 3,22.5, // 4,20.5,Max", ""),
    "a specimen called Max": ("No.,value // 1,21 // 2,24 // 3,22.5 // Max,20.5", "suspect-column"),
    "a remark like the heading": ("value,, // 21,,Press 2 // 24,,value (N) // 22.5,, // 20.5,,", ""),
}


@pytest.mark.parametrize("case", MACHINES)
def test_a_test_machines_export(folder, case):
    table, code = MACHINES[case]
    model = read(MEASUREMENT, table)
    assert (values(model), warned(model)) == (LOADS, {code} - {""})


@pytest.mark.parametrize(("mean", "is_caveat"), [("22.0", False), ("19.3", True)])
def test_a_mean_that_is_not_the_mean_is_a_caveat(folder, mean, is_caveat):
    (warning,) = table_warnings(read(MEASUREMENT, f"No.,value{SPECIMENS} // Mean,{mean}"))
    assert bool(warning.subjects) == is_caveat


STUDY = [(0, 25, 100), (6, 25, 99), (12, 25, 97), (3, 40, 96), (6, 40, 93)]
LONG = "Month,{},value // 0,{cool},100 // 6,{cool},99 // 12,{cool},97 // 3,{warm},96 // 6,{warm},93"


@pytest.mark.parametrize(
    ("heading", "cool", "warm"),
    [
        *((heading, 77, 104) for heading in ("Temp F", "TempF", "Temp-F", "Temp ℉", "℉", "deg. F", "T, degrees F")),
        ("Temp K", 298.15, 313.15),
        ("Chamber F temp (°C)", 25, 40),
        ("Condition", "25/60", "40/75"),
        ("Condition", "25°C/60%RH", "40 °C ± 2 °C / 75% RH"),
        ("Condition", "77℉", "104 deg. F"),
    ],
)
def test_a_temperatures_scale(folder, heading, cool, warm):
    table = LONG.format(f'"{heading}"', cool=cool, warm=warm)
    model = read(DRIFT, table, f'columns = {{ stored_at = "{heading}" }}')
    assert (points(model), warned(model)) == (STUDY, set())
    assert ("humidity is not modelled" in dict(model.tables[0].columns)[heading]) == ("/" in str(cool))
    assert warned(read(DRIFT, table)) == {"unread-column"}


@pytest.mark.parametrize(("heading", "cool", "warm"), [("Temp", 298, 313), ("Oven F", 77, 104)])
def test_a_scale_that_is_in_doubt(folder, heading, cool, warm):
    model = read(DRIFT, LONG.format(heading, cool=cool, warm=warm), f'columns = {{ stored_at = "{heading}" }}')
    assert warned(model) == {"suspect-column"}


@pytest.mark.parametrize(
    ("table", "keys", "code"),
    [
        ("Lot 12C // Month,value // 0,100 // 3,97 // 6,95", "", ""),
        ("Age (months at 40 °C),value // 0,100 // 3,97 // 6,95", "", "suspect-column"),
        ("Month,25,40 // 0,100,100 // 3,99,97 // 6,98,95", 'columns = { value = ["25", "40"] }', "suspect-column"),
        ("Month,1,2 // 0,100,100 // 3,99,97 // 6,98,95", 'columns = { value = ["1", "2"] }', ""),
    ],
)
def test_a_temperature_that_may_have_been_missed(folder, table, keys, code):
    assert warned(read(DRIFT, table, keys)) == {code} - {""}


def test_a_temperature_that_is_written_once(folder):
    table = "Month,stored_at,value // 0,25,100 // 6,,99 // 12,,97 // 3,40,96 // 6,,93"
    assert warned(read(DRIFT, table)) == {"suspect-column"}
    filled = read(DRIFT, table, "fill = down")
    assert (points(filled), warned(filled)) == (STUDY, set())


def test_fill_down_serves_where_and_items_but_not_counts(folder):
    table = "Build,item,trials,failures // A,a,9,1 // ,,8,0 // B,b,7,2 // ,,6,0"
    assert counts(read(SYSTEM, table, "fill = down, where = { Build = A }")) == [(9, 1), (8, 0)]
    assert "blank" in refusal_of(SYSTEM, "item,trials,failures // a,9,1 // a,8,", "fill = down").message


@pytest.mark.parametrize("headings", ["25 °C,40 °C", "25C/60%RH,40C/75%RH", "77 °F,104 °F", "77F,104F"])
def test_a_column_for_each_temperature(folder, headings):
    model = read(DRIFT, f"Month,{headings} // 0,100, // 3,,96 // 6,99,93 // 12,97,")
    assert (sorted(points(model)), warned(model)) == (sorted(STUDY), set())


@pytest.mark.parametrize(
    ("headings", "keys"),
    [
        ("Initial,6 months,1 year", ""),
        ("Month 0,Month 6,Month 12", ""),
        ("0,6,12", 'columns = { value = ["0", "6", "12"] }'),
        ("T0,6M,12M", 'columns = { value = ["T0", "6M", "12M"] }, unit = months'),
    ],
)
def test_a_column_for_each_age(folder, headings, keys):
    model = read(DRIFT, f"Batch,{headings} // A,100,99,97 // B,101,98,96", keys)
    assert points(model) == [*STUDY[:3], (0, 25, 101), (6, 25, 98), (12, 25, 96)]
    assert [point.batch for point in model.analyses["d"].points] == list("AAABBB")


@pytest.mark.parametrize("title", ["Stored at 40 °C / 75% RH", "Condition: 40/75", "Temperature (F):,104"])
def test_a_temperature_in_a_title(folder, title):
    table = f"{title} // Month,value // 0,100 // 3,96 // 6,93"
    (warning,) = table_warnings(read(DRIFT, table))
    assert warning.code == "suspect-column" and "`stored_at = 40 °C`" in warning.hint
    stated = read(DRIFT, table, "stored_at = 40 °C")
    assert (points(stated), warned(stated)) == ([STUDY[0], *STUDY[3:]], set())


def test_a_workbooks_elapsed_time(folder):
    book = Workbook()
    for row in (["Time", "Status"], [datetime.timedelta(hours=120.5), "F"], [datetime.timedelta(hours=500), "S"]):
        book.active.append(row)
    book.save("t.xlsx")
    assert lifetimes(read(LIFETIMES.replace("csv", "xlsx"), None)) == [(120.5, 120.5, 1), (500, SURVIVED, 1)]


@pytest.mark.parametrize(
    ("key", "default", "cell", "other"),
    [
        ("weight", "0.5", "0.5", "0.25"),
        ("kind", "flight", "flight", "bench"),
        ("lot", '"A7"', "A7", "B1"),
        ("age", "2 years", "24", "6"),
        ("stored_at", "40 °C", "40", "55"),
    ],
)
def test_a_default_serves_the_rows_that_give_none(folder, key, default, cell, other):
    def records(table, keys):
        aged = "" if key == "age" else "age = 1 year, "
        return [test._replace(where=None) for test in read(AGED_TESTS, table, aged + keys).tests]

    head = f"trials,failures,{key} // 9,1,"
    assert records(f"{head} // 8,0,{other}", f"{key} = {default}") == records(f"{head}{cell} // 8,0,{other}", "")
    assert records("trials,failures // 9,1", f"{key} = {default}") == records(head + cell, "")


def test_defaults_of_other_statements(folder):
    assert read(INSPECTIONS, "trials,failures // 9,1", "age = 2 years").inspections[0].age == 24
    assert {point.batch for point in read(MEASUREMENT, "value // 11 // 12", "lot = A").analyses["d"].points} == {"A"}
    assert refusal_of(LIFETIMES, "age,result // 5,F", "weight = 0.5").code == "unknown-key"
    tests = read(SYSTEM, "item,result,blame // s,F, // s,F,a", "parts_worked = [a]").tests
    assert [test.seen.worked for test in tests] == [("a",), ()]


MODES = (
    HOURS
    + 'let modes = { result = "Mode" }\ncomponent seal, pin { life = weibull(shape = 2) }\n'
    + 'lifetimes "t.csv" { item = seal, columns = modes, outcomes = { fail = "leak", pass = ["shear", ""] } }\n'
    + 'lifetimes "t.csv" { columns = modes, KEYS }'
)


def test_a_column_of_failure_modes_is_read_once_for_each_part(folder):
    table = "Hours,Mode // 120,leak // 340,shear // 500,"
    own, others = (
        'outcomes = { fail = "shear", pass = ["leak", ""] }',
        'outcomes = { fail = "leak", pass = ["shear", ""] }',
    )
    model = read(MODES, table, f"item = pin, {own}")
    assert [(each.node, each.since) for each in model.lifetimes if each.failures] == [("seal", 120), ("pin", 340)]
    assert refusal_of(MODES, table, f"item = seal, {own}").code == "defined-twice"
    assert refusal_of(MODES, table, f"item = pin, {others}").code == "defined-twice"


def test_let_names_the_keys_of_a_table(folder):
    lets = 'let words = { pass = "O", fail = "X" }\nlet spare = ["Duds"]\nlet build = { Build = "B" }\n'
    table = "Build,result,Duds // A,X,1 // B,O,0 // B,X,1"
    model = read(lets + TESTS, table, "outcomes = words, ignore = spare, where = build")
    assert (counts(model), warned(model)) == ([(1, 0), (1, 1)], set())
