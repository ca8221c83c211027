"""Samples, as people save them."""

import numpy as np
import pandas
import pytest

import sweep
from tests.support import model_text, write

TEXT = model_text({"dx": "r*x*(1 - x/K) dt + sigma1*x dB"}, {"x": 1}, {"r": 1, "K": 10, "sigma1": 0.1})
RIGHT = {"r": [0.5, 0.75, -1.25], "K": [10, 1200.5, 8]}


def columns(text, tmp_path, encoding="utf-8"):
    (tmp_path / "fit.csv").write_bytes(text.encode(encoding))
    samples = sweep.Grid.from_model(sweep.Model.from_text(TEXT), samples="fit.csv")._file.samples
    return {name: values.tolist() for name, values in samples.columns.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "r,K\n0.5,10\n0.75,1200.5\n-1.25,8\n",
        "\ufeffr;K\r\n0,5;10\r\n0,75;1.200,5\r\n−1,25;8\r\n;\r\n",
        "sep=;\nPosterior of r, K\n\n r ; K ;;\n0,5;10;;\n\n0,75;1 200,5;;\n-1,25;8;;",
        'r,K\n"0,5",10\n"0,75","1200,5"\n"-1,25",8',
        'r,K\n.5,1e1\n75%,"1,200.5"\n-1.25,8.',
        ",r,K\n0,0.5,10\n1,0.75,1200.5\n2,-1.25,8",
        '"X","r","K"\n1,0.5,10\n2,0.75,1200.5\n3,-1.25,8',
        '"r" "K"\n"1" 0.5 10\n"2" 0.75 1200.5\n"3" -1.25 8',
        "# model = r\nr\tK\n# Adaptation terminated\n0.5\t10\n0.75\t1200.5\nr\tK\n-1.25\t8\n# Elapsed Time: 1",
        "# r,K\n0.5,10\n0.75,1200.5\n-1.25,8",
        "r\nr,K\n0.5,10\n0.75,1200.5\n-1.25,8",
    ],
)
def test_a_file_is_read_however_it_was_saved(text, tmp_path):
    assert columns(text, tmp_path) == RIGHT


def test_utf_16_and_a_lone_column_of_decimal_commas_are_read(tmp_path):
    assert columns("r\n0,5\n0,75\n", tmp_path, "utf-16") == {"r": [0.5, 0.75]}


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("chain,r,lp__,K\n1,0.5,-3,10\n1,0.75,NA,1200.5\n2,-1.25,-4,8", "left out: chain, lp__"),
        ("r,K\n1/day,kg\n0.5,10\n0.75,1200.5\n-1.25,8", "line 2 is no sample"),
        (",r,K\na,0.5,10\nb,0.75,1200.5\nc,-1.25,8\nMean,0,406\nFitted in May", "line [56] is no sample"),
        (",r,K\n1,0.5,10\n2,0.75,1200.5\n3,-1.25,8\nMean,0,406\nIQR,1,596\n97.5%,1,9", "line [567] is no sample"),
        (",r,K\na,0.5,10\nb,0.75,1200.5\nSubtotal,1,1\nc,-1.25,8\nStDev,1,1\nSE,1,1", "line [467] is no sample"),
        ("r,k\n0.5,10\n0.75,1200.5\n-1.25,8", "k is read as K"),
        ("r (1/day),K\n0.5,10\n0.75,1200.5\n-1.25,8", r"r \(1/day\) is read as r"),
    ],
)
def test_what_is_left_out_gets_a_notice(text, notice, tmp_path):
    with pytest.warns(UserWarning, match=notice):
        assert columns(text, tmp_path) == RIGHT


