"""A contract's schedule, beside what it has been served."""

from datetime import datetime

from pydantic import BaseModel, Field


class SchedulePoint(BaseModel):
    at: datetime
    planned: int = Field(description="Impressions due by then.")
    served: int | None = Field(description="Impressions served by then; null in the future.")


class Schedule(BaseModel):
    points: list[SchedulePoint] = Field(
        description="From the flight's start to its end. Empty with no `end`."
    )
    from_forecast: bool = Field(description="False where the schedule is a straight line for want of a plan.")
