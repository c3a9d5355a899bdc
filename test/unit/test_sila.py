"""The SiLA server, with the library's own client."""

import contextlib
import socket
import threading
import time
import uuid

import pytest
from stand_in_cell import StandInCell

from wellplate_placing.client import Cell, InputError, NoCellError
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.sila.endpoint import checked_endpoint, stable_uuid

pytest.importorskip("sila2")
from sila2.client import SilaClient
from sila2.discovery import broadcaster
from sila2.framework import DefinedExecutionError, SilaConnectionError, ValidationError
from sila2.server.encryption import generate_self_signed_certificate

from wellplate_placing.sila.server import serving
from wellplate_placing.sila.transfer import FEATURE

ID = uuid.UUID(int=7)
A, B = ("A", 1), ("B", 1)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def served(remote, **options):
    with pytest.MonkeyPatch.context() as patch:
        remote.install(patch)
        patch.setattr(broadcaster, "Zeroconf", lambda: pytest.fail("mDNS sockets were opened"))
        endpoint = checked_endpoint(port=free_port(), **options)
        with serving(Cell(), endpoint, "cell", ID):
            yield endpoint.port


@pytest.fixture(scope="module")
def shared():
    remote = StandInCell()
    with served(remote) as port:
        yield remote, SilaClient("127.0.0.1", port, insecure=True)


@pytest.fixture
def remote(shared):
    shared[0].__init__()
    return shared[0]


@pytest.fixture
def arm(shared, remote):
    return shared[1].LabwareTransferManipulatorController


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finish(command):
    wait_until(lambda: command.done)
    return command.get_responses()


def refusal(command):
    with pytest.raises(DefinedExecutionError) as error:
        finish(command)
    return f"{error.value.identifier} {error.value.message}"


def get(arm):
    finish(arm.PrepareForInput(A, 1, "", ""))
    return arm.GetLabware(A, [])


def test_the_wire_format_is_the_standards():
    assert FEATURE.fully_qualified_identifier == (
        "org.silastandard/instruments.labware.manipulation/LabwareTransferManipulatorController/v1"
    )
    messages = dict(FEATURE._pb2_module.DESCRIPTOR.message_types_by_name)
    (messages["structure"],) = messages["DataType_HandoverPosition"].nested_types
    fields = {
        name: " ".join(f"{each.name}:{each.message_type.name}" for each in message.fields)
        for name, message in messages.items()
    }
    place, index = "HandoverPosition:DataType_HandoverPosition", "DataType_PositionIndex"
    assert fields["PrepareForOutput_Parameters"] == f"{place} InternalPosition:{index}"
    assert fields["PrepareForInput_Parameters"] == (
        f"{place} InternalPosition:{index} LabwareType:String LabwareUniqueID:String"
    )
    for command in ("GetLabware", "PutLabware"):
        assert fields[f"{command}_Parameters"] == f"{place} IntermediateActions:String"
        assert fields[f"{command}_Responses"] == ""
    assert fields["DataType_PositionIndex"] == "PositionIndex:Integer"
    assert fields["structure"] == f"Position:String SubPosition:{index}"


def test_properties(arm, shared):
    assert [tuple(each) for each in arm.AvailableHandoverPositions.get()][:2] == [A, B]
    assert arm.NumberOfInternalPositions.get() == 1
    assert arm.AvailableIntermediateActions.get() == []
    assert shared[1].SiLAService.ServerUUID.get() == str(ID)


def test_get_and_put(arm, remote):
    finish(
        arm.PrepareForInput(
            HandoverPosition=A, InternalPosition=1, LabwareType="slas_384", LabwareUniqueID="007"
        )
    )
    finish(arm.GetLabware(HandoverPosition=A, IntermediateActions=[]))
    finish(arm.PrepareForOutput(B, 1))
    finish(arm.PutLabware(B, []))
    plate = remote.ledger.state.holders["B"]
    assert (remote.made, plate.labware, plate.name) == (["A>B"], "slas_384", "007")


def test_commands_out_of_sequence(arm, remote):
    refused = [refusal(arm.PrepareForOutput(B, 1)), refusal(arm.GetLabware(A, []))]
    finish(arm.PrepareForInput(A, 1, "", ""))
    refused += [refusal(arm.GetLabware(B, [])), refusal(arm.PutLabware(A, []))]
    finish(arm.GetLabware(A, []))
    refused += [refusal(arm.GetLabware(A, [])), refusal(arm.PutLabware(B, []))]
    refused.append(refusal(arm.PrepareForInput(B, 1, "", "")))
    assert {each.split()[0] for each in refused} == {"InvalidCommandSequence"}
    assert not remote.made


