"""The park's owners, each on its own: what the savings are measured against."""

from dataclasses import dataclass
from functools import partial

from ...protocols.messages.alone import Alone, WorkAlone
from ...protocols.messages.window import Span
from ...protocols.wire import freeze, thaw
from .actors import Actors
from .alone import Loners, Progress
from .measured import Measured
from .site_alone import terms_for


@dataclass(frozen=True)
class Baselines:
    """After one decision."""

    answers: list[Alone]
    snapshot: bytes


class Baseline:
    """An owner whose devices are in the case is worked out here. One with a site's file is asked."""

    def __init__(self, actors: Actors, snapshot: bytes) -> None:
        self.actors, job = actors, actors.job
        grids = {owner: job.outside(owner) for owner in job.agents if owner not in job.held}
        past = thaw(snapshot, tuple[dict[str, Progress], dict[int, int]]) if snapshot else ()
        self.loners = Loners(job, grids, actors.step, *past)
        self.sites = [actor for actor, hello in enumerate(actors.introductions) if hello.agents[0] in job.held]
        self.told: dict[int, int] = {}  # at which of the actors' meetings each site got the terms

    @staticmethod
    def wanted(actors: Actors) -> bool:
        return actors.job.has_outside or any(hello.outside for hello in actors.introductions)

    def advance(self, span: Span, measured: Measured) -> Baselines:
        """Follow the park's latest decision. A site that is absent gives no answer."""
        loners = self.loners
        if span.start > loners.step:
            loners.skips[loners.step] = span.start
        answers = [loners.advance(measured.series)]
        if self.sites:
            answers += self.actors.surviving(partial(self._ask, measured))
        return Baselines(
            [one for one in answers if one.step == self.actors.step], freeze((loners.progress, loners.skips))
        )

    def _ask(self, measured: Measured) -> list[Alone]:
        actors, job = self.actors, self.actors.job

        def request(actor: int) -> WorkAlone:
            owners = actors.introductions[actor].agents
            named = {name for owner in owners for grid in job.outside(owner).values() for _, name, _ in grid.series()}
            terms = None if self.told.get(actor) == actors.meetings else terms_for(job, owners)
            series = {name: values for name, values in measured.series.items() if name in named}
            return WorkAlone(actors.step, terms, series, self.loners.skips)

        replies = actors.transport.exchange({actor: [request(actor)] for actor in self.sites})
        answers = {actor: one for actor, one in zip(self.sites, replies, strict=True) if isinstance(one, Alone)}
        self.told = {actor: actors.meetings for actor, answer in answers.items() if answer.step >= 0}
        return list(answers.values())
