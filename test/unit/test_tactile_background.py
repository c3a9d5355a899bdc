import numpy as np
import pytest

from wellplate_placing.cli.images import read_rgb
from wellplate_placing.sim.gel import GelRenderer, Press
from wellplate_placing.tactile.background import BackgroundCollector
from wellplate_placing.tactile.exposure import fit_exposure

GEL = GelRenderer(seed=0)
STEADY = [GEL.render(None, seed) for seed in range(5)]


@pytest.mark.parametrize(
    "first_frames",
    [
        [],
        [0 * STEADY[0]] * 10,
        [(STEADY[0] * gain).astype(np.uint8) for gain in np.arange(0.5, 0.98, 0.03)],
        [GEL.render(Press(0, 0, 0.4), 0)] * 3,
        [STEADY[0][::2, ::2]] * 4,
    ],
    ids=["steady", "black", "brightening", "letting go", "another size"],
)
def test_only_settled_frames_make_the_background(first_frames):
    collector = BackgroundCollector()
    *early, background = (collector.add(frame) for frame in first_frames + STEADY)
    assert all(each is None for each in early)
    assert np.abs(background - np.mean(STEADY, axis=0)).max() <= 0.5


def test_a_real_dark_first_frame_is_left_out(data):
    first, settled = (
        read_rgb(data / f"gelsight/parag-grasps/wooden_mat_4_cam0_{number}.png")
        for number in ("000", "024")
    )
    collector = BackgroundCollector()
    *early, background = (collector.add(frame) for frame in [first] + 5 * [settled])
    assert all(each is None for each in early)
    assert np.array_equal(background, settled)


def test_the_exposure_is_fitted_past_dots_and_a_contact():
    random = np.random.default_rng(0)
    resting = random.uniform(50, 150, (3, 400))
    gain, offset = np.array([1.3, 0.9, 1.1]), np.array([-8, 12, 0])
    seen = resting * gain[:, None] + offset[:, None] + random.normal(0, 1, resting.shape)
    seen[:, :50] *= 0.4
    seen[:, 50:120] += np.array([[40], [0], [-30]])
    fitted_gain, fitted_offset = fit_exposure(seen, resting)
    assert fitted_gain == pytest.approx(gain, abs=0.01)
    assert fitted_offset == pytest.approx(offset, abs=1)
