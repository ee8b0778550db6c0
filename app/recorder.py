"""From a park's moves to its run folder: audit each, write its rows, and keep the totals."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from parkwatt.park import Move, Park
from parkwatt.results.audit import audit
from parkwatt.results.folder import FORMAT, RunFolder
from parkwatt.results.record import summed
from parkwatt.results.tally import Tally, note


class Recorder:
    def __init__(self, park: Park, path: Path, began: float) -> None:
        self.park, self.job, self.roster = park, park.job, park.roster
        self.startup = park.started - began
        self.folder = RunFolder(path, park.roster, park.span().plan and "scenarios" in self.job.needs)
        self.tally = Tally(np.zeros(len(self.roster.agents)), np.zeros(len(self.roster.agents)))
        note(self.tally.warnings, self.job.warnings)
        self._write_agents(finished=False)

    def add(self, move: Move) -> None:
        job, roster, tally, span, decision = self.job, self.roster, self.tally, move.span, move.decision
        times = [edge.isoformat() for edge in job.edges[span.start : span.start + span.carry]]
        spent = [move.traffic.rounds, move.traffic.messages, move.traffic.bytes, round(move.seconds, 6)]
        converged = np.full(span.carry, decision.converged)
        for branch, record in zip(decision.branches, move.records, strict=True):
            found = audit(roster, record, job.options.tolerance, self.park.method.exchange.idle)
            faults = [fault for outcome in branch.outcomes for fault in outcome.faults]
            sound = found.passed & decision.converged & (not faults)
            converged &= sound
            note(tally.faults, [f"{times[found.passed.argmin()]}: {fault}" for fault in found.faults + faults])
            note(tally.warnings, [warning for outcome in branch.outcomes for warning in outcome.warnings])
            rows = []
            for cost, imbalance, good in zip(record.cost.sum(axis=0), found.imbalance, sound, strict=True):
                rows.append((cost, spent[0], imbalance, bool(good), *spent[1:]))
                spent = [0, 0, 0, 0]  # a plan's effort stands once, in its first row
            self.folder.add(record, times, rows)
            paid = record.power * record.prices[roster.port_market] * job.hours
            payers = roster.device_agent[roster.port_device]
            tally.payments = tally.payments + record.probability * summed(payers, paid, len(roster.agents)).sum(axis=1)
            tally.costs = tally.costs + record.probability * record.cost.sum(axis=1)
            tally.stored_change += record.probability * record.stored
            tally.unserved += record.probability * record.unserved
            tally.max_imbalance = max(tally.max_imbalance, float(found.imbalance.max()))
        for name, extra in decision.tables.items():
            self.folder.add_rows(name, [{"time": times[0], **row} for row in extra])
        self.folder.flush()
        tally.steps += span.carry
        tally.unconverged += int((~converged).sum())
        tally.rounds[move.traffic.rounds] = tally.rounds.get(move.traffic.rounds, 0) + 1
        tally.figures |= decision.figures
        if span.plan:
            gap = (decision.objective - decision.lower_bound) / (abs(decision.objective) or 1)
            tally.figures |= {"objective": decision.objective, "lower_bound": decision.lower_bound, "gap": gap}

    def close(self) -> None:
        """Write the totals of the steps that finished, whether or not those are all."""
        self.folder.close()
        self._write_agents(finished=True)
        self.folder.write_summary(self._summary())

    def _summary(self) -> dict[str, Any]:
        job, tally, transport = self.job, self.tally, self.park.transport
        return {
            "format": FORMAT,
            "status": "converged" if tally.steps == job.steps and not tally.unconverged else "not_converged",
            "method": self.park.method.name,
            "steps": tally.steps,
            "cost": float(tally.costs.sum()),
            "stored_change": tally.stored_change,
            "unserved": tally.unserved,
            "max_imbalance": tally.max_imbalance,
            "rounds": {
                "median": tally.rounds_quantile(0.5),
                "p95": tally.rounds_quantile(0.95),
                "total": sum(rounds * count for rounds, count in tally.rounds.items()),
            },
            "messages": transport.traffic.messages,
            "bytes": transport.traffic.bytes,
            "seconds": {"startup": self.startup, "coordination": time.perf_counter() - self.park.started},
            "actors": len(transport.places),
            "restarts": transport.restarts,
            **tally.figures,
            "steps_planned": job.steps,
            "steps_not_converged": tally.unconverged,
            "faults": tally.faults,
            "warnings": tally.warnings,
            "case": job.case.name or "case",
            "unit": job.case.unit,
            "currency": job.case.currency,
            "timezone": job.case.time.timezone,
            "hours": job.hours,
            "markets": job.case.markets,
            "options": job.options.model_dump(mode="json"),
        }

    def _write_agents(self, finished: bool) -> None:
        names = self.roster.agents
        places = [self.park.transport.places[host] for host in self.roster.agent_host]
        blank = [None] * len(names)
        self.folder.write_agents(
            {
                "agent": names,
                "role": [self.job.case.agents[name].role for name in names],
                "host": [place.host for place in places],
                "pid": [place.pid for place in places],
                "cost": self.tally.costs.tolist() if finished else blank,
                "payments": self.tally.payments.tolist() if finished else blank,
            }
        )
