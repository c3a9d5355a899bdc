"""Builds the MuJoCo model of a scenario. docs/simulation.md lists what it assumes."""

from __future__ import annotations

import itertools
from typing import Any, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.grooves import groove_geoms
from wellplate_placing.sim.parts import fixture_pieces
from wellplate_placing.sim.scenario import DECK_HEIGHT, PlacedHolder, Scenario, aside

STEP_S, STEPS_PER_TICK = 0.001, 5
TICK_S = STEPS_PER_TICK * STEP_S
LOOSE_OBJECT, BOARD = "loose", "board"
JOINT_STIFFNESS = np.array([3000, 3000, 3000, 2500, 2500, 2000, 2000])  # the Panda's defaults
JOINT_DAMPING = np.array([150, 150, 120, 100, 40, 30, 25])
DECK_MASS_KG = 0.001  # a force sensor carries the deck, and should feel nothing but the plate
SPRINGS_N_M = {"slide": 67.0, "lift": 74.0}
GEL_SHEAR_N_M = 4000.0

_SLAB, _RISER_BORDER = 4 * MM, 15 * MM
# The gel's own give: joint, kind, axis, stiffness, damping and armature, in SI units.
_GEL_JOINTS = (
    ("press", "slide", (0, 1, 0), 16_000, 30, 0.02),
    ("pitch", "hinge", (0, 1, 0), 0.4, 0.003, 1e-5),
    ("yaw", "hinge", (0, 0, 1), 1.0, 0.005, 1e-5),
    ("roll", "hinge", (1, 0, 0), 0.1, 0.001, 1e-5),
)
# A quarter of a millimetre a newton is nothing beside the springs, unless the dots are read.
_SHEAR_JOINTS = (
    ("ahead", "slide", (1, 0, 0), GEL_SHEAR_N_M, 8, 0.004),
    ("up", "slide", (0, 0, 1), GEL_SHEAR_N_M, 8, 0.004),
)
# MuJoCo lifts a sliding body a little. On a contact that is hard from its first micron, that
# makes the plate hammer; so the plate's contacts harden over 0.06 mm.
_SLIDING_IMPEDANCE = (0.05, 0.999, 0.06 * MM)
# Soft enough to sink in 0.05 mm. A harder grip loses contact for a step at each bump, and rattles.
_GEL_CONTACT = (2 * STEP_S, 2.5)
# With MuJoCo's defaults a joint creeps under a load below its friction. With these it sticks.
_STICKING = {"solreffriction": (2 * STEP_S, 1), "solimpfriction": (0.9999, 0.9999, 0.001)}
_PATCH_CENTRE = (0, 0, -6.5 * MM)
# A part may touch a gel in a line, near its rim. The pad's backing then keeps it from tipping.
_PART_GEL_JOINTS = (
    _GEL_JOINTS[0],
    _GEL_JOINTS[1],
    ("yaw", "hinge", (0, 0, 1), 6.0, 0.02, 4e-5),
    ("roll", "hinge", (1, 0, 0), 6.0, 0.02, 4e-5),
)
# The arrays of a compiled model in which the two differ.
GEL_ARRAYS = (
    *("jnt_pos", "jnt_stiffness", "geom_condim", "body_invweight0", "actuator_acc0"),
    *("dof_damping", "dof_armature", "dof_invweight0", "dof_M0"),
)
# A tray's mat keeps a tube from rolling down a table that is not quite level.
_MAT = {
    "priority": 3,
    "condim": 6,
    "friction": (0.5, 0.5 * MM, 0.5 * MM),
    "solimp": _SLIDING_IMPEDANCE,
}
# The robot meets its surroundings but not itself. The higher priority sets a contact's friction.
_ROBOT = {"contype": 1, "conaffinity": 0}
_SHOWN_ONLY = {"contype": 0, "conaffinity": 0}
_HOLDER_COLOUR, _GROOVE_COLOUR = (0.27, 0.3, 0.36, 1), (0.93, 0.55, 0.15, 1)
_PLATE_COLOUR, _RISER_COLOUR = (0.72, 0.86, 0.95, 1), (0.55, 0.55, 0.57, 1)
_LOOSE_COLOUR, _TAB_COLOUR = (0.8, 0.25, 0.25, 1), (0.9, 0.9, 0.9, 1)
TABLE_COLOUR = (0.74, 0.71, 0.66, 1)


