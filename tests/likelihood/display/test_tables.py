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