def test_a_name_may_be_greek_and_a_start_may_have_its_time(tmp_path):
    with pytest.warns(UserWarning, match="is read as"):
        assert columns("σ₁,x(0)\n0.5,2", tmp_path) == {"sigma1": [0.5], "x": [2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r;K\n1;1.200\n2;3", "line 2: K is 1.200, whose mark may be"),
        ('r,K\n1,"1,200"\n2,3', "line 2: K is 1,200, whose mark may be"),
        ("r,K\n0,5,10\n0,7,12", "line 2: has 3 values under 2 names"),
        ("r,K\n0.5,10\n0.7,\n1,1", "line 3: K is missing"),
        ("r,K\n0.5,10\nNA,NA\n1,1", "line 3: r is NA"),
        ("r,K\n0.5,10\n#N/A,3\n1,1", "line 3: r is #N/A"),
        ("r (%),K\n10,1", "r .%. may be on another scale than r"),
        ("r,K (thousands)\n1,1", "may be on another scale than K"),
        ("r,K,r\n1,2,3", "two columns for r"),
        ("R,K,sigma1\n1,2,3", "R may or may not mean r"),
        ("a,b\n1,2", "no column for a parameter or a start. Head each with its name: r, K"),
        ("r,K\n", "no numbers under its header"),
        ("", "no column for a parameter"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(sweep.InputError, match=f"fit.csv: .*{message}"):
        columns(text, tmp_path)


def grid(**tables):
    return sweep.Grid.from_model(sweep.Model.from_text(TEXT), **tables)


def test_a_data_frame_is_read_and_the_text_alone_repeats_the_grid(tmp_path):
    with pytest.warns(UserWarning, match="left out: chain"):
        made = grid(
            samples=pandas.DataFrame(RIGHT | {"chain": list("abc")}, index=[7, 8, 9]), axes={"sigma1": range(2)}
        )
    again = sweep.Grid(write(tmp_path / "again.toml", made.text))._file
    assert {name: values.tolist() for name, values in again.samples.columns.items()} == RIGHT
    assert again.shape == (3, 2) and again.model.equations.keys() == {"x"}


def test_a_frames_index_may_hold_a_parameter_or_label_a_summary():
    frame = pandas.DataFrame(RIGHT)
    with pytest.warns(UserWarning, match="no samples: count, mean, std"):
        described = grid(samples=pandas.concat([frame, frame.describe()]))
    for made in (described, grid(samples=frame.set_index("r")), grid(samples=frame.set_index(["r", "K"]))):
        assert {name: values.tolist() for name, values in made._file.samples.columns.items()} == RIGHT


def test_a_sobol_design_has_one_sample_in_each_stratum_and_can_be_extended():
    ranges = {"r": {"start": 0, "stop": 2}, "K": {"start": 1, "stop": 100, "scale": "log"}}
    few, many = (grid(samples={"count": n, "ranges": ranges})._file.samples.columns for n in (64, 100))
    for shares in (few["r"] / 2, np.log10(few["K"]) / 2):
        assert sorted((64 * shares).astype(int)) == list(range(64))
    assert (many["K"][:64] == few["K"]).all()


def test_an_array_makes_an_axis_with_tidy_values_and_the_scale_that_it_was_made_on():
    made = grid(axes={"r": np.linspace(0, 1, 11), "K": np.geomspace(1, 100, 5)}, parameters={"sigma1": np.float32(0.5)})
    assert made.axes["r"][3] == 0.3 and made.axes["K"][2] == 10
    assert [axis.scale for axis in made._file.axes.values()] == ["linear", "log"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"samples": {"r": [1, 2], "K": [1]}}, "samples.K: has 1 values, and r has 2"),
        ({"samples": {"r": [1, np.nan]}}, "samples.r: is nan in row 1"),
        ({"samples": {"r": np.ma.masked_equal([1, -999], -999)}}, "samples.r: is nan in row 1"),
        ({"axes": {"r": np.ma.masked_equal([1, -999], -999)}}, "axes.r: has a masked value"),
        ({"samples": pandas.DataFrame({"r": pandas.to_timedelta([1, 2], "D")})}, "samples.r: holds something"),
        ({"samples": np.ones((3, 2))}, "samples: is of type ndarray"),
        ({"samples": {"values": {"rr": [1]}}}, "Did you mean r"),
        ({"samples": {"x": [1, -1]}}, r"samples.x: is -1 at x\(0\) = -1"),
        ({"samples": {"r": [1]}, "axes": {"r": [1, 2]}}, "axes.r: is also among the samples"),
        ({"samples": {"r": [1]}, "parameters": {"K": "sample"}, "axes": {"sample": [1]}}, "is called sample"),
        ({"axes": [("r", [1, 2])]}, "axes: is of type list"),
        ({"axes": {"r": np.ones((2, 2))}}, "axes.r: holds"),
        ({"axes": {"r": [1, None]}}, "axes.r: holds None"),
        ({"axes": {"r": [1, np.inf]}}, "axes.r: is inf"),
        ({"axes": {"r": [1, 2]}, "parameters": {"K": len}}, "parameters.K: holds"),
        ({}, "axes: is missing"),
    ],
)
def test_a_wrong_table_is_an_input_error(tables, message):
    with pytest.raises(sweep.InputError, match=message):
        grid(**tables)


@pytest.mark.parametrize("wrong", [3, None, {"r": [1]}, sweep.Model("mortality"), "model = 1\n[axes]"])
def test_a_wrong_type_for_a_grid_is_an_input_error(wrong):
    with pytest.raises(sweep.InputError, match="the grid is"):
        sweep.run(wrong)


def test_sample_is_still_a_legal_axis_without_samples():
    assert list(grid(parameters={"r": "sample"}, axes={"sample": [1, 2]}).axes) == ["sample"]
