"""Published optima, through the Benders loop."""

import itertools

import numpy as np
import pytest
from pytest import approx

import parkwatt
from parks import SHARED, needs_shared
from parkwatt.two_stage import Stage, solve


def sections(path):
    """The words of each line of an SMPS file, by the heading above it."""
    found = {}
    for line in filter(str.strip, path.read_text().splitlines()):
        if line[0].isspace():
            found[next(reversed(found))].append(line.split())
        else:
            found[line.split()[0]] = []
    return found


def read_smps(stem):
    """Two stages with independent, discrete right-hand sides."""
    core, periods, chances = (sections(stem.with_suffix(suffix)) for suffix in (".cor", ".tim", ".sto"))
    senses, rows = zip(*core["ROWS"], strict=True)
    columns = list(dict.fromkeys(words[0] for words in core["COLUMNS"]))
    table = np.zeros((len(rows), len(columns) + 1))
    for name, *pairs in core["COLUMNS"] + core["RHS"]:
        for row, value in zip(pairs[::2], pairs[1::2], strict=True):
            table[rows.index(row), columns.index(name) if name in columns else -1] = value
    width, height = columns.index(periods["PERIODS"][1][0]), rows.index(periods["PERIODS"][1][1])

    def limits(part):
        sense, right = np.array(senses)[part], table[part, -1]
        return {"low": np.where(sense == "L", -np.inf, right), "high": np.where(sense == "G", np.inf, right)}

    first, scenarios = Stage(table[0, :width], table[1:height, :width], **limits(slice(1, height))), []
    draws = [list(own) for _, own in itertools.groupby(chances["INDEP"], lambda words: words[1])]
    for drawn in itertools.product(*draws):
        for _, row, value, *_ in drawn:
            table[rows.index(row), -1] = value
        odds, rest = np.prod([float(words[-1]) for words in drawn]), slice(height, None)
        own = table[0, width:-1], table[rest, width:-1]
        scenarios.append(Stage(*own, **limits(rest), technology=table[rest, :width], probability=odds))
    return first, scenarios


@needs_shared
def test_lands():
    answer = solve(*read_smps(SHARED / "data" / "smps" / "lands"), backend="inline")
    assert (answer.objective, answer.lower_bound) == approx((381.853333, 381.853333), abs=1e-6)


def test_the_textbook_farmer():
    acres = Stage([150, 230, 260], [[1, 1, 1]], high=500)
    trade = [[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]]
    common = {"low": [200, 240, 0], "upper": [np.inf] * 4 + [6000, np.inf], "probability": 1 / 3}
    harvests = [
        Stage([238, 210, -170, -150, -36, -10], trade, technology=weather * np.diag([2.5, 3, 20]), **common)
        for weather in (0.8, 1, 1.2)
    ]
    answer = solve(acres, harvests, backend="inline")
    assert answer.converged
    assert answer.objective == approx(-108_390)
    assert answer.x == approx([170, 80, 250])


def test_scenarios_may_differ_in_their_own_matrix():
    # x + y ≥ 4 with y at 3, or x + 6·y ≥ 4. Each x saves (3 + 0.5) / 2 > 1.5. The mean row would price it at 3 / 3.5.
    scenarios = [Stage([3], [[gain]], low=4, technology=[[1]], probability=0.5) for gain in (1, 6)]
    answer = solve(Stage([1.5]), scenarios, backend="inline")
    assert (answer.x[0], answer.objective, answer.lower_bound) == approx((4, 6, 6))


@pytest.mark.parametrize(
    ("first", "second", "error", "cause"),
    [
        (
            Stage([1], upper=1),
            Stage([1], [[1]], low=4, upper=1, technology=[[1]]),
            parkwatt.InfeasibleError,
            "no first",
        ),
        (Stage([-1]), Stage([1]), parkwatt.InputError, "no lower limit"),
        (Stage([1]), Stage([-1]), parkwatt.InputError, "no lower limit"),
        (Stage([1]), Stage([1], probability=0.9), parkwatt.InputError, r"sum to 0\.9"),
        (
            Stage([1]),
            Stage([1], [[1]], technology=[[1, 1]]),
            parkwatt.InputError,
            "scenario 1: its technology is 1 by 2",
        ),
    ],
)
def test_a_program_with_no_optimum_says_why(first, second, error, cause):
    with pytest.raises(error, match=cause):
        solve(first, [second], backend="inline")
