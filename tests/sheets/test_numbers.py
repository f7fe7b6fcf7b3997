"""Numbers are read by the evidence in the file, and refused where it does not settle them."""

import pytest

from tests.sheets.sheets import cause, faults, imported, values

MILLIONS = ["1,000,000", "1.000.000", "1 000 000", "1\u202f000\u202f000", "1'000'000", "10,00,000", "1E+06"]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("cell", [*MILLIONS, "1.00E+06", "1000000.00", "1.000.000,00", "１００００００"])
def test_a_million_is_read_however_it_is_written(cell, delimiter):
    assert values("goal", cell, delimiter=delimiter) == [1_000_000]


@pytest.mark.parametrize(("cell", "goal"), [("1,234", 1234), ("1.234", 1234), ("250.000", 250_000)])
def test_a_goal_is_whole_so_its_one_mark_groups_thousands(cell, goal):
    assert values("goal", cell) == [goal]


def test_a_goal_of_1_000_is_ambiguous_where_the_point_marks_decimals():
    text = "id,goal,weight\na,1.000,0.500"
    assert "ambiguous" in faults(text)[0].message
    assert imported(text, decimal="point")[0].goal == 1


@pytest.mark.parametrize(
    ("cell", "words"),
    [("1.23E+09", "rounded"), ("1.5", "whole"), ("1,00,0", "not a number"), ("5%", "count"), ("0", "1")],
)
def test_a_goal_that_is_not_an_exact_count_is_refused(cell, words):
    assert words in cause("goal", cell)


@pytest.mark.parametrize(
    ("cells", "delimiter", "weight"),
    [
        (["0,5"], ",", 0.5),
        (["0,125"], "\t", 0.125),
        (["1.234,5"], ";", 1234.5),
        (["$1,234.50"], ",", 1234.5),
        (["1e-9"], ",", 1e-9),
        (["1.234"], ",", 1.234),
        (["1,234"], ";", 1.234),
        (["1,234", "0,5"], ",", 1.234),
        (["1,234", "0.5"], ",", 1234),
        (["1.234", "0,5"], ";", 1234),
    ],
)
def test_the_delimiter_and_other_cells_settle_a_weight(cells, delimiter, weight):
    assert values("weight", *cells, delimiter=delimiter)[0] == weight


def test_other_columns_settle_a_weight():
    assert imported("id\tgoal\tweight\na\t1.000.000\t1,234")[0].weight == 1.234


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1,234"], ","),
        (["1.234"], ";"),
        (["1,234"], "\t"),
        (["1,234", "0.5"], ";"),
        (["1,234", "0,5", "0.5"], ","),
    ],
)
def test_an_unsettled_weight_names_the_option(cells, delimiter):
    assert "set decimal" in cause("weight", *cells, delimiter=delimiter)


def test_the_decimal_option_settles_and_is_enforced():
    assert values("weight", "1,234", decimal="comma") == [1.234]
    assert values("weight", "1,234", decimal="point") == [1234]
    assert "decimal mark" in cause("weight", "0.5", decimal="comma")


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "-1", "5%", "#DIV/0!", "10²"])
def test_what_is_not_a_weight_is_refused(cell):
    assert cause("weight", cell)


def test_weights_in_several_currencies_are_refused():
    assert len(faults("id,goal,weight\na,1,$2\nb,1,2 €")) == 2


def test_an_overdelivery_limit_may_be_a_percentage():
    assert values("overdelivery_limit", "7%", "12,5 %", "0,1", "0", "") == [0.07, 0.125, 0.1, 0, None]


def test_a_bare_number_among_percentages_is_refused():
    assert "write 10% or 1000%" in cause("overdelivery_limit", "10", "5%")


def test_a_number_split_at_an_unquoted_comma_is_refused():
    assert "split at a comma" in faults("id,goal,weight\na,1,000")[0].message
    [fault] = faults("id,goal\na,1,500")
    assert (fault.row, fault.column) == (2, "C")
