"""What each result says about itself."""

import math
from typing import NamedTuple

from noisymoran.analyses.sampling.analysis import SampleAnalysis
from noisymoran.analyses.subjects import subject
from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.core.latent.outcome import Parameters, TrueMoran
from noisymoran.core.ratio.effective_size import SpatialTests
from noisymoran.core.ratio.finding import Finding
from noisymoran.core.ratio.robust import Estimate
from noisymoran.core.ratio.significance import PermutationTest, ZTest
from noisymoran.core.types import Interval
from noisymoran.display.report import Row, Summary, if_exact, interval, lay_out, number, p_value
from noisymoran.display.verdicts import describe_tests, disagrees
from noisymoran.inputs.variables.omissions import count_reasons
from noisymoran.inputs.variables.sites import MapFacts
from noisymoran.notices import Kind, Notice

_TRANSFORMATIONS = {
    "r": "row-standardised",
    "b": "binary",
    "d": "doubly standardised",
    "o": "untransformed",
    "v": "variance-stabilised",
}


class Heading(NamedTuple):
    """What every summary says of its result."""

    name: str | None
    facts: MapFacts
    notices: tuple[Notice, ...]

    def without(self, *kinds: Kind) -> "Heading":
        """For notices that a summary puts in words of its own."""
        return self._replace(notices=tuple(x for x in self.notices if x.kind not in kinds))


def summarise_corrected(
    heading: Heading, analysis: MapAnalysis, robust: Interval, weighted: ZTest | None
) -> Summary:
    """`weighted` is given where it is the test to report."""
    facts = heading.facts
    finding = analysis.finding
    tests, about_tests = describe_tests(finding, weighted, robust)
    c = finding.correction
    letter = finding.statistic.letter
    rows = [
        (f"Corrected {letter}", _estimate(c.corrected, robust, finding.confidence)),
        (f"Observed {letter}", number(c.observed)),
        ("Reliability", number(c.reliability)),
        *tests,
    ]
    heading = heading.without("all-noise", "imprecise")
    if finding.errors.modelled:
        notes = _of_modelled(finding)
    else:
        notes = [_effect_of_correcting(finding, facts, analysis.way_out), *about_tests]
        notes.insert(0, analysis.advice_on_noisiest)
    notes += _of_interval(facts, c.ci, robust, finding.confidence)
    return summary_of_map(f"Corrected {finding.statistic.title}", heading, rows, notes)


def summarise_sampled(
    heading: Heading, sample: SampleAnalysis, robust: Interval, weighted: ZTest | None
) -> Summary:
    finding = sample.finding
    effort = sample.effort
    sites_saved = sample.sites_saved
    c = finding.correction
    rows = [("Estimated I", _estimate(c.corrected, robust, finding.confidence))]
    if c.reliability != 1:
        rows += [("Uncorrected I", number(c.observed)), ("Reliability", number(c.reliability))]
    tests, about_tests = describe_tests(finding, weighted, robust)
    rows += tests
    budget = "no budget" if effort.budget is None else f"budget {effort.budget:,}"
    budget += " (the default)" if effort.budget_is_default else ""
    rows.append(("Looked up", f"{sample.n_evaluated:,} sites; {budget}; {effort.design} design"))
    if sites_saved is not None:
        saving = (
            f"about {float(f'{sites_saved:.2g}'):,.0f} sites" if sites_saved > 0 else "no sites"
        )
        rows.append(("Guide", f"saved {saving}, against an unguided sample as precise"))
    if effort.tolerance is not None:
        rows.append(
            ("Tolerance", f"±{effort.tolerance:g}, {'met' if sample.converged else 'not met'}")
        )
    if isinstance(whole := sample.basis, MapAnalysis):
        heading = heading.without("all-noise", "imprecise")
        exact = f"Every site was looked up, so there is no sampling error. {whole.way_out}"
        notes = [whole.advice_on_noisiest, exact.strip()]
    else:
        sources = "sampling error" if c.reliability == 1 else "sampling and measurement error"
        notes = [f"This estimates the whole map's I from a sample; the interval counts {sources}."]
    notes += about_tests + _of_interval(heading.facts, c.ci, robust, finding.confidence)
    return summary_of_map("Sampled Moran's I", heading, rows, notes)


def summarise_latent(heading: Heading, model: Parameters, moran: TrueMoran, need: str) -> Summary:
    """`need` is why the model-free estimate will not do, if it will not."""
    blend = moran.blend
    free = moran.model_free
    fit = model.fit
    rho = f"rho {number(fit.rho)} ({interval(fit.rho_ci, moran.confidence)})"
    rows = [
        ("True map's I", _estimate(blend.estimate, blend.robust, moran.confidence, "I_blend, ")),
        ("Model alone", f"{number(moran.mean)} (I)"),
        ("Without a model", f"{number(free.corrected)} (CorrectedMoran)"),
        ("Observed I", number(free.observed)),
        ("Reliability", number(free.reliability)),
        ("Model", f"{model.model}, {rho}"),
        ("Test of rho", f"{p_value(fit.p_lr)} (p_lr, likelihood ratio against rho = 0)"),
    ]
    notes = [
        f"As {need}, report I_blend with its interval. For significance, report CorrectedMoran's "
        "test, which needs no model."
        if need
        else "This map needs no model: report CorrectedMoran's I, with its own ci_robust.",
        *_of_interval(heading.facts, blend.ci, blend.robust, moran.confidence, "ci_blend"),
        "The quadrant probabilities in `sites` are not significance tests.",
    ]
    return summary_of_map("Latent Moran's I", heading, rows, notes)


