"""Everything that was asked of a map, settled before the fit so that a refusal comes early."""

from __future__ import annotations

from typing import Any, NamedTuple

from nk_engine.geo.grid import Grid
from nk_engine.limits import MAX_CELLS
from nk_engine.messages import InputError, Notes
from nk_engine.model.survey import Survey
from nk_engine.options.outputs import GridRequest
from nk_engine.options.slices import Slices
from nk_engine.prediction.slabs import Slab, plan_slabs
from nk_engine.prediction.targets import plan_cells


class MapPlan(NamedTuple):
    """`section` is a line in the survey's CRS."""

    request: GridRequest
    slices: Slices
    grid: Grid
    slabs: tuple[Slab, ...]
    section: Any

    @property
    def has_levels(self) -> bool:
        """Whether arrays have an axis for the levels."""
        return self.slabs[0].level is not None and not self.slabs[0].thickness

    @property
    def cells(self) -> int:
        return self.grid.cells * len(self.slabs)

    @property
    def sources(self) -> tuple[Any, ...]:
        return self.request.like, self.request.mask, self.slices.section


def plan_map(survey: Survey, request: GridRequest, slices: Slices, notes: Notes) -> MapPlan:
    slabs, section = plan_slabs(survey, slices, notes), None
    if slices.section is not None:
        from nk_engine.prediction.sections import read_section_line

        section = read_section_line(slices.section, survey, notes)
    grid, vertical = plan_cells(survey, request, notes), survey.space.vertical
    if grid.near is not None and vertical is not None:
        from nk_engine.geo.sampled_rock import SampledRock

        distance = grid.near.distance  # type: ignore[attr-defined]
        rock = SampledRock(survey.space, survey.places, distance, request.max_distance == "auto")
        slabs = tuple(each._replace(rock=rock) for each in slabs)
        notes.info(
            f"On each level, rock is also left blank that lies over {rock.vertical_reach:.3g} "
            f"{vertical.unit} above or below the readings."
        )
    plan = MapPlan(request, slices, grid, slabs, section)
    if plan.cells > MAX_CELLS:
        raise InputError(
            f"{len(slabs)} levels make {plan.cells:,} cells; the limit is {MAX_CELLS:,}. Use a "
            "larger --cell, or fewer levels."
        )
    return plan
