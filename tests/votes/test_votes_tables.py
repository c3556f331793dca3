"""One small test, saved in the many ways that people save it."""

import contextlib

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from voting import analysed, column, refused, saved

from twintap.votes import sheet
from twintap_probe.errors import UserError

HEAD = "clip,Ann,Bob,Max,Dan\n"
BODY = "news,1,2,2.5,1\nfilm,4,5,4.5,\nsport,2,1,1.5,2\n"
WIDE = HEAD + BODY
MEANS = {"news": 1.625, "film": 4.5, "sport": 1.625}
ROWS = [line.split(",") for line in WIDE.splitlines()]
LONG = "viewer,clip,score\n" + "".join(
    f"{name},{row[0]},{vote}\n" for row in ROWS[1:] for name, vote in zip(ROWS[0][1:], row[1:], strict=True)
)
TURNED = "".join(",".join(line) + "\n" for line in zip(*ROWS, strict=True))
BARE = "".join(",".join(row[1:]) + "\n" for row in ROWS[1:])


def beside(text, *cells, in_front=False):
    lines = zip(text.splitlines(), cells, strict=True)
    return "".join(f"{cell},{line}\n" if in_front else f"{line},{cell}\n" for line, cell in lines)


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def means(result):
    return {it["name"]: it["mos"] for it in result["stimuli"]}


SAME = {
    "plain": WIDE,
    "semicolons": continental(WIDE),
    "tabs": WIDE.replace(",", "\t").replace(".", ","),
    "spaces": WIDE.replace(",", "  "),
    "sep line": "sep=;\r\n" + continental(WIDE).replace("\n", "\r\n"),
    "quoted commas": WIDE.replace("2.5", '"2,5"'),
    "titles": "Viewing test, March\nViewers:,4\n,,,,\n,Group A,,Group B,\n" + HEAD + ",1-5,1-5,1-5,1-5\n" + BODY,
    "gaps": ",,,,,\n" + "".join(f",{line},\n\n" for line in WIDE.splitlines()) + ",5 is best,,,,\n",
    **{spelt: WIDE.replace("4.5,", f"4.5,{spelt}") for spelt in ("NA", "n/a", "#N/A", "NaN", "-", "null")},
    "totals": WIDE + "Total,7,8,8.5,3\nMean,2.3,2.7,2.8,1.5\nSD,1.5,2.1,1.5,0.7\nMax,4,5,4.5,2\n",
    "mean columns": beside(WIDE, "MOS,95% CI,N", "1.63,0.7,4", "4.5,0.6,3", "1.63,0.5,4"),
    "mean in Finnish": beside(WIDE, "Keskiarvo,Hajonta", "1.63,0.75", "4.5,0.5", "1.63,0.48"),
    "unnamed mean row": WIDE + ",2.33,2.67,2.83,1.5\n",
    "subtotal": HEAD + "news,1,2,2.5,1\nfilm,4,5,4.5,\nMean of day one,2.5,3.5,3.5,1\nsport,2,1,1.5,2\n",
    "labels": beside(WIDE, "No.,content_id,Bit rate (Mbps)", "1,1,2", "2,2,4", "3,3,2", in_front=True),
    "index of pandas": beside(WIDE, "", 0, 1, 2, in_front=True),
    "remarks": beside(WIDE, "Seen as", "blocky", "", '"soft,\nbut fine"'),
    "numbered viewers": "clip,1,2,3,4\n" + BODY,
    "numbered viewers, no corner": ",101,205,103,104\n" + BODY,
    "numbers under a group": ",Viewer,,,\nclip,1,2,3,4\n" + BODY,
    "a word and a name": "clip,Score (Ann),Score (Bob),Score (Max),Score (Dan)\n" + BODY,
    "a viewer called Day": WIDE.replace("Bob", "Day"),
    "no header": BODY.replace("2,1,1.5", "2,1,1.50"),
    "viewers in rows": TURNED.replace("clip", "Observer"),
    "a form's answers": beside(TURNED.replace("clip", "Participant ID"), "Timestamp,Age", *["1/2/26 9:00,31"] * 4),
    "long": LONG,
    "long, continental": "Test 3\n\n" + continental(LONG) + "Total;;26,5\n",
    "long, files joined": LONG.replace("Ann,film", "viewer,clip,score\nAnn,film"),
    "long, with slips": LONG.replace("Bob,news", "Bob,NEWS").replace("Max,sport", "Max,sport."),
    "long, with other numbers": beside(LONG.replace("viewer", "who"), "stalls,replays", *["1,2"] * 12),
    "long, anonymous": LONG.replace("viewer", "who"),
    "long, a mean for each clip": LONG + "Mean,film,4.5\nAverage,news,1.6\n",
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_votes(tmp_path, name):
    result = analysed(saved(tmp_path, SAME[name]))
    assert (means(result), result["votes"]) == (MEANS, 11)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "Zoë 田中") for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(("cp1252", name) for name in ("Fußball", "Été à Noël", "l\u2019œil \u2013 5 €")),
        *(("shift_jis", name) for name in ("ニュース", "田中", "相撲の表彰式", "桜", "ｽﾎﾟｰﾂ中継")),
        ("cp1251", "Вечерние новости"),
    ],
)
def test_names_survive_their_encoding(tmp_path, encoding, name):
    assert means(analysed(saved(tmp_path, WIDE.replace("film", name).encode(encoding))))[name] == 4.5


