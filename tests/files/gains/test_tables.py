"""Tables of gains, as people really have them."""

import io
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import io as matlab

import cfmodel as cf
from tests.helpers.support import ROOT
from tests.helpers.tables import CHANCES, GAINS, assert_holds, load, save_workbook

CLEAN = "h1,h2,probability\n1.5,-0.5,0.5\n1.25,2,0.3\n3,0.5,0.2\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

TEXTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "western code page": ("Mesures d’été\n" + CLEAN.replace("-", "–")).encode("cp1252"),
    "cyrillic code page": CLEAN.replace("h", "канал").encode("cp1251"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "separator line": "sep=;\n" + GERMAN,
    "padding": CLEAN.replace(",", " ,  "),
    "whitespace": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "title": "Campaign 7, second run\n\n" + CLEAN,
    "title in a sheet": "Gains,,\n,,\n" + CLEAN,
    "comment": "# measured in 2024, 3 states\n" + CLEAN + "# end\n",
    "numpy header": "# " + CLEAN,
    "numpy header with spaces": "# h1 h2 prob\n" + CLEAN.partition("\n")[2],
    "units row": CLEAN.replace("\n", "\n(V/V),(V/V),(1)x\n", 1),
    "dashes for units": CLEAN.replace("\n", "\n-,-,-\n", 1),
    "dashes in brackets": CLEAN.replace("\n", "\n[-],[-],(–)\n", 1),
    "names in the middle": "h1,site,h2,prob\n1.5,roof,-0.5,0.5\n1.25,yard,2,0.3\n3,roof,0.5,0.2",
    "names last, with a total": (
        "h1,h2,count,site\n1.5,-0.5,5,roof\n1.25,2,3,yard\n3,0.5,2,hall\n5.75,2,10,Total"
    ),
    "dates and times": (
        "day,at,h1,h2,prob\n2024-05-03,9:15,1.5,-0.5,0.5\n"
        "2024-05-04,9:20,1.25,2,0.3\n2024-05-05,10:05,3,0.5,0.2"
    ),
    "empty last column": CLEAN.replace("\n", ",\n").replace("y,", "y,note"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "pandas index": ",h1,h2,PROB\n0,1.5,-0.5,0.5\n1,1.25,2,0.3\n2,3,0.5,0.2",
    "pandas index, saved twice": "Unnamed: 0,h1,h2,prob\n0,1.5,-0.5,0.5\n1,1.25,2,0.3\n2,3,0.5,0.2",
    "pandas column numbers": ",0,1,prob\n0,1.5,-0.5,0.5\n1,1.25,2,0.3\n2,3,0.5,0.2",
    "row names of R": '"h1" "h2" "prob"\n"1" 1.5 -0.5 0.5\n"2" 1.25 2 0.3\n"3" 3 0.5 0.2',
    "title with numbers": "Run 7 of 9 at 2.4 GHz\n" + CLEAN.replace(",", " "),
    "comment with commas": "# gain 1, gain 2, prob\n" + CLEAN.partition("\n")[2].replace(",", " "),
    "typographic minus": CLEAN.replace("-", "−"),
    "per cent signs": "h1,h2,Probability\n1.5,-0.5,50%\n1.25,2,30 %\n3,0.5,20%",
    "per cent heading": "h1,h2,Probability (%)\n1.5,-0.5,50\n1.25,2,30\n3,0.5,20",
    "counts first": "Count,h1,h2\n500,1.5,-0.5\n300,1.25,2\n200,3,0.5",
    "weights": "h1,h2,WEIGHT\n1.5,-0.5,2.5\n1.25,2,1.5\n3,0.5,1",
}
REFUSED = {
    "1,2\n3,\n5,6": "row 2, column 2: the cell is empty",
    "1,2\n,4\n5,6": "row 2, column 1: the cell is empty",
    "1,abc\n3,4\n5,6": "row 1, column 2: 'abc'",
    "abc,2\n3,4\n5,6": "row 1, column 1: 'abc'",
    "nan,nan\n3,4\n5,6": "row 1, column 1: 'nan'",
    "h1,h2\n1,2\n#N/A,#N/A": "row 3, column 1 .h1.: '#N/A'",
    "1,2\n(3),4": "row 2, column 1",
    "1,2\n3,4\n5,6,7": "row 3, column 3",
    "1,2\n3%,4": "row 2, column 1",
    "1,2,0.5\n3,4,0.5": "3 columns of gains, but there are 2 coefficients",
    "1,2,3\n4,5,6": "user_axis",
    "h2,h1\n1,2": "out of order",
    "h1,h2,prob,count\n1,2,1,1": "prob, count",
    "h1,h2,prob\n1,2,0.5\n3,4,0.4": "sum to 0.9",
    "h1,h2,count\n1,2,-1\n3,4,2": "none negative",
    "h1\th2\tcount\n1\t2\t1,200\n3\t4\t300": "thousands",
    "1,5;2\n1.200;3": "thousands",
    "0,1\n0.5,2.0\n1.5,1.0": "pandas",
    "0,1\n-61,-70\n-64,-63": "pandas",
    "1,2\n1.2,2\n3,1": "may number the users",
    "1,2\n" + "3,1\n2,5\n" * 5: "may number the users",
    "h1,h2\n-,-\n-,-\n1,2\n3,4": "row 3, column 1",
    "h1,h2\n1,2\n-,-\n3,4": "row 3, column 1",
    "h1,h2\n-,1\n1,2\n3,4": "row 2, column 1",
    "-,-\n1,2\n3,4": "row 1, column 1",
    "A title\n-,-\n1,2\n3,4": "row 2, column 1",
    "h1,h2,temp\n1,,20\n3,,21": "nothing in column h2",
    "h1,h2,temp\n1,2 V,20\n3,4 V,21": "text in column h2",
    "room,h1,h2\n101,1,2\n102b,3,4": "text in column room",
    "who,metres,rssi\nann,1,2\nbob,3,4\nann,5,7": "who seems to say which user",
    "node,a,b\nann,1,2\nbob,3,4\nann,5,7": "node seems to say which user",
    "h1,h2\n0.5x,1x\n1,2\n3,4": "row 2, column 1",
    ",h1,h2,count\nroof,0.5,1.0,\nyard,1,2,3\nhall,3,2,1": "row 2, column 4",
    "h1;h2\n0,5;1,5\n#NV;2,5\n3,0;2,0": "row 3, column 1",
    "h1,h2\n1,2\n#####,2\n3,4": "row 3, column 1",
    "h1;h2;count\n-61;-70;1.200\n-64;-63;800": "thousands",
    "1+2i,3\n4,5": "align_phase",
    "h1,h2": "no rows of numbers",
    "": "no rows of numbers",
}


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.asarray(array).T
            if stored.dtype.kind == "c":
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file[name] = stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_it_is_saved(write, form):
    content = TEXTS[form]
    assert_holds(
        load(write("gains.csv", content if isinstance(content, bytes) else content.encode()))
    )


@pytest.mark.parametrize("text", REFUSED)
def test_doubtful_text_is_refused_with_its_place(write, text):
    with pytest.raises(cf.InputError, match=REFUSED[text]):
        load(write("gains.csv", text))


@pytest.mark.parametrize(
    ("text", "options", "gains", "chances"),
    [
        (",0,1,2\n0,1.5,2,3\n1,4,5,6", {"user_axis": 0}, [[1.5, 4], [2, 5], [3, 6]], None),
        (
            "h1,h2,note\n1,2,\n3,4,\n5,6,rain",
            {"columns": ["h1", "h2"]},
            [[1, 2], [3, 4], [5, 6]],
            None,
        ),
        ("#TODO check\n#1,2\n3,4", {}, [[3, 4]], None),
        ("0,1\n0.5,2.0", {"header": True}, [[0.5, 2]], None),
        ("0,1\n0.5,2.0", {"header": False}, [[0, 1], [0.5, 2]], None),
        ("site,b,a\nx,1,2\ny,3,4", {"columns": ["A", "b"]}, [[2, 1], [4, 3]], None),
        (
            "1,2,3\n4,5,1",
            {"columns": [2, 1], "probability_column": 3},
            [[2, 1], [5, 4]],
            [0.75, 0.25],
        ),
        ("1,2,3\n4,5,6", {"user_axis": 0}, [[1, 4], [2, 5], [3, 6]], None),
        ("1,200\t2\n3\t4.5", {"decimal": "."}, [[1200, 2], [3, 4.5]], None),
        ("1,200\t2\n3\t4", {"decimal": ","}, [[1.2, 2], [3, 4]], None),
        ("3+4i,(0-2j)\n-1,3 - 4J", {"align_phase": True}, [[5, 2], [1, 5]], None),
        ("3+4i,2", {"align_phase": True, "coefficients": [1, -1]}, [[5, -2]], None),
        ("4,9", {"unit": "power"}, [[2, 3]], None),
        ("-100,-80", {"unit": "dB", "noise": "-100 dB"}, [[1, 10]], None),
        ("2e-7,1e-7", {"noise": 1e-14}, [[2, 1]], None),
    ],
)
def test_choices_and_units(write, text, options, gains, chances):
    assert_holds(load(write("gains.txt", text), **options), gains, chances)


@pytest.mark.parametrize("ending", ["", "1,2,1\n,,\n", "1,2,1\n# done\n"])
def test_a_long_file_reads_the_same_by_either_route(write, ending):
    gains = np.random.default_rng(0).normal(size=(20_000, 2))
    rows = "".join(f"{a!r},{b!r},1\r\n" for a, b in gains.tolist())
    channel = load(
        write("long.csv", f"\ufeffA title\r\n\r\nh1,h2,count\r\n{rows}{ending}".encode())
    )
    assert np.array_equal(channel.states[:20_000], gains)
    assert len(channel.states) == 20_000 + bool(ending)
    with pytest.raises(cf.InputError, match="row 20001, column 2"):
        load(write("bad.csv", f"{rows}1,nan,1\n".encode()), columns=[1, 2])


def test_a_column_of_names_is_no_user():
    channel = load(ROOT / "tests/data/inputs/tables/text_label.csv")
    assert_holds(channel, [[1.25, 0.5], [0.75, 2.5], [3.5, 1.5]], None)
    assert "columns near, far" in channel.reading


def test_workbooks():
    rows = [
        ["A title"],
        [],
        [None, "h1", "h2", "Prob"],
        *([None, *g, p] for g, p in zip(GAINS, CHANCES, strict=True)),
    ]
    save_workbook("one.xlsx", data=rows)
    assert_holds(load("one.xlsx"))
    save_workbook("two.xlsx", data=rows, other=[[1, 2], [3, None], [5, "=A1"]])
    assert_holds(load("two.xlsx", variable="Data"))
    with pytest.raises(cf.InputError, match="candidates are data, other"):
        load("two.xlsx")
    with pytest.raises(cf.InputError, match="row 2, column 2"):
        load("two.xlsx", variable="other")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", np.savez_compressed),
        ("a.mat", lambda path, **arrays: matlab.savemat(path, arrays)),
        ("a.mat", lambda path, **arrays: matlab.savemat(path, arrays, do_compression=True)),
        ("a.mat", lambda path, **arrays: matlab.savemat(path, arrays, format="4")),
        ("a.mat", save_v73),
    ],
)
def test_files_of_several_arrays(name, save):
    save(name, H=GAINS, counts=[5.0, 3, 2], noise=[[1.0]])
    assert_holds(load(name))
    save(name, H=GAINS.T * 1j, other=GAINS, p=CHANCES)
    with pytest.raises(cf.InputError, match=r"candidates are H \(2 × 3\), other \(3 × 2\)"):
        load(name)
    with pytest.raises(cf.InputError, match="user_axis"):
        load(name, variable="H")
    assert_holds(
        load(name, variable="H", user_axis=0, align_phase=True, probability_column="p"), abs(GAINS)
    )