@pytest.mark.parametrize(
    ("command", "parameters", "blamed"),
    [
        ("PrepareForInput", (("X", 1), 1, "", ""), "HandoverPosition"),
        ("PrepareForInput", (("A", 2), 1, "", ""), "HandoverPosition"),
        ("PrepareForInput", (A, 2, "", ""), "InternalPosition"),
        ("PrepareForInput", (A, 1, "slas_69", ""), "LabwareType"),
        ("PrepareForInput", (A, 1, "", "a\nb"), "LabwareUniqueID"),
        ("GetLabware", (A, ["RemoveLid"]), "IntermediateActions"),
    ],
)
def test_bad_parameters(arm, command, parameters, blamed):
    with pytest.raises(ValidationError) as error:
        finish(getattr(arm, command)(*parameters))
    assert str(
        error.value.parameter_fully_qualified_identifier.fully_qualified_identifier
    ).endswith(blamed)


def test_failures_carry_their_cause(arm, remote):
    remote.fail(TransferError(Cause.SOURCE_EMPTY, "no plate"), "grasp")
    assert refusal(get(arm)) == "LabwareNotPicked source_empty: no plate"
    remote.fail(NoCellError("no cell"), "locate")
    assert refusal(get(arm)) == "LabwareNotPicked node_lost: no cell"
    finish(get(arm))
    remote.fail(TransferError(Cause.TARGET_OCCUPIED, "a plate"), "descend")
    finish(arm.PrepareForOutput(B, 1))
    assert refusal(arm.PutLabware(B, [])) == "LabwareNotPlaced target_occupied: a plate"


def test_progress_and_a_second_command(arm, remote):
    go_on = threading.Event()
    remote.at_phase = lambda phase: phase == "grasp" and go_on.wait(120)
    getting = get(arm)
    wait_until(lambda: (getting.progress or 0) > 0.5)
    assert getting.progress < 1 and not getting.done
    assert "still running" in refusal(arm.PrepareForInput(B, 1, "", ""))
    go_on.set()
    finish(getting)


@pytest.mark.long
def test_tls_and_a_stop_in_mid_move(tmp_path):
    pytest.importorskip("cryptography")
    key, certificate = generate_self_signed_certificate(ID, "127.0.0.1")
    files = {"key": tmp_path / "key", "certificate": tmp_path / "cert"}
    files["key"].write_bytes(key)
    files["certificate"].write_bytes(certificate)
    remote = StandInCell()
    remote.at_phase = lambda phase: phase == "grasp" and wait_until(lambda: remote.cancels)
    with served(remote, **files) as port:
        with pytest.raises(SilaConnectionError):
            SilaClient("127.0.0.1", port, insecure=True)
        client = SilaClient("127.0.0.1", port, root_certs=certificate)
        getting = get(client.LabwareTransferManipulatorController)
        wait_until(lambda: (getting.progress or 0) > 0.5)
    assert remote.cancels and remote.ledger.move.plate.holder == "A"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"address": "0.0.0.0"}, "needs TLS"),
        ({"address": "::"}, "needs TLS"),
        ({"address": "192.0.2.1"}, "needs TLS"),
        ({"address": ""}, "not an IP address"),
        ({"address": "cell.invalid"}, "not an IP address"),
        ({"port": 70000}, "--port"),
        ({"discovery": True}, "--discovery"),
        ({"key": "key"}, "both"),
    ],
)
def test_endpoints_that_are_refused(monkeypatch, options, cause):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    with pytest.raises(InputError, match=cause):
        checked_endpoint(**options)


def test_a_bad_certificate_and_a_port_in_use(tmp_path):
    (tmp_path / "pem").write_text("nonsense")
    with pytest.raises(InputError, match="not a PEM certificate"):
        checked_endpoint(key=tmp_path / "pem", certificate=tmp_path / "pem")
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as first:
        port = first.getsockname()[1]
        with pytest.raises(InputError, match="in use"):
            checked_endpoint(port=port)


def test_each_cell_keeps_its_uuid(monkeypatch):
    first = stable_uuid(50052)
    assert stable_uuid(50052) == first != stable_uuid(50053)
    monkeypatch.setenv("ROS_NAMESPACE", "other")
    assert stable_uuid(50052) != first