def build(scenario: Scenario, for_parts: bool = False) -> str:
    """`for_parts` chooses the model of the gels."""
    root, sim = Element("mujoco"), scenario.configuration.sim
    _add(root, "compiler", angle="radian", inertiafromgeom="false", autolimits="true")
    option = _add(
        root, "option", timestep=STEP_S, cone="elliptic", integrator="implicitfast", impratio=10
    )
    # The older search overstates how deep a round corner is in a groove's end, and kicks it.
    # A mesh touches in one point, on which it cannot stand, unless more are searched for.
    several = "enable" if scenario.configuration.robot.parts else "disable"
    _add(option, "flag", nativeccd="enable", multiccd=several)
    default = _add(root, "default")
    stiff = (2 * STEP_S, 1), (0.99, 0.999, 0.001)
    _add(default, "geom", solref=stiff[0], solimp=stiff[1], contype=2, conaffinity=3)
    _add(default, "joint", solreflimit=stiff[0], solimplimit=stiff[1])
    _add(default, "equality", solref=stiff[0], solimp=stiff[1])

    assets, world = _add(root, "asset"), _add(root, "worldbody")
    _add_surroundings(world, scenario)
    sensors = _add(root, "sensor")
    _add_robot(root, world, scenario, for_parts)
    for kind in ("force", "torque"):
        _add(sensors, kind, name=kind, site=urdf.FORCE_SENSOR)
    for index, holder in enumerate(scenario.holders.values()):
        deck = _add_holder(world, index, holder, scenario)
        if holder.fixture:
            pieces = fixture_pieces(holder.fixture, holder.spec.deck)
            _add_pieces(assets, deck, pieces, rgba=_GROOVE_COLOUR)
        elif not holder.spec.tray:
            _add_grooves(deck, holder, scenario)
        _add(sensors, "force", name=f"deck{index}", site=f"deck{index}")
    if scenario.loose:
        body, size = (
            _add(world, "body", aside(scenario.table), name=LOOSE_OBJECT),
            scenario.loose.size,
        )
        _add(body, "freejoint")
        _inertia(body, scenario.loose.mass_kg, size * (0, 0, 0.5), size)
        _box(body, size * (0, 0, 0.5), size, rgba=_LOOSE_COLOUR)
    for index, plate in enumerate(scenario.plates):
        body = _add(world, "body", plate.pose, name=plate_body(index))
        _add(body, "freejoint")
        length = plate.labware.size.max()  # the site takes in every contact
        _add(body, "site", name=plate_body(index), size=2 * length, rgba=(0, 0, 0, 0))
        surface = {"rgba": _PLATE_COLOUR, "friction": sim.plate_friction, "priority": 2}
        if plate.part:
            _inertia(body, plate.labware.mass_kg, (0, 0, 0), plate.labware.size)
            _add_pieces(assets, body, plate.part.pieces, solimp=_SLIDING_IMPEDANCE, **surface)
        else:
            _add_plate(body, plate.labware, solimp=_SLIDING_IMPEDANCE, **surface)
        if scenario.board and not index:
            _add_tool(world, body, scenario.board, scenario)
        _add(sensors, "touch", site=plate_body(index))
    return tostring(root, encoding="unicode")


def plate_body(index: int) -> str:
    return f"plate{index or ''}"


def _add(parent: Element, tag: str, pose: Pose | None = None, /, **attributes: Any) -> Element:
    if pose:
        attributes.update(pos=pose.position, quat=np.roll(pose.quaternion_xyzw, 1))
    texts = {key: " ".join(map(str, np.ravel(value))) for key, value in attributes.items()}
    return SubElement(parent, tag, texts)


def _box(body: Element, centre: Any, size: Any, **attributes: Any) -> None:
    _add(body, "geom", type="box", pos=centre, size=np.array(size) / 2, **attributes)


def _inertia(body: Element, mass: float, centre: Any, size: Any) -> None:
    squares = np.square(size)
    _add(body, "inertial", pos=centre, mass=mass, diaginertia=mass * (squares.sum() - squares) / 12)


def _add_surroundings(world: Element, scenario: Scenario) -> None:
    cell, friction = scenario.configuration.robot.cell, scenario.configuration.sim.table_friction
    _add(
        world,
        "geom",
        scenario.table,
        type="plane",
        size=(20, 20, 1),
        rgba=TABLE_COLOUR,
        friction=friction,
        priority=1,
    )
    for holder in scenario.holders.values():
        if holder.riser:
            half = np.append(holder.spec.deck / 2 + _RISER_BORDER, holder.riser / 2)
            pose = holder.pose @ Pose.from_rpy((0, 0, -DECK_HEIGHT - holder.riser / 2))
            top = {"friction": friction, "priority": 1, "rgba": _RISER_COLOUR}
            _add(world, "geom", pose, name=f"riser{len(world)}", type="box", size=half, **top)
    for obstacle in cell.obstacles.values():
        _add(world, "geom", obstacle.pose, type="box", size=np.array(obstacle.size_mm) * MM / 2)


