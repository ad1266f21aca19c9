"""The degree-day model's constants, from the pillows' normal seasons."""

from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from benchmarks.refit.record import described, west
from benchmarks.refit.tables import Table
from swe_model.normals.climatology import Climatology, climatology
from swe_model.normals.site_climate import OFFSET_MM, WEEK_WEIGHT
from swe_model.normals.snowpack import DegreeDays

TEXTBOOK = DegreeDays(-75, 8, -75, 0.3, -1, 3.5, 0.75, 0.33, 0.7, 4)
TEXTBOOK_SD = DegreeDays(5, 0.5, 10, 0.05, 0.5, 0.3, 0.05, 0.05, 0.2, 1)
"""Round values from which the fit starts, and a pull back to them: several trade off freely."""
LEAST_YEARS = 10
INDEPENDENT_PILLOWS = 30
"""What all the pillows count for against that pull, since neighbours share their weather."""
ROUNDS = 12
NOTES = {
    "coldest_day": "days from 1 April",
    "yearly_swing_c": "half the range from midwinter to midsummer",
    "wettest_day": "days from 1 April",
    "precip_swing": "share of the mean",
    "melt_mm_per_c": "a day",
    "melt_swing": "share of the mean, with the sun",
    "storm_days": "days' worth of precipitation in one storm",
}


def refit(data: Path, work: Path) -> list[Table]:
    stations, history, _ = west(data, work)
    normals = climatology(stations, history)
    return [table(normals[stations.is_pillow & (normals.years.max(axis=0) >= LEAST_YEARS)])]


def table(normals: Climatology) -> Table:
    about = "The degree-day model behind every normal season. See DegreeDays for its equations."
    fitted_on = described(len(normals.thaw), "pillows") + f", each with {LEAST_YEARS} years or more"
    return Table("snowpack", about, fitted_on, asdict(fit_degree_days(normals)), NOTES)


def fit_degree_days(normals: Climatology) -> DegreeDays:
    """Gauss-Newton on the roots of the mean and the sd, with each pillow's two numbers free."""
    weight = np.sqrt(WEEK_WEIGHT[:, None] * (normals.years > 0))
    observed = np.sqrt(np.nan_to_num([normals.mean_mm, normals.sd_mm]) + OFFSET_MM)
    count, start, sd = (
        len(normals.thaw),
        np.array(astuple(TEXTBOOK)),
        np.array(astuple(TEXTBOOK_SD)),
    )

    def misfit(shift: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """`(pillow, 2 week)`, for constants `shift` sd from the textbook's."""
        curves = np.array(DegreeDays(*(start + sd * shift)).over_years(*sites.T))
        return (weight * (np.sqrt(curves + OFFSET_MM) - observed)).reshape(-1, count).T

    shift, step = np.zeros(len(start)), 0.01
    sites = np.column_stack(
        [np.log(np.nanmax(normals.mean_mm, axis=0) / 120 + 0.5), np.full(count, -8.0)]
    )
    for turn in range(ROUNDS):
        now = misfit(shift, sites)
        by_site = np.stack([misfit(shift, sites + step * unit) - now for unit in np.eye(2)], -1)
        solve = np.linalg.solve(by_site.mT @ by_site + step**2 * np.eye(2), by_site.mT)
        if turn >= ROUNDS // 3:
            units = np.eye(len(shift))
            slope = (
                np.stack([misfit(shift + step * unit, sites) - now for unit in units], -1) / step
            )
            free = (slope - by_site @ (solve @ slope)).reshape(-1, len(shift))
            trust = INDEPENDENT_PILLOWS / count
            change = -np.linalg.solve(
                trust * free.T @ free + units, trust * free.T @ now.ravel() + shift
            )
            shift, now = shift + change, now + slope @ change
        sites -= (step * solve @ now[..., None])[..., 0].clip([-0.3, -1.5], [0.3, 1.5])
    return DegreeDays(*(start + sd * shift).tolist())
