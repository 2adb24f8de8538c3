"""Carry out parsed command-line arguments."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from noisymoran.cli.maps import analyse_map
from noisymoran.cli.rasters import analyse_raster
from noisymoran.cli.report import Groups, Report
from noisymoran.corrected import CorrectedMoran
from noisymoran.display.forest import plot_comparison
from noisymoran.display.style import pyplot
from noisymoran.errors import InputError
from noisymoran.inputs.rasters.paths import is_raster_file
from noisymoran.sampled import SampledMoran


def run(args: Namespace) -> Report | Groups:
    figure = _new_figure(args.plot) if args.plot else None
    is_raster = args.map is not None and is_raster_file(args.map)
    report = Report(analyse_raster(args)) if is_raster else analyse_map(args)
    if figure is not None:
        result = report.table if isinstance(report, Groups) else report.overall
        if isinstance(report, Groups):
            figure.set_figheight(2 + 0.25 * len(report.table))
            plot_comparison(report.table, figure.subplots())
        elif isinstance(result, SampledMoran):
            result.plot_convergence(figure.subplots())
        elif isinstance(result, CorrectedMoran):
            (result.plot_sensitivity if is_raster else result.plot_scatter)(figure.subplots())
        figure.savefig(args.plot, dpi=150)
    return report


def _new_figure(path: str) -> Any:
    """Fail on a plot that cannot be saved before the analysis, not after it."""
    pyplot()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 6), layout="constrained")
    if Path(path).suffix.lower().lstrip(".") not in figure.canvas.get_supported_filetypes():
        raise InputError(f"--plot needs a name that ends in .png, .pdf or .svg; got {path!r}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot names a folder that does not exist: {str(Path(path).parent)!r}.")
    return figure