def _add_robot(root: Element, world: Element, scenario: Scenario, for_parts: bool) -> None:
    offsets = dict(zip(JOINTS, scenario.joint_offsets))
    settings = scenario.configuration.robot
    gel_joints = _SHEAR_JOINTS * settings.reads_dots + (
        _PART_GEL_JOINTS if for_parts else _GEL_JOINTS
    )
    bodies: dict[str | None, Element] = {None: world}
    for name, link in urdf.links().items():
        origin = link.origin @ Pose.from_rpy(yaw=offsets.get(link.joint, 0.0))
        body = bodies[name] = _add(bodies[link.parent], "body", origin, name=name)
        if link.mass:
            _add(
                body, "inertial", pos=link.centre_of_mass, mass=link.mass, diaginertia=link.inertia
            )
        if link.joint_type != "fixed":
            _add_joint(body, link, scenario)
        surface: dict[str, Any] = dict(_ROBOT if link.parent else _SHOWN_ONLY)
        if name.endswith("_gel"):
            surface.update(friction=(1, 2 * MM, 0), priority=3, solref=_GEL_CONTACT)
            if for_parts:  # a gel wraps round a corner, and so resists a twist even there
                surface.update(condim=4)
            for joint, kind, axis, stiffness, damping, armature in gel_joints:
                stiffness *= scenario.imperfections.fingers[name.split("_")[0]].gel_scale
                gives = {"stiffness": stiffness, "damping": damping, "armature": armature}
                _add(
                    body,
                    "joint",
                    name=f"{name}_{joint}",
                    type=kind,
                    axis=axis,
                    pos=(0, 0, 0) if for_parts else _PATCH_CENTRE,
                    **gives,
                )
        for shape in link.shapes:
            size = shape.size / 2 if shape.kind == "box" else shape.size[1:] / 2
            _add(body, "geom", shape.pose, type=shape.kind, size=size, rgba=shape.rgba, **surface)
    _add(bodies[urdf.FORCE_SENSOR], "site", name=urdf.FORCE_SENSOR, rgba=(0, 0, 0, 0))

    actuators = _add(root, "actuator")
    for joint, stiffness, damping in zip(JOINTS, JOINT_STIFFNESS, JOINT_DAMPING):
        _add(actuators, "position", joint=joint, kp=stiffness, kv=damping)
    _add(
        actuators,
        "velocity",
        name="gripper",
        joint="left_finger_joint",
        kv=3000,
        forcerange=(-1, 1),
    )
    _add(_add(root, "equality"), "joint", joint1="left_finger_joint", joint2="right_finger_joint")


def _add_joint(body: Element, link: urdf.Link, scenario: Scenario) -> None:
    configuration, flaws = scenario.configuration, scenario.imperfections
    joint: dict[str, Any] = {"type": "hinge", "armature": 0.1}
    if link.joint in JOINTS:
        joint.update(frictionloss=flaws.joint_friction[JOINTS.index(link.joint)], **_STICKING)
    if link.joint_type == "prismatic":
        side, kind, _ = link.joint.split("_")
        joint = {"type": "slide", "armature": 1}
        if kind in SPRINGS_N_M and configuration.sim.rigid_fingers:
            joint.update(stiffness=2e5, damping=1000)
        elif kind in SPRINGS_N_M:
            finger = flaws.fingers[side]
            joint.update(stiffness=SPRINGS_N_M[kind] * finger.spring_scale, damping=2, armature=0)
            joint.update(frictionloss=finger.friction, **_STICKING)
    limits = (link.limits["lower"], link.limits["upper"])
    if link.joint.endswith("_finger_joint"):
        limits = (configuration.robot.devices.gripper.closed_width_mm * MM / 2, limits[1])
    _add(body, "joint", name=link.joint, axis=link.axis, range=limits, **joint)


