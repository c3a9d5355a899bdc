import numpy as np
import pytest

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.resources import resource
from wellplate_placing.sim.gel import GelRenderer, Press
from wellplate_placing.tactile.depth import SurfaceReader, integrate
from wellplate_placing.tactile.network import load_network, save_network


@pytest.mark.parametrize("sigma", [4, 10, 25])
def test_integration_has_a_gain_of_one_for_any_size_of_bump(sigma):
    y, x = np.mgrid[-50:70, -90:70]
    bump = 5 * np.exp(-(x**2 + y**2) / (2 * sigma**2))
    slopes = np.dstack([-x * bump / sigma**2 + 0.02, -y * bump / sigma**2])
    assert np.ptp(integrate(slopes.astype("f4")) - (bump + 0.02 * x)) < 0.08


def test_a_rendered_step_has_about_its_height():
    gel = GelRenderer(seed=0)
    reader = SurfaceReader(load_network(), gel.render(None, 0))
    depth = reader.read(gel.render(Press(0, 0.2, depth_mm=0.5), 1)).depth_mm()
    assert depth[75:85, 60:100].mean() - depth[25:35, 60:100].mean() == pytest.approx(0.5, abs=0.1)
    assert np.abs(reader.read(gel.render(None, 1)).depth_mm()).max() < 0.08


def test_weights_survive_a_file(tmp_path):
    pixels = np.random.default_rng(0).normal(size=(4, 6, 5)).astype("f4")
    save_network(load_network(), tmp_path / "copy.npz")
    copy = load_network(tmp_path / "copy.npz")
    assert np.array_equal(copy.slopes(pixels), load_network().slopes(pixels))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("format_version", 2, "expected 1, got 2"),
        ("layers.0.bias", np.zeros(3, "f4"), "shape"),
        ("layers.0.bias", np.full(16, np.nan, "f4"), "not finite"),
        ("layers.0.bias", np.array([{}]), "plain arrays"),
    ],
)
def test_bad_weights_are_refused(tmp_path, name, value, cause):
    with np.load(resource("config/tactile/network.npz")) as shipped:
        np.savez(tmp_path / "bad.npz", **{**shipped, name: value})
    with pytest.raises(InputError, match=cause):
        load_network(tmp_path / "bad.npz")