def summary_of_map(title: str, heading: Heading, rows: list[Row], notes: list[str]) -> Summary:
    if of := subject(heading.name, heading.facts.covariates):
        title += f" of {of}"
    # A row counts the sites left out.
    notices = [str(one) for one in heading.without("omitted").notices]
    return lay_out(
        title, rows + _map_rows(heading.facts), notices + [note for note in notes if note]
    )


def _estimate(value: float, robust: Interval, confidence: float, name: str = "") -> str:
    return f"{number(value)} ({interval(robust, confidence)}; {name}ci_robust)"


def _of_interval(
    facts: MapFacts, ci: Interval, robust: Interval, confidence: float, name: str = "ci"
) -> list[str]:
    if interval(ci, confidence) == interval(robust, confidence):
        return []
    said = []
    if uncertainty := facts.errors.uncertainty:
        said += [f"allows for the stated errors being off by about {100 * uncertainty:.3g}%"]
    if ci[0] < robust[0] - 5e-4 or ci[1] > robust[1] + 5e-4:
        said += ["is cut to the range that any map can have under these weights"]
    first = f"The interval {', and '.join(said)}. " if said else ""
    return [f"{first}{if_exact(ci, confidence, name)}."]


def _map_rows(facts: MapFacts) -> list[Row]:
    sites = f"{facts.n:,}"
    if facts.n_islands:
        sites += f", {facts.n_islands:,} without neighbours"
    if facts.n_nodata:
        sites += f"; {facts.n_nodata:,} cells without data"
    rows = [("Sites", sites)]
    if len(facts.omitted):
        rows.append(("Left out", count_reasons(facts.omitted)))
    if facts.errors.reading:
        rows.append(("Errors", f"from {facts.errors.reading}"))
    weights = f"{facts.weights_description}, {_TRANSFORMATIONS[facts.transformation]}"
    return [*rows, ("Weights", weights)]


def _effect_of_correcting(finding: Finding, facts: MapFacts, way_out: str) -> str:
    c = finding.correction
    letter = finding.statistic.letter
    variation = "residual variation" if finding.of_residuals else "variation between sites"
    if c.reliability == 1:
        return f"The values have no stated error, so the correction leaves {letter} as observed."
    if math.isnan(c.corrected):
        said = f"Noise accounts for all the {variation}.", facts.errors.question, way_out
        return " ".join(filter(None, said))
    return (
        f"Noise makes up {100 * (1 - c.reliability):.3g}% of the {variation}. The correction "
        f"takes the errors as {'shared as stated' if finding.errors.shared else 'independent'}. "
        + (way_out or f"Report the corrected {letter} with its interval.")
    )


def _of_modelled(finding: Finding) -> list[str]:
    c = finding.correction
    letter = finding.statistic.letter
    effect = (
        f"These are modelled estimates, which show {100 * c.reliability:.3g}% of the true map's "
        f"variation. Adding back the rest takes {letter} from {c.observed:.3f} to "
        f"{c.corrected:.3f}."
    )
    if not finding.errors.shared:
        end = "the low end" + (" of the clustering (the high end of C)" if letter == "C" else "")
        effect += (
            f" That figure is {end}: a model's errors are alike among neighbours, and no "
            "correlation was given. So the interval reaches what fully correlated errors would "
            "give. To narrow it, give error_correlation=, or use from_draws."
        )
    no_test = (
        "No p-value is shown. A model that smooths a map makes neighbours alike, so no test of "
        "'no autocorrelation' is valid on its estimates."
    )
    return [effect, no_test]


def reliability_of_two(names: tuple[str, ...], reliabilities: tuple[float, float]) -> Row:
    shares = ["exact" if share == 1 else number(share) for share in reliabilities]
    return "Reliability", ", ".join(map(" ".join, zip(names, shares, strict=True)))


def summarise_pair(
    heading: Heading,
    names: tuple[str, ...],
    statistics: dict[str, Estimate],
    reliabilities: tuple[float, float],
    tests: SpatialTests,
    permuted: PermutationTest | None,
    *,
    covary: bool,
) -> Summary:
    rows = [
        ("Test of I", f"{p_value(tests.moran.p)} (p_spatial, two-tailed)"),
        ("Test of correlation", f"{p_value(tests.correlation.p)} (correlation_p_spatial)"),
    ]
    for label, one in statistics.items():
        ends = interval(one.ci_robust, one.confidence)
        rows.append(
            (label, f"{number(one.found.corrected)} ({ends}); observed {one.found.observed:.3f}")
        )
    rows.append(reliability_of_two(names, reliabilities))
    notes = [
        f"I relates each site's {names[0]} to its neighbours' {names[1]}. Report a statistic with "
        "its interval (ci_robust) and its test. The intervals are about measurement error. The "
        "tests are about chance, and allow for each map's own pattern.",
    ]
    moran = statistics["I"]
    notes += _of_interval(
        heading.facts, moran.found.ci, moran.ci_robust, moran.confidence, "ci, of I"
    )
    if 1 not in reliabilities and not covary:
        notes.append(
            "The two errors at a site were taken as independent. If they come from one sample, "
            "give error_correlation=; the correlation depends on it most."
        )
    if permuted and disagrees(permuted, tests.moran.p < 0.05, two_tailed=True):
        rows.insert(2, ("esda's test", f"{p_value(permuted.p)} (p_sim, one tail; do not report)"))
        notes.append(
            "The tests disagree at the 5% level: report p_spatial. esda's p_sim shuffles y, and so "
            "ignores that unrelated smooth maps often match by chance, and that errors differ."
        )
    return summary_of_map("Corrected bivariate Moran's I", heading, rows, notes)