@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (4, 2, 3), (2,)])
def test_an_axis_is_never_guessed(shape):
    array = np.arange(1.0, np.prod(shape) + 1).reshape(shape)
    np.save("a.npy", array)
    with pytest.raises(cf.InputError, match="user_axis"):
        load("a.npy")
    axis = shape.index(2)
    assert (
        load("a.npy", user_axis=axis).states[:, 1].tolist()
        == array.take([1], axis).ravel().tolist()
    )


def test_no_other_variable_passes_for_gains_that_cannot_be_read():
    cell = np.empty(1, dtype=object)
    cell[0] = GAINS
    matlab.savemat("a.mat", {"channel": cell, "a": [[1.0, 1.0]]})
    with pytest.raises(cf.InputError, match=r"channel \(cell\), a"):
        load("a.mat")
    matlab.savemat("a.mat", {"channel": {"H": GAINS}, "a": [[1.0, 1.0]]})
    with pytest.raises(cf.InputError, match=r"channel.H \(3 × 2\), a"):
        load("a.mat")


def test_probabilities_over_several_axes_keep_their_shape():
    gains, chances = np.arange(12.0).reshape(2, 3, 2), np.array([[1, 2, 3], [4, 5, 5]]) / 20
    matlab.savemat("a.mat", {"H": gains, "prob": chances, "count": 6})
    channel = load("a.mat", user_axis=2, complex_axis="none")
    assert_holds(channel, gains.reshape(6, 2), chances.ravel().tolist())
    matlab.savemat("a.mat", {"H": gains, "prob": chances.ravel("F")})
    with pytest.raises(cf.InputError, match="the shape of the states"):
        load("a.mat", user_axis=2)


