"""What results about two variables, or two maps, say about themselves."""

from noisymoran.core.ratio.correction import Correction
from noisymoran.core.ratio.significance import PermutationTest
from noisymoran.display.report import Summary, interval, number, p_value
from noisymoran.display.summaries import summary_of_map
from noisymoran.inputs.sites import MapFacts


def summarise_pair(
    names: tuple[str, ...],
    facts: MapFacts,
    statistics: dict[str, Correction],
    confidence: float,
    reliabilities: tuple[float, float],
    permuted: PermutationTest | None,
    *,
    covary: bool,
) -> Summary:
    rows = [
        (label, f"{number(c.corrected)} ({interval(c.ci, confidence)}); observed {c.observed:.3f}")
        for label, c in statistics.items()
    ]
    shares = ["exact" if share == 1 else number(share) for share in reliabilities]
    rows.append(("Reliability", ", ".join(map(" ".join, zip(names, shares, strict=True)))))
    notes = [
        f"I relates each site's {names[0]} to its neighbours' {names[1]}. The intervals are about "
        "these maps' measurement errors, and say nothing of chance or cause."
    ]
    if "exact" not in shares and not covary:
        notes.append(
            "The two errors at a site were taken as independent. If they come from one sample, "
            "give error_correlation=; the correlation depends on it most."
        )
    if permuted:
        count = len(permuted.draws)
        rows.append(("Permutations", f"{p_value(permuted.p)} (p_sim, one tail of {count:,})"))
        notes.append(
            "That is esda's test. It overstates significance when both maps are autocorrelated, "
            "since two unrelated smooth maps often match by chance."
        )
    return summary_of_map("Corrected bivariate Moran's I", " and ".join(names), facts, rows, notes)
