"""The feature's definition: the standard's identifiers and types, described as they apply here.

Order matters, since it numbers the fields on the wire.
"""

from __future__ import annotations

from xml.sax.saxutils import escape

IDENTIFIER = "LabwareTransferManipulatorController"


def _tag(name: str, *children: str) -> str:
    return f"<{name}>{''.join(children)}</{name}>"


def _named(identifier: str, description: str) -> str:
    return (
        _tag("Identifier", identifier)
        + _tag("DisplayName", identifier)
        + _tag("Description", escape(description))
    )


def _item(kind: str, identifier: str, description: str, *children: str) -> str:
    return _tag(kind, _named(identifier, description), *children)


def _type(kind: str, *children: str) -> str:
    return _tag("DataType", _tag(kind, *children))


def _constrained(basic: str, constraint: str, value: str) -> str:
    return _type("Constrained", _type("Basic", basic), _tag("Constraints", _tag(constraint, value)))


def _command(identifier: str, description: str, parameters: list[str], *errors: str) -> str:
    raised = (_tag("Identifier", error) for error in ("InvalidCommandSequence", *errors))
    children = _tag("Observable", "Yes"), *parameters, _tag("DefinedExecutionErrors", *raised)
    return _item("Command", identifier, description, *children)


def _property(identifier: str, description: str, kind: str) -> str:
    return _item("Property", identifier, description, _tag("Observable", "No"), kind)


_TEXT = _type("Basic", "String")
_FROM_ONE = _constrained("Integer", "MinimalInclusive", "1")
_INDEX = _type("DataTypeIdentifier", "PositionIndex")
_PLACE = _type("DataTypeIdentifier", "HandoverPosition")

_HOLDER = _item("Parameter", "HandoverPosition", "The holder.", _PLACE)
_GRIPPER = _item("Parameter", "InternalPosition", "Always 1: the gripper.", _INDEX)
_LABWARE = _item("Parameter", "LabwareType", "A name from the cell's settings, or empty.", _TEXT)
_BARCODE = _item("Parameter", "LabwareUniqueID", "The plate's name in the records.", _TEXT)
_ACTIONS = _item("Parameter", "IntermediateActions", "Must be empty.", _type("List", _TEXT))

_PARTS = (
    _named(IDENTIFIER, "A robot arm that takes a plate out of one holder and seats it in another."),
    _command(
        "PrepareForInput",
        "Announces the plate that GetLabware will take. The arm stays still.",
        [_HOLDER, _GRIPPER, _LABWARE, _BARCODE],
    ),
    _command(
        "PrepareForOutput",
        "Announces the holder that PutLabware will fill. The arm stays still.",
        [_HOLDER, _GRIPPER],
    ),
    _command("PutLabware", "Seats the held plate.", [_HOLDER, _ACTIONS], "LabwareNotPlaced"),
    _command(
        "GetLabware", "Lifts the plate and holds it.", [_HOLDER, _ACTIONS], "LabwareNotPicked"
    ),
    _property("AvailableHandoverPositions", "The cell's holders.", _type("List", _PLACE)),
    _property("NumberOfInternalPositions", "One: the gripper.", _FROM_ONE),
    _property(
        "AvailableIntermediateActions",
        "None are offered.",
        _type("List", _constrained("String", "FullyQualifiedIdentifier", "CommandIdentifier")),
    ),
    _item(
        "DataTypeDefinition",
        "HandoverPosition",
        "A holder.",
        _type(
            "Structure",
            _item("Element", "Position", "Its name in the cell's settings.", _TEXT),
            _item("Element", "SubPosition", "Always 1: a holder has one pocket.", _INDEX),
        ),
    ),
    _item("DataTypeDefinition", "PositionIndex", "Counts from 1.", _FROM_ONE),
    _item(
        "DefinedExecutionError",
        "InvalidCommandSequence",
        "It was not prepared for, another command runs, or the gripper is not as it needs.",
    ),
    _item("DefinedExecutionError", "LabwareNotPicked", "The message begins with the cause's code."),
    _item("DefinedExecutionError", "LabwareNotPlaced", "The message begins with the cause's code."),
)

DEFINITION = (
    '<Feature xmlns="http://www.sila-standard.org" SiLA2Version="1.0" FeatureVersion="1.0" '
    'Originator="org.silastandard" Category="instruments.labware.manipulation">'
    f"{''.join(_PARTS)}</Feature>"
)