def test_numbers_that_could_be_weights_do_not_go_unused_silently(write):
    matlab.savemat("a.mat", {"H": GAINS, "p": CHANCES})
    assert "p went unused" in load("a.mat", variable="H").notes[0]
    assert "column 3" in load(write("a.csv", "1,2,90\n3,4,10"), columns=[1, 2]).notes[0]


def test_a_row_of_uncalculated_formulas_is_not_an_empty_row():
    save_workbook("a.xlsx", data=[[1, 2], ["=A1", "=B1"], [3, 4]])
    with pytest.raises(cf.InputError, match="row 2 has only formulas"):
        load("a.xlsx")


def test_an_empty_cell_in_bold_is_no_formula():
    channel = load(ROOT / "tests/data/inputs/tables/formatted_blank.xlsx")
    assert cf.solve(cf.Problem(channel, [1, 1], 2)).rate == pytest.approx(1.3656861, abs=1e-7)


def test_nan_in_an_array_has_a_place():
    np.save("a.npy", np.array([[1, 2], [3, 4], [5, np.nan]], dtype=np.float32))
    with pytest.raises(cf.InputError, match="row 3, column 2"):
        load("a.npy")


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_nothing_is_unpickled(tmp_path):
    np.save("a.npy", np.array([Trap()]), allow_pickle=True)
    np.savez("a.npz", H=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(cf.InputError, match="pickled"):
            load(name)
    assert not (tmp_path / "sprung").exists()


def test_a_link_to_another_file_is_not_followed():
    save_v73("secret.mat", H=GAINS)
    with h5py.File("a.mat", "w") as file:
        file["H"] = h5py.ExternalLink("secret.mat", "H")
    with pytest.raises(cf.InputError, match="not read"):
        load("a.mat")


def test_limits_refuse_before_the_memory_is_taken(write, tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
    )
    write("a.npy", header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    with h5py.File("a.mat", "w") as file:
        file.create_dataset("H", (2, 10**9), "f8", chunks=True)
    write("rows.csv", b"1,2\n" * 10_001_000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    write(
        "users.toml",
        "coefficients = [1]\npower = 1\n" + f"[[channel.users]]\ngains = {[*range(10)]}\n" * 12,
    )
    write("deep.json", "[" * 10**5)
    write("dotted.toml", "a" + ".a" * 10**5 + " = 1")
    tracemalloc.start()
    for name in (
        "a.npy",
        "a.npz",
        "a.mat",
        "rows.csv",
        "huge.csv",
        "users.toml",
        "deep.json",
        "dotted.toml",
    ):
        with pytest.raises(cf.InputError, match="limit"):
            load(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(("module", "extra"), [("openpyxl", "excel"), ("h5py", "hdf5")])
def test_a_missing_extra_is_named_with_its_command(monkeypatch, module, extra):
    save_workbook("excel.xlsx", data=[[1, 2]])
    save_v73("hdf5.mat", H=GAINS)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cf.InputError, match=rf'pip install "\.\[{extra}\]"'):
        load("excel.xlsx" if extra == "excel" else "hdf5.mat")


def sample_files(folder):
    np.save(folder / "s.npy", GAINS)
    np.savez(folder / "s.npz", H=GAINS, prob=CHANCES)
    matlab.savemat(folder / "s.mat", {"H": GAINS * (1 + 1j), "prob": CHANCES})
    save_v73(folder / "h.mat", H=GAINS)
    save_workbook(folder / "s.xlsx", data=GAINS.tolist())
    (folder / "s.csv").write_text(CLEAN)
    for name, example in (("s.toml", "example1"), ("s.json", "remark"), ("c.toml", "continuous")):
        cf.save(cf.example(example), folder / name)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return sample_files(tmp_path_factory.mktemp("samples"))


def assert_problem_or_input_error(path, **options):
    try:
        problem = cf.load(path, coefficients=[1, 1], power=2, unit="amplitude", **options)
    except cf.InputError as error:
        assert str(error)
    else:
        assert problem.channel.users == 2


@pytest.mark.parametrize(
    "name", ["s.csv", "s.npy", "s.npz", "s.mat", "h.mat", "s.xlsx", "s.toml", "s.json", "c.toml"]
)
@settings(max_examples=60)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=8)), max_size=4
    ),
    noise=st.binary(),
)
def test_any_bytes_give_a_problem_or_our_own_error(samples, write, name, edits, noise):
    damaged = samples[name]
    for place, length, patch in edits:
        start = int(place * len(damaged))
        damaged = damaged[:start] + patch + damaged[start + (length or len(patch)) :]
    for content in (damaged, noise):
        assert_problem_or_input_error(write(name, content), align_phase=True)


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*'012,;.\t \n\n"#%-e', "prob", "count", "h", "i", "nan", "1,2\n", "1e999"])
    )
)
def test_any_table_like_text_gives_a_problem_or_our_own_error(write, pieces):
    assert_problem_or_input_error(write("any.csv", "".join(pieces).encode()))
