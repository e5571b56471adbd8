import numpy as np
import pytest

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
RESPONSES = {
    "yes or no": lambda rng, grade: 1 * (rng.random(500) < np.array([0.05, 0.15, 0.6])[grade]),
    "five points": lambda rng, grade: (
        rng.normal(np.array([2.8, 3.1, 3.8])[grade]).round().clip(1, 5)
    ),
    "small counts": lambda rng, grade: rng.poisson(np.array([1.3, 0.3, 1.3])[grade]),
    "a floor": lambda rng, grade: rng.normal(np.array([1, -1, 1])[grade]).clip(0),
}
UNLIKE, ALIKE = [0.1, 0.8, 0.1], [0.2, 0.3, 0.5]


def run(response, shares, seed, formula="y ~ g | factor(grade)", alternative="two-sided"):
    rng = np.random.default_rng(seed)
    grade = np.r_[rng.choice(3, 300, p=ALIKE), rng.choice(3, 200, p=shares)]
    data = {"grade": grade, "g": np.repeat(["m", "f"], [300, 200]), "y": response(rng, grade)}
    options = {"alternative": alternative, "method": "bootstrap", "n_resamples": 50, "rng": 1}
    return ba.sign_test(formula, data, focal="f", **options)


def is_warned(result):
    return any("not valid: y is too coarse" in text for text in result.warnings)


def test_the_warning_is_an_inference_warning_with_a_direction_and_a_remedy():
    with pytest.warns(ba.InferenceWarning, match="more members than .* family='binomial'"):
        run(RESPONSES["yes or no"], UNLIKE, 0, alternative="less")
    with pytest.warns(ba.InferenceWarning, match="fewer members than"):
        run(lambda *given: -RESPONSES["yes or no"](*given), UNLIKE, 0, alternative="greater")


@pytest.mark.parametrize("kind", RESPONSES)
def test_like_groups_or_no_covariates_need_no_warning(kind):
    for seed in range(4):
        assert not is_warned(run(RESPONSES[kind], ALIKE, seed))
        assert not is_warned(run(RESPONSES[kind], ALIKE, seed, "y ~ g"))


@pytest.mark.parametrize("digits", [1, 9])
def test_a_fine_response_needs_no_warning(digits):
    for seed in range(6):
        assert not is_warned(run(lambda rng, grade: rng.normal(grade).round(digits), UNLIKE, seed))
