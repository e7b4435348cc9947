import pytest
from midi_bytes import mutations, notes

from data_pipeline.errors import DataError
from data_pipeline.formats import five_tuples

HEADER = "piece,track,pitch,start,end\n"
ROWS = "2,3,60,0,2400\n10,0,64,0,1200\n2,7,62,2400,4800\n"
TABLE = HEADER + ROWS


@pytest.mark.parametrize(
    "data",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TABLE.replace(",", mark).encode() for mark in (";", "\t", " , ", " ", "|")),
        *(TABLE.replace("\n", ending).encode() for ending in ("\r\n", "\r", "\n\n,,,,\n", ",,\n")),
        TABLE.upper().encode(),
        ROWS.encode(),
        TABLE.replace("2,7", "2.0,7").encode(),
        ("Études, 2016\n\n" + TABLE).encode("cp1252"),
        ("My tunes\n" + ROWS).encode(),
        ("sep=;\n" + TABLE.replace("2400", "2400,00").replace(",", ";").replace(";00", ",00")).encode(),
        TABLE.replace("2400", '"2,400"').replace("60", "60.0").replace("1200", "1.2e+03").encode(),
        (TABLE + HEADER).encode(),
        b"end,start,pitch,,track,piece\n2400,0,60,a,3,2\n1200,0,64,b,0,10\n4800,2400,62,c,7,2",
    ],
    ids=lambda data: str(len(data)),
)
def test_however_it_is_saved(data):
    found = [(piece.name, notes(piece)) for piece in five_tuples.read(data).music]
    assert found == [("2", [(3, 60, 0, 2400), (7, 62, 2400, 4800)]), ("10", [(0, 64, 0, 1200)])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "\n1,0,C4,0,5", "line 6: pitch is 'C4'"),
        (TABLE + "1,0,128,0,5", "line 5: pitch is 128"),
        (TABLE + "1,0,60,0.5,5", "line 5: start is '0.5'"),
        (TABLE + "1,0,60,0,2.400", "line 5: .* two ways"),
        (TABLE + "1,0,60,0,2,400", "line 5: .* more cells"),
        (TABLE + "1,0,60,9,5", "line 5: the note runs from 9 to 5"),
        (TABLE + "1,0,60,9", "line 5: end is empty"),
        (TABLE + f"1,0,60,9,{10**30}", "line 5: .* limit"),
        (TABLE + "#REF!,0,60,0,5", "line 5: piece is #REF!"),
        ("1,0,x,0,5\n" + ROWS, "line 1: pitch"),
        (TABLE.replace("end", "duration"), "line 1: the header lacks end"),
        ("", "not a table of five-tuples"),
    ],
)
def test_errors_give_the_line(text, message):
    with pytest.raises(DataError, match=message):
        five_tuples.read(text.encode())


def test_losses_are_counted():
    contents = five_tuples.read((TABLE + "2,3,60,100,200\n2,3,61,5,5\n").encode())
    assert (contents.notes, contents.dropped) == (3, {"overlap": 1, "zero_length": 1})


def test_a_name_among_numbers_is_pointed_out():
    assert "'x2'" in five_tuples.read((TABLE + "x2,3,60,0,5").encode()).warnings[0]


def test_mutations_end_in_notes_or_our_error():
    refused = 0
    for data in mutations(TABLE.encode(), 500):
        try:
            five_tuples.read(data)
        except DataError:
            refused += 1
    assert 0 < refused < 500


def test_overlapping_notes_go_only_in_the_papers_cleaning():
    legato = b"0,0,60,0,2500\n0,0,60,2400,4800\n"
    assert [len(five_tuples.read(legato, cleaned).music[0]) for cleaned in (True, False)] == [1, 2]


def test_velocities_stay_with_their_notes_and_an_empty_one_is_the_default():
    rows = b"piece,track,pitch,start,end,Velocity\n0,0,62,9,20,127.0\n0,0,60,0,5,1\n0,0,64,20,30,\n0,0,65,30,40\n"
    for cleaned in (True, False):
        contents = five_tuples.read(rows, cleaned)
        assert (contents.music[0].velocity.tolist(), contents.warnings) == ([1, 127, 80, 80], ())


@pytest.mark.parametrize("cell", ["0", "128", "0.5", "mf"])
def test_a_bad_velocity_keeps_no_table_out_of_training(cell):
    rows = f"piece,track,pitch,start,end,velocity\n0,0,60,0,5,{cell}\n".encode()
    assert five_tuples.read(rows, cleaned=True).notes == 1
    with pytest.raises(DataError, match=f"line 2: velocity is '{cell}'"):
        five_tuples.read(rows, cleaned=False)
