"""Positions from CSV files, as spreadsheets save them."""

import pytest

from dcs_ros.files.places import read_moves
from test.files.samples import refusal

STARTS = [[0.5, -1.25], [2.0, 1.0]]
GOALS = [[3.0, 0.0], [-0.5, 0.125]]


@pytest.fixture
def read(tmp_path):
    def from_texts(*texts, encoding="utf-8"):
        paths = [tmp_path / name for name in ("starts.csv", "goals.csv")[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode(encoding))
        return read_moves(*paths)

    return from_texts


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25\n2,1",
        "0,5;-1,25\r\n2;1\r\n;\r\n",
        "0,5 -1,25\n  2   1\n",
        'x,y\n"0,5","-1,25"\n2,1\n',
        "sep=;\nX;Y\n0,5;-1,25\n2;1\n",
        "Aufstellung für Halle 2;;\nStand;2025;\n;;\n;Y (m);X (m)\n;\u20131,25;0,5\n;1;2\n;;\nBy the lab;;\n",
        "Places\nx [cm]\ty [mm]\tcolour\r50\t-1250\tred\r# spare\r2E+02\t1000\t\r",
        "name;x;y\n-;[cm];[m]\n;50;-1,25\n;200;1",
        "start_x,start_y,goal_x,goal_y\n0.5,-1.25,9,9\n2,1,8,8",
    ],
)
def test_every_spelling_gives_the_same_positions(read, text, encoding):
    moves = read(text, "3,0\n-0.5,0.125", encoding=encoding)
    assert (moves.names, moves.starts.tolist(), moves.goals.tolist()) == (["a0", "a1"], STARTS, GOALS)


@pytest.mark.parametrize(
    "header", ["", "name;x;y;Goal X;Goal Y", "Robot;sx;sy;gx;gy", "Wer;startX;startY;x_target;y_target"]
)
def test_one_file_may_hold_both_ends(read, header):
    moves = read(f"{header}\nRoboter Süd;0,5;-1,25;3;0\ncf-2;2;1;-0,5;0,125")
    assert (moves.names, moves.starts.tolist(), moves.goals.tolist()) == (["Roboter_Sud", "cf_2"], STARTS, GOALS)


def test_goals_go_by_name_if_they_have_the_robots_names(read):
    starts = "id,x,y,z\n7,0,0,1\n9,1,0,1"
    assert read(starts, "id,x,y,height\n9,5,5,2\n7,4,4,2").goals.tolist() == [[4, 4, 2], [5, 5, 2]]
    moves = read(starts, "tip,5,5,2\ntail,4,4,2")
    assert (moves.names, moves.goals.tolist()) == (["a7", "a9"], [[5, 5, 2], [4, 4, 2]])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_names_in_another_script_still_pair_starts_with_goals(read, encoding):
    moves = read("Юг;0,5;-1,25\nЮжный;2;1", "Южный;-0,5;0,125\nЮг;3;0", encoding=encoding)
    assert (moves.names, moves.goals.tolist()) == (["a0", "a1"], GOALS)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["x,y\n0,5,1,5", "1,1"], "starts.csv: line 2: has 4 cells, not 2"),
        (["x;y\n1;2\n3;", "1,1"], "line 3: y: must be a number, not nothing"),
        (["x;y\n1 m;2 m\n3;4", "1,1"], "line 2: x: must be a number, not '1 m'; write it with no unit"),
        (["a;1;2\nb\nc;3;4", "1,1"], "line 2: column 2: must be a number"),
        (["x;y\n1,250;0.5", "1,1"], "has both 1,250 and 0.5"),
        (["x;y\n1;1e999", "1,1"], "must be a finite number"),
        (["name,x,y\na,1,2\na,3,4", "1,1"], "line 3: the name a is that of line 2 too"),
        (["name,x,y\na,1,2\nTotal,1,2", "1,1"], "'Total' is no robot's position"),
        (["1,2,3,4", "1,1"], "has 4 values, not 2 or 3"),
        (["x,y\n1,2"], "no column is goal_x, and no second file"),
        (["x,y,x,y\n1,2,3,4"], "two columns are 'x'"),
        (["x,y\n", "1,1"], "has no row of numbers"),
        (["1,2\n3,4", "1,1,1"], "goals.csv: has 1 positions in 3D, but"),
        (["a,1,2\nb,3,4", "a,1,1\nc,2,2"], "goals.csv: has no row for b"),
    ],
)
def test_what_could_be_misread_is_refused(read, texts, cause):
    assert cause in refusal(read, *texts)
