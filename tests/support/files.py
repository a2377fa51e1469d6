"""Two small studies, and the same studies in every layout that is read. The arrays are tallied by hand."""

BANDED = [1200, 900, 1050]
RECOVERED = [[30, 14, 9, 4], [0, 25, 11, 6], [0, 0, 41, 17]]
TABLE = "year,banded,1990,1991,1992,1993\n1990,1200,30,14,9,4\n1991,900,,25,11,6\n1992,1050,,,41,17\n"
FATES = [(i, j, n) for i, row in enumerate(RECOVERED) for j, n in enumerate(row) if n]
FATES += [(i, None, BANDED[i] - sum(row)) for i, row in enumerate(RECOVERED)]

HISTORIES = {"1000": 9, "1100": 4, "1010": 2, "1111": 3, "0100": 6, "0101": 2, "0110": 5, "0010": 7, "0011": 8}
RELEASED = [18, 20, 25]
M_ARRAY = [[7, 2, 0], [0, 8, 2], [0, 0, 11]]
ANIMALS = [history for history, n in HISTORIES.items() for _ in range(n)]


def lines(*rows):
    return "".join(f"{line}\n" for row in rows for line in ([row] if isinstance(row, str) else row))


def pairs(banded, recovered):
    return "".join(f"{int(year == banded)}{int(year == recovered)}" for year in range(4))


RECOVERY_FILES = {
    "table.csv": TABLE,
    "matrix.inp": "/* Teal,\n 1990 */\nrecovery matrix group=1;\n30 14 9 4;\n   25 11 6;\n 41 17;\n1200 900 1050;\n",
    "pairs.inp": (
        "/* first year=1 */ proc chmatrix occasions=4 groups=1;\n" + lines(f"{pairs(i, j)} {n};" for i, j, n in FATES)
    ),
    "estimate.dat": "TEAL\n  3  41990\n  30  14   9   4\n      25  11   6\n          41  17\n 1200  900 1050\n",
    "birds.csv": lines(
        "band,Year Banded,Year Recovered",
        (f"B{i}{j}-{b},{1990 + i},{'' if j is None else 1990 + j}" for i, j, n in FATES for b in range(n)),
    ),
    "fates.csv": lines(
        "banding year,recovery year,count", (f"{1990 + i},{'NA' if j is None else 1990 + j},{n}" for i, j, n in FATES)
    ),
}

RECAPTURE_FILES = {
    "tally.inp": lines(f"{history} {n};" for history, n in HISTORIES.items()),
    "animals.inp": lines(f"/* no. {i} */ {history}\t1 ;" for i, history in enumerate(ANIMALS)),
    "release.inp": lines(
        "proc title Voles;",
        "proc chmatrix occasions=4 groups=1;",
        (f"{history} {n};" for history, n in HISTORIES.items()),
        "proc stop;",
    ),
    "tally.csv": lines("history,freq", (f"{history},{n}" for history, n in HISTORIES.items())),
    "animals.csv": lines("id,ch", (f'V{i},"{history}"' for i, history in enumerate(ANIMALS))),
    "bare.txt": lines(ANIMALS),
    "wide.csv": lines("tag,occ1,occ2,occ3,occ4", (f"V{i},{','.join(h)}" for i, h in enumerate(ANIMALS))),
    "matrix.txt": lines(" ".join(history) for history in ANIMALS),
    "long.csv": lines(
        "Animal ID,Year", (f"V{i},{2001 + j}" for i, h in enumerate(ANIMALS) for j, x in enumerate(h) if x == "1")
    ),
    "flags.csv": lines(
        "id,occasion,detected", (f"V{i},{j + 1},{x}" for i, h in enumerate(ANIMALS) for j, x in enumerate(h))
    ),
    "m-array.csv": "occasion,released,2,3,4\n1,18,7,2,0\n2,20,,8,2\n3,25,,,11\n",
    "never.csv": "release,2,3,4,never seen again\n1,7,2,0,9\n2,0,8,2,10\n3,0,0,11,14\n",
}

TREES = (
    "Two high thresholds\nold hit d\nold hit (1-d)*g\nold miss (1-d)*(1-g)\nnew fa (1-d)*g\nnew cr d\nnew cr"
    " (1-d)*(1-g)\n"
)
TREE_COUNTS = "hit,miss,fa,cr\n75,25,20,80\n"
MODEL_FILE = """version = 1
cells = [["f1", "S1*f2"], ["", "f2"]]
counts = [[30, 14], ["", 25]]
released = [1200, 900]
[hypotheses]
general = []
equal = ["f1 = f2"]
[derived]
death = "1 - S1"
"""
