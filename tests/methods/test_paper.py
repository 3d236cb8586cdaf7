"""The paper's figures, against values from an independent NumPy and Numba implementation."""

import json

import numpy as np
import pytest
from matplotlib import image

from twinpath._cli import main
from twinpath._paper.experiments import Lab, Sizes

TABLES = {
    (2, "terminal"): {
        "standard": [3.49, 2.43, 1.70, 1.21, 0.858, 0.599],
        "milstein_twin": [0.655, 0.457, 0.327, 0.240, 0.180, 0.139],
        "lognormal_twin": [1.12, 0.790, 0.562, 0.409, 0.300, 0.220],
    },
    (3, "percent_of_euler"): {
        "weight_one": [11.8, 20.0, 39.7, 80.5, 110, 123, 127],
        "best_weight": [10.2, 16.2, 31.4, 62.9, 85.3, 95.9, 99.4],
    },
    (4, "percent_of_euler"): {
        # At beta = 1 the twin's path is exact, so both schemes give the lognormal twin's value.
        "milstein_twin": [30.2, 25.8, 22.9, 20.8, 19.5, 19.0, 18.1],
        "lognormal_twin": [160, 114, 79.8, 53.8, 33.3, 24.9, 18.1],
    },
    (5, "standard_deviation"): {
        "standard": [23.3, 6.57, 3.66, 1.98, 1.01],
        "accelerated": [0, 1.17, 0.693, 0.381, 0.198],
    },
    (6, "standard_deviation"): {
        "standard": [0.500, 0.227, 0.184, 0.134, 0.0946],
        "accelerated": [0, 0.0785, 0.111, 0.108, 0.0982],
        "localised": [0.0407, 0.0803, 0.0945, 0.0887, 0.0769],
    },
}


@pytest.mark.parametrize(
    ("figure", "quantity"),
    [pytest.param(*key, marks=[pytest.mark.slow] * (key[0] < 5)) for key in TABLES],
)
def test_the_tables_are_matched(figure, quantity):
    lab = Lab(Sizes(20_000, 2**14, 2**12, 200_000), 1, None, lambda share: None)
    data = lab.experiments()[figure - 1]()
    for curve, expected in TABLES[figure, quantity].items():
        np.testing.assert_allclose(data[quantity][curve], expected, rtol=0.06, atol=1e-9)
    if figure == 3:
        np.testing.assert_allclose(
            data["weight"], [0.94, 0.89, 0.80, 0.61, 0.43, 0.27, 0.12], atol=0.04
        )


def test_the_command_writes_every_figure(tmp_path, capsys):
    assert main(["paper", "--out", str(tmp_path / "new"), "--quick"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 12
    for number in range(1, 7):
        assert json.loads((tmp_path / f"new/figure{number}.json").read_text())["figure"] == number
        assert image.imread(tmp_path / f"new/figure{number}.png").std() > 0.05
