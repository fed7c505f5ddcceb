"""Forward selection of a model's parts: try each, and go on from the best as long as the score clearly improves."""

from collections.abc import Callable

from pyspatavg.models.with_parts import join_name, parts_for
from pyspatavg.procedures.compare.ranking import CLEAR_DIFFERENCE
from pyspatavg.procedures.compare.scoring import Scored
from pyspatavg.procedures.process.advice import USUAL_CLUSTERS
from pyspatavg.procedures.process.interaction import Interaction


class Search:
    """Adds every model that it tries to ``models``, and lists as ``unpaid`` those whose new part did not pay.

    ``attempt`` averages and scores the model of a name, or gives None if it cannot.
    """

    def __init__(self, models: dict[str, Scored], attempt: Callable[[str], Scored | None]) -> None:
        self.models = models
        self.attempt = attempt
        self.unpaid: list[str] = []

    def run(self, interaction: Interaction) -> None:
        """Add parts to the plainest families that suit the pattern, and then to any family that still scores best."""
        attracts = self.models[self._lowest()].average.model.family.definition.attracts
        plainest = []
        if interaction.is_clustered or attracts:
            plainest.append(USUAL_CLUSTERS)
        if interaction.is_regular or not attracts:
            plainest.append("poisson")
        for name in plainest:
            self._build_on(name)
        lowest = self._lowest()
        if lowest not in plainest and not self.models[lowest].average.model.family.parts:
            self._build_on(lowest)

    def _lowest(self) -> str:
        return min(self.models, key=lambda name: self.models[name].score)

    def _build_on(self, name: str) -> None:
        """Try each part that this model lacks. The check does not choose among them, since it varies with the seed."""
        current = self.models.get(name)
        if current is None:
            return
        family = current.average.model.family
        scores = {}
        for part in parts_for(family.bare.definition):
            if part in family.parts:
                continue
            extended = join_name(family.bare.name, [*family.parts, part])
            scored = self.attempt(extended)
            if scored is None:
                continue
            self.models[extended] = scored
            scores[extended] = scored.score
            if scored.score >= current.score:
                self.unpaid.append(extended)
        if scores and min(scores.values()) < current.score - CLEAR_DIFFERENCE:
            self._build_on(min(scores, key=lambda each: scores[each]))
