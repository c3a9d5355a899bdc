"""The plugin's C++ limiter and its Python twin run the same scripts and meet the same checks."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from wellplate_placing.sim.twist_limiter import ANGULAR, LINEAR, TIMEOUT_S, TwistLimiter

HEADERS = Path(__file__).parents[2] / "src" / "twist_controller"
DT = 0.001
FAST = np.array([0.06, 0.0, -0.08, 0.0, 0.6, 0.8])

# A script is rows of seven doubles: what to do, and its arguments.
COMMAND, STEP, RESET = range(3)
PLAYER = """
#include <cstdio>
#include "twist_limiter.h"

int main() {
  wellplate_placing::TwistLimiter limiter;
  double row[7];
  while (std::fread(row, sizeof row, 1, stdin) == 1) {
    if (row[0] == 0) limiter.command({row[1], row[2], row[3], row[4], row[5], row[6]});
    if (row[0] == 1) std::fwrite(limiter.step(row[1]).data(), sizeof(double), 6, stdout);
    if (row[0] == 2) limiter.reset();
  }
}
"""


def command(twist):
    return [[COMMAND, *twist]]


def steps(count, dt=DT):
    return [[STEP, dt, 0, 0, 0, 0, 0]] * count


def reset():
    return [[RESET, 0, 0, 0, 0, 0, 0]]


def stream(twist, count):
    return (command(twist) + steps(5)) * (count // 5)


def random_script(seed):
    """Commands of every size, reversals, broken numbers, pauses and lost cycles."""
    rng = np.random.RandomState(seed)
    script, twist = [], FAST
    for _ in range(200):
        twist = -twist if rng.rand() < 0.3 else rng.randn(6) * 10 ** rng.uniform(-4, 1.5)
        sent = twist.copy()
        if rng.rand() < 0.1:
            sent[rng.randint(6)] = rng.choice([np.nan, np.inf, -np.inf, 1e300])
        script += stream(sent, rng.choice([5, 20, 400], p=[0.6, 0.35, 0.05]))
        script += steps(1, DT * rng.randint(1, 20)) + steps(300 if rng.rand() < 0.03 else 0)
    return script


def play_in_python(script):
    limiter, twists = TwistLimiter(), []
    for action, *arguments in script:
        if action == COMMAND:
            limiter.command(np.array(arguments))
        elif action == STEP:
            twists.append(limiter.step(arguments[0]))
        else:
            limiter.reset()
    return np.array(twists)


@pytest.fixture(scope="module")
def play_in_cpp(tmp_path_factory):
    if not shutil.which("g++"):
        pytest.skip("g++ is needed to compile the plugin's limiter")
    program = tmp_path_factory.mktemp("limiter") / "player"
    flags = ["-std=c++14", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{HEADERS}"]
    subprocess.run(["g++", *flags, "-xc++", "-", "-o", program], input=PLAYER.encode(), check=True)

    def play(script):
        rows = np.array(script, dtype=float).tobytes()
        output = subprocess.run([program], input=rows, stdout=subprocess.PIPE, check=True).stdout
        return np.frombuffer(output).reshape(-1, 6)

    return play


@pytest.fixture(params=["python", "cpp"])
def play(request):
    return play_in_python if request.param == "python" else request.getfixturevalue("play_in_cpp")


@pytest.mark.parametrize("seed", range(3))
def test_the_twins_agree(play_in_cpp, seed):
    script = random_script(seed) + reset() + steps(2, 0.0) + random_script(seed + 10)
    np.testing.assert_allclose(play_in_cpp(script), play_in_python(script), rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_random_commands_use_the_limits_and_never_pass_them(play, seed):
    script = random_script(seed)
    periods = np.array([[row[1]] for row in script if row[0] == STEP])
    for series, limits in zip(np.hsplit(play(script), 2), (LINEAR, ANGULAR)):
        for limit in limits:
            assert 0.8 * limit < np.linalg.norm(series, axis=1).max() <= limit * (1 + 1e-9)
            series = np.diff(series, axis=0, prepend=0) / periods


def test_a_steady_command_is_reached_without_overshoot(play):
    twists = play(stream(FAST / 2, 500))
    np.testing.assert_allclose(twists[-1], FAST / 2, atol=1e-9)
    assert (np.diff(np.abs(twists), axis=0) >= -1e-15).all()


def test_too_fast_a_command_keeps_its_direction(play):
    np.testing.assert_allclose(play(stream(50 * FAST, 600))[-1], FAST, atol=1e-9)


def test_small_changes_lag_too_little_to_upset_force_control(play):
    speeds = play(stream([0.001, 0, 0, 0, 0, 0], 200))[:, 0]
    assert (1 - speeds / 0.001).sum() * DT < 0.012


def test_silence_stops_the_arm_after_the_timeout(play):
    twists = play(stream(FAST, 600) + command(FAST) + steps(700))[600:]
    late = round(TIMEOUT_S / DT)
    np.testing.assert_allclose(twists[late - 2], FAST, atol=1e-9)
    assert twists[late + 1, 0] < FAST[0] - 1e-6
    assert not twists[-1].any()
    assert np.linalg.norm(twists[:, :3].sum(axis=0)) * DT < 0.022


@pytest.mark.parametrize("broken", [np.nan, np.inf, -np.inf])
def test_one_broken_number_stops_every_axis(play, broken):
    twists = play(stream(FAST, 100) + stream([*FAST[:5], broken], 400))
    assert np.isfinite(twists).all()
    assert not twists[-1].any()


@pytest.mark.parametrize("period", [0.0, -DT, np.nan, np.inf])
def test_a_period_that_makes_no_sense_changes_nothing(play, period):
    twists = play(stream(FAST, 50) + steps(1, period) + steps(1))
    assert (twists[50] == twists[49]).all()
    assert (twists[51] == play(stream(FAST, 55))[50]).all()


def test_reset_forgets_the_target(play):
    assert not play(stream(FAST, 50) + reset() + steps(20))[50:].any()
