"""Forward selection of a model's parts: add the one that the check points to, as long as the score improves."""

from collections.abc import Callable

from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.parts import PARTS
from pyspatavg.models.with_parts import join_name, parts_for
from pyspatavg.procedures.compare.scoring import Scored
from pyspatavg.procedures.process.advice import USUAL_CLUSTERS, parts_pointed_to


class Search:
    """Adds to the ``kept`` models, by name, and lists as ``rejected`` those that were no clear improvement.

    ``attempt`` averages and scores the model of a name, or gives None if it cannot.
    """

    def __init__(self, kept: dict[str, Scored], attempt: Callable[[str], Scored | None]) -> None:
        self.kept = kept
        self.attempt = attempt
        self.rejected: list[str] = []

    @property
    def best(self) -> str:
        """The name of the model with the lowest score so far."""
        return min(self.kept, key=lambda name: self.kept[name].score)

    def run(self, *, is_regular: bool) -> None:
        """Add parts to the plainest families that suit the pattern, and then to the best model without parts."""
        favourite = self.best
        definition = self.kept[favourite].average.model.family.definition
        plainest = []
        if definition.attracts:
            plainest.append(USUAL_CLUSTERS)
        if is_regular or not definition.attracts:
            plainest.append("poisson")
        for name in plainest:
            self._build_on(name)
        # Once parts have made one Neyman-Scott family fit, the data seldom prefer the same parts with another.
        is_mended = self.best != favourite and self.kept[self.best].fits and isinstance(definition, NeymanScott)
        if favourite not in plainest and not is_mended:
            self._build_on(favourite)

    def _build_on(self, name: str) -> None:
        """Add one part to this model, and go on from the best result. The parts that its check points to come first."""
        current = self.kept.get(name)
        if current is None:
            return
        family = current.average.model.family
        check = current.average.check
        assert check is not None
        addable = [part for part in parts_for(family.bare.definition) if part not in family.parts]
        pointed = [part for part in parts_pointed_to(check) if part in addable]
        better = self._improvements(current, pointed)
        if not better and not current.fits:
            better = self._improvements(current, [part for part in addable if part not in pointed])
        self.kept |= better
        if better:
            self._build_on(min(better, key=lambda each: better[each].score))

    def _improvements(self, current: Scored, parts: list[str]) -> dict[str, Scored]:
        """Those of the models with one more of the ``parts`` that score better.

        A score is noisy, so a model that fits gives way only if the interval of the new part's strength excludes 0.
        """
        family = current.average.model.family
        better = {}
        for part in parts:
            name = join_name(family.bare.name, [*family.parts, part])
            tried = self.attempt(name)
            if tried is None:
                continue
            is_significant = tried.average.conf_int()["lower"][PARTS[part].strength] > 0
            if tried.score < current.score and (is_significant or not current.fits):
                better[name] = tried
            else:
                self.rejected.append(name)
        return better