def _add_holder(world: Element, index: int, holder: PlacedHolder, scenario: Scenario) -> Element:
    """Returns its deck."""
    sim = scenario.configuration.sim
    length, width = holder.spec.pocket
    outline = holder.spec.deck
    body = _add(world, "body", holder.pose, name=f"holder{index}")
    _add(body, "freejoint")
    _inertia(
        body, sim.holder_mass_kg - DECK_MASS_KG, (0, 0, -DECK_HEIGHT / 2), (*outline, DECK_HEIGHT)
    )
    _box(body, (0, 0, _SLAB / 2 - DECK_HEIGHT), (*outline, _SLAB), rgba=_HOLDER_COLOUR)
    for x, y in itertools.product((-length / 2, length / 2), (-width / 2, width / 2)):
        pillar = (8 * MM, 8 * MM, DECK_HEIGHT - 2 * _SLAB)
        _box(body, (x, y, -DECK_HEIGHT / 2), pillar, rgba=(0.6, 0.62, 0.66, 1), **_SHOWN_ONLY)
    tab = np.array([1.8, 1.8, 0]) * holder.spec.marker_size_mm * MM + (0, 0, MM)
    tab_pose = holder.spec.holder_T_marker.shifted((0, 0, -MM / 2))
    if sim.markers and holder.spec.marker_id is not None:
        _add(body, "geom", tab_pose, type="box", size=tab / 2, rgba=_TAB_COLOUR, **_SHOWN_ONLY)

    deck = _add(body, "body", name=f"deck{index}")
    _inertia(deck, DECK_MASS_KG, (0, 0, 0), (*outline, _SLAB))
    _add(deck, "site", name=f"deck{index}", rgba=(0, 0, 0, 0))
    mat = _MAT if holder.spec.tray else {}
    _box(deck, (0, 0, -_SLAB / 2), (*outline, _SLAB), rgba=_HOLDER_COLOUR, **mat)
    return deck


def _add_grooves(deck: Element, holder: PlacedHolder, scenario: Scenario) -> None:
    flaws = scenario.imperfections
    height = scenario.configuration.sim.groove_height_mm * MM
    random = scenario.random(f"ridges of {deck.get('name')}")
    for geom in groove_geoms(
        holder.spec.pocket, height, flaws.groove_rounding, flaws.print_ridge, random
    ):
        _add(deck, "geom", rgba=_GROOVE_COLOUR, **geom)


def _add_pieces(
    assets: Element, body: Element, pieces: Sequence[np.ndarray], **surface: Any
) -> None:
    for corners in pieces:
        name = f"piece{len(assets)}"
        _add(assets, "mesh", name=name, vertex=corners.round(7))
        _add(body, "geom", type="mesh", mesh=name, **surface)


def _add_plate(body: Element, plate: Labware, **surface: Any) -> None:
    length, width, height = plate.size
    flange, ledge = plate.flange_height_mm * MM, plate.flange_width_mm * MM
    radius = plate.corner_radius_mm * MM
    _inertia(body, plate.mass_kg, (0, 0, height / 2), plate.size)
    _box(body, (0, 0, flange / 2), (length, width - 2 * radius, flange), **surface)
    _box(body, (0, 0, flange / 2), (length - 2 * radius, width, flange), **surface)
    for x, y in itertools.product((-1, 1), repeat=2):
        centre = plate.leading_corner * (x, y, 0) + (0, 0, flange / 2)
        _add(body, "geom", type="cylinder", pos=centre, size=(radius, flange / 2), **surface)
    walls = (length - 2 * ledge, width - 2 * ledge, height - flange)
    _box(body, (0, 0, (height + flange) / 2), walls, **surface)


def _add_tool(world: Element, handle: Element, board: Pose, scenario: Scenario) -> None:
    """A squeegee's blade lies across the fingers, and touches with its two ends."""
    sim, tip, radius = scenario.configuration.sim, scenario.tool_tip, 2 * MM
    top = board @ Pose.from_rpy((0, 0, -_SLAB / 2))
    _add(world, "geom", top, name=BOARD, type="box", size=(0.08, 0.08, _SLAB / 2), rgba=_TAB_COLOUR)
    surface = {"friction": sim.plate_friction, "priority": 2, "solimp": _SLIDING_IMPEDANCE}
    half_blade = 40 * MM * (sim.tool == "squeegee")
    for y in sorted({-half_blade, half_blade}):
        _add(
            handle, "geom", type="sphere", pos=(tip[0], y, tip[2] + radius), size=radius, **surface
        )
        stem = {"fromto": (0, 0, 0, tip[0], y, tip[2] + radius), "size": radius}
        _add(handle, "geom", type="capsule", rgba=_LOOSE_COLOUR, **stem, **_SHOWN_ONLY)
