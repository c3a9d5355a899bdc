"""The simulated Panda's server: motions, reflexes and recovery."""

from dataclasses import replace

import numpy as np
import pytest
from fci_client import (
    CARTESIAN_VELOCITY,
    COLLISION,
    GIVE_UP_S,
    IDLE,
    JOINT_POSITION,
    JOINT_VELOCITY,
    MOVE,
    MOVING,
    NE_TO_EE,
    RECOVER,
    REFLEX,
    RESTING,
    STOP,
    TOOL,
    USER_STOPPED,
    connected,
    doubles,
    errors,
    servers,
)

from wellplate_placing.model.kinematics import READY


@pytest.fixture
def start():
    with servers() as start:
        yield start


@pytest.fixture
def client(start):
    return connected(start()())


def test_a_joint_motion_from_start_to_end(client):
    assert client.move(JOINT_POSITION) == 1
    move = client.requests
    assert (client.cycle(joints=READY + 1e-6).joints == READY + 1e-6).all()
    assert (client.seen["generator"], client.seen["control_command_success_rate"]) == (1, 1)
    assert client.ask(NE_TO_EE, doubles(TOOL)) == 1
    assert client.move(JOINT_POSITION) == 3
    assert client.cycle(finished=True) is None
    assert (client.reply(MOVE), client.replied_to) == (b"\0", move)
    assert client.state()["robot_mode"] == IDLE


def test_commands_come_back_with_their_differences(client):
    client.move(CARTESIAN_VELOCITY, controller=1)
    twist = np.arange(6) * 1e-4
    command = client.cycle(twist=twist)
    assert command.joints is None
    client.cycle(replace(RESTING, commanded_twist=command.twist, commanded_joints=READY + 1e-6))
    assert (client.seen["generator"], client.seen["controller"]) == (4, 1)
    for name, value in {"O_dP_EE_c": twist, "O_ddP_EE_c": twist * 1e3, "ddq_d": 1.0}.items():
        np.testing.assert_allclose(client.seen[name], value, rtol=1e-6)


def test_a_motion_starts_however_many_states_the_client_swallows(client):
    client.move(JOINT_POSITION)
    step = client.pool.submit(client.server.step, RESTING)
    swallowed = set()
    while len(swallowed) < 4:
        state = client.packet()
        if state["robot_mode"] == MOVING:
            swallowed.add(state["number"])
    while not step.done():
        client.answer(client.packet()["number"])
    assert step.result() is not None


def test_a_step_waits_for_its_own_answer_and_keeps_the_client_alive(client):
    client.move(JOINT_POSITION)
    client.cycle()
    step = client.pool.submit(client.server.step, RESTING)
    while (number := int(client.packet()["number"])) <= client.newest:
        pass
    client.answer(number - 1, joints=READY - 1)
    client.udp.sendto(b"noise", client.robot)
    assert client.packet()["number"] == 0
    assert not step.done()
    client.answer(number, joints=READY + 1)
    assert (step.result(GIVE_UP_S).joints == READY + 1).all()


@pytest.mark.parametrize(("generator", "controller"), [(JOINT_VELOCITY, 0), (JOINT_POSITION, 2)])
def test_motions_that_are_not_simulated_are_refused(client, generator, controller):
    assert client.move(generator, controller) == 5
    assert client.server.mode == IDLE


def test_stop_ends_a_waiting_step(client):
    client.move(JOINT_POSITION)
    step = client.pool.submit(client.server.step, RESTING)
    client.send(STOP)
    assert (client.reply(MOVE), client.reply(STOP)) == (b"\2", b"\0")
    assert step.result(GIVE_UP_S) is None


def test_a_command_that_is_not_finite_never_reaches_the_arm(client):
    client.move(CARTESIAN_VELOCITY)
    assert client.cycle(twist=[np.nan] * 6) is None
    assert client.reply(MOVE) == b"\x08"


