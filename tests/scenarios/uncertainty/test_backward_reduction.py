import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

from parks import grid, load, park, run
from parkwatt.scenarios.uncertainty.sampling import reduced_backward


@pytest.mark.parametrize("keep", [1, 4, 29])
def test_it_drops_what_the_definition_drops(keep):
    random = np.random.default_rng(keep)
    points, probabilities = random.normal(size=(30, 3)), random.dirichlet(np.ones(30))
    distance, left = cdist(points, points), list(range(30))
    while len(left) > keep:
        left.remove(min(left, key=lambda row: probabilities @ distance[:, [k for k in left if k != row]].min(axis=1)))
    kept, shares = reduced_backward(points, probabilities, keep)
    assert list(kept) == left
    assert shares == approx(np.bincount(distance[:, left].argmin(axis=1), probabilities))


def test_equal_rows_lose_no_probability():
    kept, shares = reduced_backward(np.zeros((6, 2)), np.full(6, 1 / 6), 3)
    assert (len(kept), shares.sum()) == (3, approx(1))


@pytest.mark.parametrize(("reduction", "cost"), [("forward", 11), ("backward", 10)])
def test_a_case_chooses_its_reduction(reduction, cost):
    # Demands of 10, 11 and 20. Forward takes the median. Backward drops 11 first (0.2 · 1), and then 20 (0.4 · 10).
    tree = {"changes": [0, 0.1, 1], "probabilities": [0.4, 0.2, 0.4]}
    case = park(1, supply=grid(1), works=load([10]))
    case["uncertainty"] = {"tree": {"keep": 1, "reduction": reduction, "series": {"works_demand": tree}}}
    assert run(case, method="extensive", horizon="all").summary["cost"] == approx(cost)
