"""Plots of stored runs, and the page that holds them."""

from oac_sdr.results.folders import writing_to
from oac_sdr.results.run import Run


def illustrate(run: Run) -> None:
    """Draw the plot of a run's folder. It comes last, so that no result depends on matplotlib."""
    from oac_sdr.report.plots import mse_by_round, save

    with writing_to(run.folder):
        save(mse_by_round(run), run.folder / "mse.png")
