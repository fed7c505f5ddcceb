"""The search for the parts that a pattern needs: add the one that the check points to, while that pays."""

from collections.abc import Callable

from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.parts import PARTS
from pyspatavg.models.with_parts import join_name, parts_for
from pyspatavg.procedures.compare.scoring import Scored
from pyspatavg.procedures.process.advice import USUAL_CLUSTERS, parts_pointed_to


class Search:
    """Adds to the ``kept`` models, by name. ``attempt`` averages and scores one, or gives None if it cannot."""

    def __init__(self, kept: dict[str, Scored], attempt: Callable[[str], Scored | None]) -> None:
        self.kept, self.attempt = kept, attempt
        self.unpaid: list[str] = []

    @property
    def best(self) -> str:
        """The name of the model with the lowest score so far."""
        return min(self.kept, key=lambda name: self.kept[name].score)

    def run(self, *, is_regular: bool) -> None:
        """Build on the plainest family that suits the pattern, and then on the best of the bare ones."""
        favourite = self.best
        definition = self.kept[favourite].average.model.family.definition
        plainest = [USUAL_CLUSTERS] if definition.attracts else []
        plainest += ["poisson"] if is_regular or not definition.attracts else []
        for name in plainest:
            self._build_on(name)
        # Once the parts have made one law of clusters fit, the data seldom prefer the same parts with another.
        is_mended = self.best != favourite and self.kept[self.best].fits and isinstance(definition, NeymanScott)
        if favourite not in plainest and not is_mended:
            self._build_on(favourite)

    def _build_on(self, name: str) -> None:
        if (current := self.kept.get(name)) is None:
            return
        family, check = current.average.model.family, current.average.check
        assert check is not None
        open_parts = [part for part in parts_for(family.bare.definition) if part not in family.parts]
        pointed = [part for part in parts_pointed_to(check) if part in open_parts]
        paying = self._paying(current, pointed)
        if not paying and not current.fits:
            paying = self._paying(current, [part for part in open_parts if part not in pointed])
        self.kept |= paying
        if paying:
            self._build_on(min(paying, key=lambda each: paying[each].score))

    def _paying(self, current: Scored, parts: list[str]) -> dict[str, Scored]:
        """Those of the models with one more of the ``parts`` that score better.

        A score is noisy, so a model that fits gives way only to one whose new part is clearly there.
        """
        family, paying = current.average.model.family, {}
        for part in parts:
            name = join_name(family.bare.name, [*family.parts, part])
            if (tried := self.attempt(name)) is None:
                continue
            is_there = tried.average.conf_int()["lower"][PARTS[part].strength] > 0
            if tried.score < current.score and (is_there or not current.fits):
                paying[name] = tried
            else:
                self.unpaid.append(name)
        return paying