def test_ending_at_speed_is_a_reflex(client):
    client.move(JOINT_POSITION)
    assert client.cycle(replace(RESTING, commanded_joints=READY + 1e-4), finished=True) is None
    assert client.reply(MOVE) == b"\6"
    assert client.server.reflex == "joint_motion_generator_acceleration_discontinuity"


def test_a_reflex_lasts_until_recovery(start):
    recoveries = []
    client = connected(start(recover=lambda: recoveries.append(1))())
    client.move(CARTESIAN_VELOCITY)
    client.cycle()
    assert client.ask(RECOVER) == 1
    tripped = replace(RESTING, reflex="joint_reflex")
    assert client.server.step(tripped) is None
    assert client.reply(MOVE) == b"\6"
    client.server.step(RESTING)
    state = client.state()
    assert (state["robot_mode"], np.flatnonzero(state["current_errors"]).tolist()) == (REFLEX, [6])
    assert client.move(CARTESIAN_VELOCITY) == 3

    assert client.recover(tripped) == 3
    assert client.recover() == 0
    assert (len(recoveries), client.server.reflexes) == (2, ["joint_reflex"] * 2)
    state = client.state()
    assert (state["robot_mode"], errors(state["current_errors"])) == (IDLE, [])
    assert errors(state["last_motion_errors"]) == ["joint_reflex"]
    assert client.move(CARTESIAN_VELOCITY) == 1


def test_recovery_waits_until_the_arm_has_braked(client):
    client.server.step(replace(RESTING, reflex="joint_reflex"))
    client.start_recovery()
    for braked in (0.003, 0.005, 0.006):
        arm = replace(RESTING, commanded_joints=READY + braked)
        client.server.step(arm)
        assert client.server.reflex == "joint_reflex"
    client.server.step(arm)
    assert client.server.reflex is None
    client.server.step(arm)
    assert client.reply(RECOVER) == b"\0"


def test_an_unknown_reflex_is_a_mistake_of_the_caller(client):
    with pytest.raises(ValueError, match="did you mean cartesian_reflex"):
        client.server.step(replace(RESTING, reflex="cartesian reflex"))


def test_contact_clears_by_itself_and_a_collision_does_not(client):
    client.ask(COLLISION, doubles([20] * 40, [5] * 6, [10] * 6))
    for force, contact, collision in [(6, 1, 0), (0, 0, 0), (11, 1, 1), (0, 0, 1)]:
        client.server.step(replace(RESTING, external_wrench=np.array([0, 0, -force, 0, 0, 0.0])))
        state = client.state()
        assert state["cartesian_contact"][2] == contact
        assert state["cartesian_collision"][2] == collision
        assert state["K_F_ext_hat_K"][2] == pytest.approx(force)
    assert client.server.reflex == "cartesian_reflex"
    assert client.recover() == 0
    assert not client.state()["cartesian_collision"].any()


def test_the_user_stop_ends_a_motion_and_blocks_recovery(client):
    client.move(JOINT_POSITION)
    assert client.server.step(replace(RESTING, user_stopped=True)) is None
    assert client.reply(MOVE) == b"\7"
    assert client.state()["robot_mode"] == USER_STOPPED
    assert client.ask(RECOVER) == 1
    client.server.step(RESTING)
    assert client.ask(RECOVER) == 0


def test_a_client_that_dies_in_motion_trips_a_reflex_that_the_next_one_finds(start):
    make_client = start()
    client = connected(make_client())
    client.move(JOINT_POSITION)
    client.cycle()
    client.close()
    assert client.server.step(RESTING) is None
    state = connected(make_client()).state()
    assert errors(state["current_errors"]) == ["communication_constraints_violation"]


def test_a_client_that_hangs_trips_a_reflex(start):
    client = connected(start(patience_s=0.02)())
    client.move(JOINT_POSITION)
    assert client.server.step(RESTING) is None
    assert client.server.reflex == "communication_constraints_violation"
