from likelihood.display import ESTIMATE, Column, Summary, Table


def rendered(names, rows):
    return Summary([Table([Column("name"), *(Column(name, ESTIMATE) for name in names)], rows)])


def test_a_wide_table_is_split_and_loses_no_number():
    values = [i + 0.25 for i in range(20)]
    lines = rendered(map(str, range(20)), [["row", *values]]).splitlines()
    assert max(map(len, lines)) <= 80
    assert [float(x) for line in lines if line.startswith("row") for x in line.split()[1:]] == values


def test_a_long_label_gets_its_own_line():
    label = "*".join(["phi"] * 15)
    assert rendered(["x"], [["a", 0.5], [label, float("nan")]]).splitlines() == [
        "name         x",
        "a     0.500000",
        label,
        "             -",
    ]


def test_a_label_stays_text_in_a_notebook_and_a_terminal():
    summary = rendered(["x"], [["<b>\x1b[2J", 1.0]])
    assert "&lt;b&gt;" in summary._repr_html_()
    assert "<b>\\x1b[2J" in summary


def wide(rows):
    numbers = [Column(name, ".3f") for name in ("estimate", "SE", "95% lower", "95% upper")]
    return Summary([Table([Column("rate"), Column("for"), *numbers, Column("")], rows, keys=2)]).splitlines()


def test_notes_that_do_not_fit_go_beneath_the_table():
    row = ["survival, mean of 7", "earlier marks", 0.5, 0.1, 0.3, 0.7]
    lines = wide([[*row, note] for note in ("profile interval", "", "on a bound", "profile interval")])
    assert [line.split()[-1] for line in lines[1:5]] == ["[1]", "0.700", "[2]", "[1]"]
    assert lines[5:] == ["[1] profile interval", "[2] on a bound"]
    assert wide([["S", "all", *row[2:], "on a bound"]])[1].endswith("0.700  on a bound")


def test_labels_that_do_not_fit_go_above_their_numbers():
    group = "group Study.AreaA.AgeClassJuvenile.SexFemale"
    assert wide([["survival", label, 0.5, 0.1, 0.3, 0.7, ""] for label in (group, "all")]) == [
        "rate      for  estimate     SE  95% lower  95% upper",
        f"survival  {group}",
        "                  0.500  0.100      0.300      0.700",
        "survival  all     0.500  0.100      0.300      0.700",
    ]
