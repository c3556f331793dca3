"""The `[history]` table of the monitor's settings."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_CENTURY_DAYS = 36_525


class HistorySettings(BaseModel):
    """For how many days, besides today, things are kept."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    readings_days: int = Field(default=35, ge=1, le=_CENTURY_DAYS)  # Each second's figures.
    summaries_days: int = Field(
        default=400, ge=1, le=_CENTURY_DAYS
    )  # Roll-ups, each second's grade, events and alarms.
    recordings_mb: int = Field(default=1000, ge=0, le=1_000_000)  # Around alarms. The oldest go first.

    @model_validator(mode="after")
    def _summaries_outlast_readings(self) -> Self:
        if self.summaries_days < self.readings_days:
            raise ValueError(f"summaries_days, {self.summaries_days}, must be at least readings_days")
        return self
