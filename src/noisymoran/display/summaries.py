"""What each result says about itself: briefly, or in full."""

from noisymoran.analyses.pairs import PairAnalysis
from noisymoran.analyses.sampling.analysis import SampleAnalysis
from noisymoran.analyses.whole_map import MapAnalysis
from noisymoran.core.latent.outcome import Parameters, TrueMoran
from noisymoran.core.ratio.answer import Answer, Estimate
from noisymoran.core.ratio.finding import Finding
from noisymoran.core.types import Interval
from noisymoran.display.heading import Heading, summary_of_map
from noisymoran.display.one_answer import (
    OF_TWO_MAPS,
    WITHOUT_NOISE,
    answer_rows,
    meaning,
    noise_in,
    share_of_noise,
)
from noisymoran.display.report import Row, Summary, interval, number, p_value, with_interval
from noisymoran.display.verdicts import (
    LEVEL,
    Verdict,
    disagrees,
    notes_on_tests,
    other_tests,
    verdicts_of,
)


def summarise_corrected(
    heading: Heading, analysis: MapAnalysis, answer: Answer, full: bool
) -> Summary:
    finding = analysis.finding
    rows, notes = _of_ratio(heading, finding, analysis, answer, full)
    return summary_of_map(f"Corrected {finding.statistic.title}", heading, rows, notes, full)


def summarise_sampled(
    heading: Heading, sample: SampleAnalysis, answer: Answer, full: bool
) -> Summary:
    whole = sample.basis if isinstance(sample.basis, MapAnalysis) else None
    rows, notes = _of_ratio(heading, sample.finding, whole, answer, full)
    if full:
        rows += _of_effort(sample)
    heading = heading._replace(n_evaluated=sample.n_evaluated)
    return summary_of_map("Sampled Moran's I", heading, rows, notes, full)


def _of_ratio(
    heading: Heading, finding: Finding, whole: MapAnalysis | None, answer: Answer, full: bool
) -> tuple[list[Row], list[str]]:
    """`whole` is None for a sample."""
    c = finding.correction
    letter = finding.statistic.letter
    verdicts = verdicts_of(finding, whole, full)
    verdict = verdicts[0] if verdicts else None
    rows = answer_rows(letter, answer, c.observed, noise_in(finding), verdict)
    notes = [meaning(answer, verdict, _what_is_estimated(finding, is_sample=whole is None))]
    if not full:
        return rows, notes
    rows += other_tests(verdicts, finding.permuted)
    plain = with_interval(c.corrected, c.ci, finding.confidence, f"{letter}, ci")
    rows += [("Plain correction", plain), ("Reliability", number(c.reliability))]
    notes.append(_why_intervals_differ(heading, c.ci, answer))
    notes += notes_on_tests(finding, verdicts, answer.ci)
    if finding.errors.modelled and not finding.errors.shared:
        notes.append(
            "A model's errors are alike among neighbours, and no correlation was given. So the "
            "interval reaches what fully correlated errors would give. To narrow it, give "
            "error_correlation=, or use from_draws."
        )
    if whole and not any(whole.advice_on_noisiest in one.text for one in heading.notices):
        notes.append(whole.advice_on_noisiest)
    return rows, notes


def _what_is_estimated(finding: Finding, is_sample: bool) -> str:
    is_exact = finding.correction.reliability == 1
    if is_sample:
        errors = "sampling error" if is_exact else "sampling and measurement error"
        return f"the estimate is for the whole map, with an interval for {errors}"
    if is_exact:
        return "with no error to correct for, the estimate is as observed"
    if finding.errors.modelled and finding.errors.shared:
        return "the estimate adds back the variation that the model hid"
    if finding.errors.modelled:
        return "the estimate is the low end of the true map's clustering"
    return WITHOUT_NOISE


def _of_effort(sample: SampleAnalysis) -> list[Row]:
    effort = sample.effort
    budget = "no budget" if effort.budget is None else f"budget {effort.budget:,}"
    if effort.budget_is_default:
        budget += " (the default)"
    rows = [("Sample", f"{budget}; {effort.design} design")]
    if (saved := sample.sites_saved) is not None:
        saving = f"about {float(f'{saved:.2g}'):,.0f} sites" if saved > 0 else "no sites"
        rows.append(("Guide", f"saved {saving}, against an unguided sample as precise"))
    if effort.tolerance is not None:
        outcome = "met" if sample.converged else "not met"
        rows.append(("Tolerance", f"±{effort.tolerance:g}, {outcome}"))
    return rows


