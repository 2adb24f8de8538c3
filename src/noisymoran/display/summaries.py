"""What each result says about itself."""

import math
from typing import Any

from noisymoran.display.report import Row, Summary, interval, lay_out, number, p_value
from noisymoran.inputs.sites import count_reasons

_TRANSFORMATIONS = {
    "r": "row-standardised",
    "b": "binary",
    "d": "doubly standardised",
    "o": "untransformed",
    "v": "variance-stabilised",
}
_LEVEL = 0.05


def summarise_corrected(m: Any) -> Summary:
    c, letter = m._correction, m._LETTER
    rows = [
        (f"Corrected {letter}", f"{number(c.corrected)} ({interval(c.ci, m.confidence)})"),
        (f"Observed {letter}", number(c.observed)),
        ("Reliability", number(c.reliability)),
    ]
    rows += _test_rows(m)
    notes = [_effect_of_correcting(m), *_disagreement(m)]
    if c.reliability < 0.7 and c.ci[1] - c.ci[0] > 0.5:
        notes.append("On a map this noisy, LatentMoran gives a steadier estimate from a model.")
    return lay_out(_title(f"Corrected {m._TITLE}", m), rows + _map_rows(m), notes)


def summarise_sampled(s: Any) -> Summary:
    rows = [("Estimated I", f"{number(s.I)} ({interval(s.ci, s.confidence)})")]
    if s.reliability != 1:
        rows += [("Uncorrected I", number(s.I_observed)), ("Reliability", number(s.reliability))]
    rows += _test_rows(s)
    budget = "no budget" if s.budget is None else f"budget {s.budget:,}"
    budget += " (the default)" if s._default_budget else ""
    rows.append(("Looked up", f"{s.n_evaluated:,} sites; {budget}; {s.design} design"))
    if s.tolerance is not None:
        rows.append(("Tolerance", f"±{s.tolerance:g}, {'met' if s.converged else 'not met'}"))
    if s.exact:
        notes = ["Every site was looked up, so there is no sampling error."]
    else:
        sources = "sampling error" if s.reliability == 1 else "sampling and measurement error"
        notes = [f"This estimates the whole map's I from a sample; the interval counts {sources}."]
    return lay_out(
        _title("Sampled Moran's I", s), rows + _map_rows(s), notes + _disagreement(s) + s._doubts
    )


def summarise_latent(f: Any) -> Summary:
    rows = [
        ("True map's I", f"{number(f.I)} ({interval(f.ci, f.confidence)})"),
        ("Observed I", number(f.I_observed)),
        ("Model", f"{f.model}: mean {f.mean:.4g}, sigma2 {f.sigma2:.4g}, loglik {f.loglik:.2f}"),
        ("rho", f"{number(f.rho)} ({interval(f.rho_ci, f.confidence)})"),
        ("Test", f"{p_value(f.p_lr)} (p_lr, likelihood ratio against rho = 0)"),
    ]
    notes = [
        "I describes the true maps that the model finds plausible, and depends on that model. "
        "The quadrant probabilities in `sites` are not significance tests."
    ]
    return lay_out(_title("Latent Moran's I", f), rows + _map_rows(f), notes + f._doubts)


def _title(text: str, result: Any) -> str:
    return text if result.name is None else f"{text} of {result.name}"


def _test_rows(m: Any) -> list[Row]:
    """The test that is valid for these data comes first."""
    tails = "two-tailed" if m.two_tailed else "one-tailed"
    usual = f"{p_value(m.p_rand)} (p_rand, {tails}; assumes equal variances)"
    rows = [("Test", usual)]
    if m.recommended_test == "p_het":
        unequal = f"{p_value(m.p_het)} (p_het, {tails}; allows unequal variances)"
        rows = [("Test", unequal), ("Usual test", usual)]
    if m.permutations:
        rows.append(("Permutations", f"{p_value(m.p_sim)} (p_sim, one tail of {m.permutations:,})"))
    return rows


def _disagreement(m: Any) -> list[str]:
    if m.recommended_test != "p_het" or (m.p_het < _LEVEL) == (m.p_rand < _LEVEL):
        return []
    return [
        "The two tests disagree at the 5% level. The error variances are unequal, which the "
        "usual test does not allow for: report p_het."
    ]


def _map_rows(result: Any) -> list[Row]:
    sites = f"{result.n:,}"
    if result.n_islands:
        sites += f", {result.n_islands:,} without neighbours"
    if getattr(result, "n_nodata", 0):
        sites += f"; {result.n_nodata:,} cells without data"
    rows = [("Sites", sites)]
    if len(result.omitted):
        rows.append(("Left out", count_reasons(result.omitted)))
    weights = f"{result.weights_description}, {_TRANSFORMATIONS[result.transformation]}"
    return [*rows, ("Weights", weights)]


def _effect_of_correcting(m: Any) -> str:
    c, letter = m._correction, m._LETTER
    if c.reliability == 1:
        return f"The values have no stated error, so the correction leaves {letter} as observed."
    if math.isnan(c.corrected):
        return (
            "The stated noise accounts for all the variation, which leaves no true map to "
            "describe. Check that standard errors were not given as variances, or the reverse."
        )
    verb = "raises" if c.corrected > c.observed else "lowers"
    return (
        f"Noise makes up {100 * (1 - c.reliability):.3g}% of the variation between sites. "
        f"Correcting for it {verb} {letter} from {c.observed:.3f} to {c.corrected:.3f}, if the "
        "errors are independent. That changes the size of the effect, not its significance."
    )
