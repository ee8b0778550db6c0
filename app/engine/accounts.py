"""The money of a run: what owners pay each other, the grids' bills, and the load at the park's connection."""

from collections.abc import Sequence

import numpy as np

from ...protocols.wire import Array
from ...results.record import Record, Roster, summed
from ...results.run_folder import bill
from ...results.run_folder.tally import Tally
from ...results.run_folder.writing import RunFolder
from ...scenarios.case.job import Job
from .park import StepResult


class Accounts:
    def __init__(self, job: Job, roster: Roster) -> None:
        self.job, self.roster = job, roster
        self.caps = np.array([job.case.price_cap.get(market, np.inf) for market in roster.markets])[:, None]

    def add(self, step: StepResult, times: Sequence[str], tally: Tally, folder: RunFolder) -> None:
        for record in step.records:
            tally.payments = tally.payments + record.probability * self._payments(record)
            tally.costs = tally.costs + record.probability * record.cost.sum(axis=1)
            tonnes = sum(float(item.quantity.sum()) for item in record.bill if item.item == "carbon")
            tally.emissions += record.probability * tonnes
        if tally.bill is None:
            return
        for record in step.records:
            bill.add(tally.bill, record.bill, times, record.probability)
        folder.add_rows("bill", bill.rows(bill.closed(tally.bill, times[-1]), self.roster))
        self._add_imports(step, times, tally, folder)

    def close(self, tally: Tally, folder: RunFolder) -> None:
        """The periods that are still open. A resumed run cuts these rows off, and writes them again."""
        folder.add_rows("bill", bill.rows((tally.bill or {}).values(), self.roster))
        folder.flush()
        folder.close()

    def _payments(self, record: Record) -> Array:
        roster = self.roster
        paid = record.power * np.minimum(record.prices, self.caps)[roster.port_market] * self.job.hours
        return summed(roster.device_agent[roster.port_device], paid, len(roster.agents)).sum(axis=1)

    def _add_imports(self, step: StepResult, times: Sequence[str], tally: Tally, folder: RunFolder) -> None:
        imports = step.imports
        for carrier, peak in imports.peaks.items():
            tally.peaks[carrier] = max(tally.peaks.get(carrier, 0.0), peak)
        folder.add_rows(
            "connection",
            [
                {"time": time, "carrier": carrier, "import": float(power[number])}
                for number, time in enumerate(times)
                for carrier, power in imports.power.items()
            ],
        )