def test_an_encoding_can_be_named(tmp_path):
    file = saved(tmp_path, WIDE.replace("film", "Łódź").encode("cp1250"))
    assert "Łódź" in means(analysed(file, "--encoding", "cp1250"))
    assert "not an encoding" in refused(file, "--encoding", "polish")


def test_a_workbook_reads_like_its_csv(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Day 1")
    for row in [["A title"], [], *ROWS]:
        page.append([None, *(float(cell) if cell[:1].isdigit() else cell or None for cell in row)])
    book.save(file := tmp_path / "votes.xlsx")
    assert means(analysed(file)) == MEANS
    book.copy_worksheet(page)["D5"] = 9
    book.save(file)
    assert "--sheet" in refused(file)
    assert means(analysed(file, "--sheet", "day 1")) == MEANS
    assert "row 5, column 4 ('Bob')" in refused(file, "--sheet", "Day 1 Copy")
    assert "damaged" in refused(saved(tmp_path, file.read_bytes()[:900], "cut.xlsx"))


@pytest.mark.parametrize(
    "text", [WIDE + BODY, WIDE + "\nSession 2\n" + WIDE, LONG + LONG, BARE + ",\n" + BARE], ids=range(4)
)
def test_repetitions_are_pooled(tmp_path, text):
    result = analysed(saved(tmp_path, text))
    assert [(it["mos"], it["votes"]) for it in result["stimuli"]] == [(1.625, 8), (4.5, 6), (1.625, 8)]
    assert len(result["subjects"]) == 4


@pytest.mark.parametrize(
    "text",
    [
        "source,condition,Ann,Bob\nnews,low,1,2\n,high,4,5\nfilm,low,2,2\n,high,5,5\n",
        "Show,Chain,Ann,Bob\nnews,low,1,2\nnews,high,4,5\nfilm,low,2,2\nfilm,high,5,5\n",
        "listener,item,low,high\nAnn,news,1,4\nAnn,film,2,5\nBob,news,2,5\nBob,film,2,5\n",
        "user,clip,codec,vote\nA,news,low,1.5\nA,news,high,4.5\nA,film,low,2\nA,film,high,5\n",
    ],
)
def test_a_name_may_take_two_columns(tmp_path, text):
    result = analysed(saved(tmp_path, text))
    assert means(result) == {"news low": 1.5, "news high": 4.5, "film low": 2, "film high": 5}
    assert {it["name"]: it["mos"] for it in result["conditions"]} == {"low": 1.75, "high": 4.75}


def test_names_that_only_sound_like_totals_are_kept(tmp_path):
    text = WIDE.replace("film", "Total Recall").replace("sport", "Mean Girls").replace("Bob", "SD")
    assert analysed(saved(tmp_path, text))["votes"] == 11


@pytest.mark.parametrize(
    ("text", "hint", "flags"),
    [
        (TURNED.replace("clip", ""), "--rows subjects", "--rows subjects"),
        ("Show,1,2,3,4\n" + BODY, "--header yes", "--header yes"),
        (beside(BARE, 1, 2, 3, in_front=True), "--label 1", "--label 1"),
        (beside("Ann,Bob,Max,Dan\n" + BARE, "Leike", 1, 2, 3, in_front=True), "--label 1", "--label leike"),
        (BARE + ",,,\n" + BARE, "--repeats 2", "--repeats 2"),
        (beside("clip,v1,v2,v3,v4\n" + BODY, "Level", 1, 2, 1), "--skip 6", "--skip level"),
        (beside(WIDE, "Größe", 900, 4000, 900), "--skip 6", "--skip 6"),
        (beside(WIDE + BODY, "Room", *"aaabbb"), "--skip 6", "--skip Room"),
        (WIDE + "Evening\n" + BODY, "--repeats", "--repeats 2"),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, text, hint, flags):
    assert hint in refused(file := saved(tmp_path, text))
    assert list(means(analysed(file, *flags.split())).values()) == list(MEANS.values())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Title\n\n" + WIDE.replace(",5,", ",55,"), "row 5, column 3 ('Bob'): the vote 55 is off the scale of 1 to 5"),
        (BARE.replace("4,5", "4,0"), "row 2, column 2: the vote 0 is off"),
        (LONG.replace("film,5", "film,6"), "row 7, column 3 ('score'): the vote 6 is off"),
        (WIDE.replace("4,5", "4,5?"), "row 3, column 3 ('Bob'): '5?' is not a vote"),
        (WIDE.replace("4,5", "4,inf"), "'inf' is not a vote"),
        ("clip,Ann,Bob,Cy\na,1,2,good\nb,4,5,3\nc,2,2,poor\n", "row 2, column 4 ('Cy'): 'good' is not a vote"),
        (HEAD + "news,good,poor,bad,bad\nfilm,4,5,4,4\nsport,2,1,1,2\n", "row 2, column 2 ('Ann'): 'good'"),
        (WIDE.replace("2.5", "2,5"), "row 2, column 6"),
        (LONG.replace("2.5", "2,5"), "row 4, column 4"),
        (WIDE.replace("film", '"film'), "row 3: a quote is not closed"),
        (WIDE.replace("film", ""), "row 3, column 1 ('clip'): the row has no name"),
        (LONG.replace("viewer,clip,score", "a,b,c"), "head the columns"),
        ("clip,MOS,CI\na,3.2,0.2\nb,4.1,0.3\n", "only means"),
        (WIDE + "clip,Dan,Eve,Ann,Bob\n" + BODY, "row 5 has other headings"),
        (HEAD, "no votes"),
        ("viewer,clip,score\n", "no votes"),
        ("\n,,\n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (bytes(range(128)) * 4, "not a table"),
    ],
    ids=lambda it: it[:30] if isinstance(it, str) else "",
)
def test_a_fault_is_named_with_its_place(tmp_path, content, words):
    assert words in refused(saved(tmp_path, content))


def test_bare_numbers_have_stimuli_in_rows_even_against_appearances(tmp_path, caplog):
    assert means(analysed(saved(tmp_path, "1,5,2\n2,5,2\n1,4,1\n1,5,3\n"))).keys() == set("1234")
    assert "--rows subjects" in caplog.text


def test_other_scales(tmp_path):
    file = saved(tmp_path, "clip,Ann,Bob\na,\u22123,-1\nb,+2,\uff13\n")
    assert means(analysed(file, "--scale", -3, 3)) == {"a": -2, "b": 2.5}


def test_too_many_cells_are_refused(tmp_path):
    assert "limit" in refused(saved(tmp_path, "1," * 3000 + "\n1" * (sheet.MAX_CELLS // 3000)))


VOTES = st.integers(2, 6).flatmap(
    lambda width: st.lists(st.lists(st.integers(2, 10), min_size=width, max_size=width), min_size=1, max_size=6)
)


@given(VOTES, st.sampled_from(",;\t"), st.sampled_from(["utf-8", "utf-16", "cp1252"]), st.booleans(), st.booleans())
def test_any_table_gives_numpys_means(tmp_path, halves, separator, encoding, is_turned, has_title):
    votes = np.array(halves) / 2
    cells = [["viewer" if is_turned else "clip", *(f"René {it}" for it in range(votes.shape[1]))]]
    cells += [[f"c{place}", *(f"{it:g}" for it in row)] for place, row in enumerate(votes)]
    text = "Our test\n" * has_title + "\n".join(map(separator.join, zip(*cells, strict=True) if is_turned else cells))
    result = analysed(saved(tmp_path, (text if separator == "," else text.replace(".", ",")).encode(encoding)))
    assert column(result["stimuli"], "mos") == pytest.approx(votes.mean(axis=1))


CELLS = ["", "1", "2", "3", "4.5", "0", "1e999", "nan", "a", "b", "Mean", "Max", '"', "reference", "id", "pair"]
HEADINGS = ["subject", "clip", "vote", "other", "source", "winner", "loser", "trial", "reference", "method", "a", "b"]


@given(
    st.lists(st.sampled_from(HEADINGS + CELLS[:3]), max_size=5),
    st.lists(st.lists(st.sampled_from(CELLS[1:4] * 4 + CELLS), max_size=5), max_size=6),
    st.sampled_from(["", "--screen bt500", "--model subject", "--method dscqs", "--method pair", "--rows subjects"]),
)
def test_any_jumble_gives_a_result_or_a_message(tmp_path, header, rows, flags):
    with contextlib.suppress(UserError):
        assert analysed(saved(tmp_path, [header, *rows]), *flags.split())["votes"] > 0
