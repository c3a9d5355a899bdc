"""A cell for the client, without ROS or physics. It keeps the real cell's ledger."""

from wellplate_placing.client import cell as client
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import CellStatus
from wellplate_placing.task.job import Goal, Outcome, plan_job
from wellplate_placing.task.ledger import Ledger

HOLDERS = [
    "holders.C={marker_id: 2}",
    "holders.Kühler={marker_id: 3}",
    "holders.small={marker_id: 4, pocket_width_mm: 85.4}",
    "holders.reader={marker_id: 5, a1: back_left}",
]
SETTINGS = load([], HOLDERS).robot
PICKING, PLACING = ("locate", "approach", "grasp", "lift"), ("carry", "descend", "retreat")


class StandInCell:
    def __init__(self):
        self.ledger, self.name, self.cancels = Ledger(), "cell /", 0
        self.made, self.faults, self.calls = [], {}, []
        self.at_phase = lambda phase: None  # may raise, as a fault or a killed sender would

    def install(self, monkeypatch):
        monkeypatch.setattr(client, "_connect", lambda *_: self)
        return self

    def fail(self, error, phase, after=0):
        """Once, in that phase, when this many moves have been made."""

        def at_phase(now):
            if now == phase and len(self.made) >= after:
                self.at_phase = lambda phase: None
                raise error

        self.at_phase = at_phase

    def settings(self):
        return SETTINGS

    def identity(self):
        return self.name

    def status(self):
        holders, move = self.ledger.state.holders, self.ledger.state.move
        plates = [plate for plate in holders.values() if plate]
        empty = [name for name, plate in holders.items() if not plate]
        if not move:
            return CellStatus(0, "idle", plates, empty)
        goal, holder = move.goal, move.plate.holder
        plates += [] if holder else [move.plate]
        where = CellStatus.HOLDER if holder else CellStatus.GRIPPER
        return CellStatus(
            0, "idle", plates, empty, where, holder, goal.source, goal.target, goal.id
        )

    def fault(self, device):
        return self.faults.get(device, "")

    def clear_fault(self, device):
        self.calls.append(f"{device}/recover")
        del self.faults[device]

    def declare(self, plate, empty, found):
        self.ledger.declare(plate.holder, None if empty else plate, found)

    def see_out(self, id):
        pass

    def cancel(self):
        self.cancels += 1

    def recover(self, target, on_phase):
        self.calls.append(f"recover {target}".strip())
        move = self.ledger.state.move
        if not move:
            return Outcome(message="nothing was unfinished")
        id = move.goal.id if move.plate.holder else ""
        return self.transfer(Goal(move.plate.holder, target or move.goal.target, id=id), on_phase)

    def transfer(self, goal, on_phase):
        if goal.id in self.ledger.state.succeeded:
            return Outcome(message="it was done before", plate_in=goal.target)
        try:
            job = self._carry_out(goal, on_phase)
        except TransferError as error:
            return Outcome(error.cause, str(error))
        self.at_phase("idle")
        tries = int(bool(goal.target))
        return Outcome(tries=tries, plate_in=goal.target, spill_margin_mm=job.spill_margin_mm)

    def _carry_out(self, goal, on_phase):
        ledger = self.ledger
        held = ledger.state.move and not ledger.move.plate.holder and ledger.move.plate
        if held and goal.source:
            raise TransferError(Cause.GRIPPER_OCCUPIED, "a plate is held")
        job = plan_job(goal, SETTINGS, held or ledger.state.holders.get(goal.source))
        cancels = self.cancels
        for phase in (PICKING if goal.source else ()) + (PLACING if goal.target else ()):
            if phase == "approach" or (phase == "carry" and not goal.source):
                ledger.begin(goal, job.plate)
            if phase == "lift":
                ledger.lift(job.plate.a1)
            on_phase(phase)
            self.at_phase(phase)
            if self.cancels > cancels:
                raise TransferError(Cause.CANCELLED, "the goal was cancelled")
        if goal.target:
            self.made.append(f"{ledger.move.goal.source}>{goal.target}")
            ledger.place(goal.target, job.plate.a1, Pose.from_rpy((0, 0, 0)))
        ledger.finish()
        return job
