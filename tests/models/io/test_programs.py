"""The input of other programs: MARK's statements, and JOLLY."""

import pytest
from likelihood.models import read

from likelihood import LikelihoodError

RECORDS = "111 12;\n110 20;\n101 5;\n011 15;\n"
PROC = "proc chmatrix occasions=3 groups=1;\n"
JOLLY = "TITLE=made up\nPERIODS=3\nFORMAT=(3I1,I4)\n111  12\n110  20\n101   5\n120   2\n200   1\n100  40\n012   1\n"


@pytest.mark.parametrize(
    ("header", "intervals"),
    [
        (f"/* time interval 1 5; */ {PROC} time interval 2 3;", (2, 3)),
        (f"/* time interval 1 5; */ {PROC}", (1, 1)),
        (f"{PROC} time\n interval 2\n 3;", (2, 3)),
        (f"{PROC} time interval 5e-01 2.;", (0.5, 2)),
        (f"{PROC} time interval 2 /* a wet year */ 3;", (2, 3)),
        (f"proc title time interval 7 7, groups=4; {PROC}", (1, 1)),
        ("/* time interval 5E-1, 2 */", (0.5, 2)),
    ],
)
def test_the_intervals_are_the_statements_own(saved, header, intervals):
    assert read(saved(f"{header}\n{RECORDS}")).intervals == intervals


@pytest.mark.parametrize("statement", ["icovariates weight;", "proc chmatrix occasions=3 icovar = 1;"])
def test_declared_covariates_are_no_groups(saved, statement):
    data = read(saved(f"{statement}\n111 12 30;\n110 20 31;\n011 15 29;\n"))
    assert (data.groups, data.released.tolist()) == (("",), [32, 47])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{PROC} time interval 1 x;\n{RECORDS}", "time interval.*expected numbers"),
        (f"{PROC} time interval 1 2; time interval 1 3;\n{RECORDS}", "twice"),
        ("111 1 F;\n110 1 M;\n", "line 1.*the text 'F'.*--groups 1"),
        ("A12 111 1;\nA13 110 1;\n", "line 1.*stands before the history"),
        ("10" * 2500 + " 1;\n" + "01" * 2500 + " 1;\n", "400 occasions.*5000"),
        ("111 1;\n120 2;\n200 1;\n012 4;\n", "line 2.*loss on capture"),
        *(
            (f"proc chmatrix occasions=3 etype={name};\n{RECORDS}", cause)
            for name, cause in [
                ("Robust", "robust design"),
                ("RDHuggins", "robust design"),
                ("Barker", "Barker's model"),
                ("Nest", "nest survival"),
                ("Occupancy", "occupancy"),
                ("Known", "3 characters, but the file declares 3 occasions"),
                ("Novel", "etype=Novel"),
            ]
        ),
        ("".join(f"{('00' * i + x).ljust(16, '0')} 9;\n" for i in range(8) for x in ("10", "11")), "known-fate"),
        (JOLLY.replace("120", "121"), "line 7.*loss on capture"),
        (JOLLY.replace("(3I1", "(A5,3I1"), "JOLLY with FORMAT"),
        ("1,0,,1\n1,1,0,0\n0,1,1,0\n", "line 1, column '3': the value is missing"),
        ("1,0,1,\n1,1,0,0\n0,1,1,0\n", "line 1, column '4': the value is missing"),
        ("G1 < G2 < G3\n\nDn = Do\n", "restrictions on a tree model"),
        ("d + (1-d)*g\n(1-d)*(1-g)\n", "a model, not data"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_gives_the_true_cause(saved, text, cause):
    with pytest.raises(LikelihoodError, match=cause):
        read(saved(text))


def test_what_is_read_as_asked_is_said(saved):
    assert "text in column 3" in read(saved("111 1 F;\n110 1 M;\n"), groups=1).describe()
    assert "POPAN" in read(saved(f"proc chmatrix occasions=3 etype=POPAN;\n{RECORDS}"), kind="recapture").describe()


def test_jolly_marks_a_loss_on_capture_with_2(saved):
    """Counted from the histories: 12 + 20 + 5 + 2 + 40 released at first, and 12 + 20 + 1 on occasion 2."""
    data = read(saved(JOLLY))
    assert (data.released.tolist(), data.counts.tolist()) == ([79, 33], [[34, 5], [0, 13]])
    assert data.losses[""].tolist() == [2, 1]
