"""The dates of snow-course surveys in AWDB's replies.

A survey is labelled with a half of a month, and usually has a collection date too. The label is
meant as the start of the half (`periodRef=START`): April's first half is the survey of 1 April.
Under the service's default it means the end, and that survey is March's second half. Nothing
published confirms that the service heeds the request for surveys, so the replies are examined.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

from data_lake.store.upsert import SURVEY_WINDOW

PLACEHOLDER = "-07-01"
"""NRCS files a survey of unknown date under 1 July."""

FEWEST_DATED, FEWEST_UNDATED = 3, 12
"""Surveys that it takes to judge the labels by. One late survey must not shift the others."""

CLEAR_MAJORITY = 0.75


@dataclass(frozen=True)
class Survey:
    start: date
    """The nominal date, if the label means the start of its half of the month."""
    end: date
    """The nominal date, if it means the end."""
    collected: date | None
    """The collection date, if it is near either."""

    @classmethod
    def of(cls, value: dict[str, Any]) -> Self:
        """From a value of a reply. A survey in late December is often filed in the wrong year.

        >>> label = {"year": 2016, "month": 1, "monthPart": "1"}
        >>> Survey.of(label | {"collectionDate": "2016-12-29 00:00"}).collected
        datetime.date(2015, 12, 29)
        """
        first = date(value["year"], value["month"], 1)
        middle, following = first.replace(day=15), (first + timedelta(31)).replace(day=1)
        start, end = {"1": (first, middle), "2": (middle, following)}[str(value["monthPart"])]
        month_day = (value.get("collectionDate") or "")[4:10]
        for year in (first.year, first.year - 1, first.year + 1):
            with suppress(ValueError):
                day = date.fromisoformat(f"{year}{month_day}")
                if month_day != PLACEHOLDER and start - SURVEY_WINDOW <= day <= end + SURVEY_WINDOW:
                    return cls(start, end, day)
        return cls(start, end, None)


@dataclass
class SurveyLabels:
    """What the labels mean, as the latest reply with enough surveys showed."""

    mean_end: bool = False

    def learn(self, surveys: Sequence[Survey]) -> None:
        """Judge by collection dates or, lacking those, by most surveys being due on the 1st."""
        votes = [abs(day - s.end) < abs(day - s.start) for s in surveys if (day := s.collected)]
        if len(votes) < FEWEST_DATED:
            votes = [s.end.day == 1 for s in surveys] if len(surveys) >= FEWEST_UNDATED else []
        if votes and max(sum(votes), len(votes) - sum(votes)) >= CLEAR_MAJORITY * len(votes):
            self.mean_end = sum(votes) > len(votes) / 2

    def dates(self, survey: Survey) -> tuple[date, date]:
        """The day of a survey, and its nominal date. A collection date outranks the label."""
        nominal, other = (survey.end, survey.start) if self.mean_end else (survey.start, survey.end)
        day = survey.collected or nominal
        return day, nominal if abs(day - nominal) <= SURVEY_WINDOW else other
