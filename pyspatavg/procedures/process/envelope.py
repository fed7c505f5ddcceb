"""The second half of the model check: a global envelope test of the averaged model itself.

The bootstrap's draws come from the pilot, so they check the pilot. The average can lie far from it, above all where the
likelihood sees other clusters than the pairs do.
"""

from dataclasses import replace

from pyspatavg.averaging.check import verdict_is_settled
from pyspatavg.diagnostics import collect
from pyspatavg.errors import BootstrapError, InputError, UnsupportedError
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import Plan, make_plan
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.pipeline.problem import Start
from pyspatavg.procedures.pipeline.stage import Findings, Stage
from pyspatavg.procedures.process.miniature import miniature_for
from pyspatavg.procedures.process.stages import averaged_model
from pyspatavg.results.goodness import USUAL_SIMULATIONS, p_value_of_l
from pyspatavg.results.model import as_model

# The simulations' path for child_rng. It differs from those of the draws, the chains, an ensemble and a comparison.
_SEED = (0, 3)


class AverageEnvelope(Stage):
    """Tests the pattern's L function against the averaged model, if the check has found nothing else."""

    @staticmethod
    def applies(start: Start) -> bool:
        """A DPP has one parameter, so its pilot and its average describe the same scale."""
        return start.problem.family.definition.attracts

    def finish(self, findings: Findings) -> Findings:
        check = findings.check
        assert check is not None
        if check.rejected:
            return findings
        # As in the result, the first fit gives the intensity.
        model = averaged_model(next(iter(self.start.observed.fits.values())), findings)
        if model is None:
            return findings
        plan = findings.plan
        n_sim = min(plan.n_boot, USUAL_SIMULATIONS)
        try:
            p_value = self._p_value(model, n_sim, plan)
            if plan.is_open and n_sim < USUAL_SIMULATIONS and not verdict_is_settled(p_value, n_sim):
                p_value = self._p_value(model, USUAL_SIMULATIONS, plan)
        except (BootstrapError, InputError, UnsupportedError):
            # An average that has run away can be too large to simulate. The summary says that it is not identified.
            return findings
        return replace(findings, check=replace(check, envelope_p_value=p_value))

    def _p_value(self, model: Process, n_sim: int, plan: Plan) -> float:
        problem = self.start.problem
        miniature = miniature_for(self.start)
        simulated = as_model(miniature.model(model))
        own_plan = make_plan(n_sim, child_rng(plan.seed, *_SEED), plan.n_jobs, plan.progress)
        # The bootstrap has reported what these simulations would warn of.
        with collect(quiet=True):
            return p_value_of_l(
                problem.pattern, as_model(model), simulated, miniature.grid(problem.grid), problem.refitter, own_plan
            )
