"""Carry out parsed command-line arguments."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from noisymoran.cli import site_files
from noisymoran.cli.destinations import check_destination
from noisymoran.cli.maps import analyse_map
from noisymoran.cli.rasters import analyse_raster
from noisymoran.cli.report import Groups, Report
from noisymoran.corrected import CorrectedMoran
from noisymoran.display.style import pyplot
from noisymoran.display.table_plots import plot_comparison
from noisymoran.inputs.rasters.paths import is_raster_file
from noisymoran.sampled import SampledMoran
from noisymoran.writing import draft_of


def run(args: Namespace) -> Report | Groups:
    if args.example:
        import libpysal

        args.map = libpysal.examples.get_path("sids2.shp")
        args.events = "SID74"
        args.population = "BIR74"
    if args.local is not None:
        check_destination(args, "local", site_files.SUFFIXES)
        if (path := Path(args.local)).suffix.lower() == ".gpkg":
            site_files.other_layers(path, path.stem)
    figure = _new_figure(args) if args.plot else None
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
        with draft_of(args.plot) as draft:
            figure.savefig(draft, dpi=150)
    return report


def _new_figure(args: Namespace) -> Any:
    pyplot()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 6), layout="constrained")
    check_destination(args, "plot", [f".{x}" for x in figure.canvas.get_supported_filetypes()])
    return figure