def _why_intervals_differ(heading: Heading, plain: Interval, answer: Answer) -> str:
    if interval(plain, answer.confidence) == interval(answer.ci, answer.confidence):
        return ""
    reasons = "for the share of noise being itself unsure"
    if uncertainty := heading.facts.errors.uncertainty:
        reasons += f", and for the stated errors being off by about {100 * uncertainty:.3g}%"
    return (
        f"Unlike the plain correction, the estimate and its interval allow {reasons}. They also "
        "keep to the range that a map can have under these weights."
    )


def summarise_latent(heading: Heading, model: Parameters, moran: TrueMoran, full: bool) -> Summary:
    answer = moran.blend.robust
    free = moran.model_free
    fit = model.fit
    verdict = Verdict("p_lr", fit.p_lr, fit.rho > 0, "likelihood ratio against rho = 0")
    noise = f"{share_of_noise(free.reliability)} of the variation"
    rows = answer_rows("I", answer, free.observed, noise, verdict)
    notes = [meaning(answer, verdict, WITHOUT_NOISE)]
    if full:
        blend = moran.blend
        rows += [
            ("Errors as stated", with_interval(*blend[:2], moran.confidence, "I_blend, ci_blend")),
            ("Model alone", with_interval(moran.mean, moran.ci, moran.confidence, "I, ci")),
            ("Plain correction", f"{number(free.corrected)} (CorrectedMoran's I)"),
            ("Reliability", number(free.reliability)),
            ("Model", model.model),
            ("Its rho", with_interval(fit.rho, fit.rho_ci, moran.confidence, "rho, rho_ci")),
        ]
        notes.append(
            "The test trusts the model; CorrectedMoran's needs none. The quadrant probabilities in "
            "`sites` are not significance tests."
        )
    return summary_of_map("Latent Moran's I", heading, rows, notes, full)


def reliability_of_two(names: tuple[str, ...], reliabilities: tuple[float, float]) -> Row:
    shares = ["exact" if share == 1 else number(share) for share in reliabilities]
    return "Reliability", ", ".join(map(" ".join, zip(names, shares, strict=True)))


def summarise_pair(
    heading: Heading, names: tuple[str, ...], pair: PairAnalysis, covary: bool, full: bool
) -> Summary:
    """`covary` says whether the covariance of the two errors was given."""
    answer = pair.moran.answer
    found = pair.moran.found
    test = pair.spatial.moran
    reliabilities = pair.x.reliability, pair.y.reliability
    verdict = Verdict("p_spatial", test.p, test.z > 0, "two-tailed; allows for each map's pattern")
    first, second = map(share_of_noise, reliabilities)
    noise = f"{first} of the first map's variation, and {second} of the second's"
    rows = answer_rows("I", answer, found.observed, noise, verdict)
    notes = [meaning(answer, verdict, "the estimate has the noise taken out", OF_TWO_MAPS)]
    if full:
        plain = with_interval(found.corrected, found.ci, answer.confidence, "I, ci")
        rows += [
            *other_tests([verdict], pair.permuted),
            ("Plain correction", plain),
            _of_other_statistic("Correlation", pair.correlation),
            ("Its test", f"{p_value(pair.spatial.correlation.p)} (correlation_p_spatial)"),
            _of_other_statistic("Lee's L", pair.lee),
            reliability_of_two(names, reliabilities),
        ]
        notes += [_why_intervals_differ(heading, found.ci, answer), *_notes_on_pair(pair, covary)]
    return summary_of_map("Corrected bivariate Moran's I", heading, rows, notes, full)


def _of_other_statistic(label: str, estimate: Estimate) -> Row:
    answer = estimate.answer
    observed = f"observed {estimate.found.observed:.3f}"
    return label, with_interval(answer.value, answer.ci, answer.confidence, observed)


def _notes_on_pair(pair: PairAnalysis, covary: bool) -> list[str]:
    notes = []
    if 1 not in (pair.x.reliability, pair.y.reliability) and not covary:
        notes.append(
            "The two errors at a site were taken as independent. If they come from one sample, "
            "give error_correlation=; the correlation depends on it most."
        )
    if pair.permuted and disagrees(pair.permuted, pair.spatial.moran.p < LEVEL, two_tailed=True):
        notes.append(
            "The tests disagree at the 5% level: report p_spatial. esda's p_sim shuffles y, and so "
            "ignores that unrelated smooth maps often match by chance, and that errors differ."
        )
    return notes
