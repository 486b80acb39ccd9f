"""Each model's section of the report, by the model's name."""

from ..runs.folder import RESULT_FILES
from ..section import Section
from .multistate.section import MultistateSection
from .paper.section import PaperSection
from .time_ratio.section import TimeRatioSection

SECTIONS: dict[str, type[Section]] = {
    "paper": PaperSection,
    "time_ratio": TimeRatioSection,
    "multistate": MultistateSection,
}


def result_files() -> tuple[str, ...]:
    """All that `fit` or `report` may write. Replacing results removes all, so none is stale."""
    fits = (f"fits/{name}.nc" for each in SECTIONS.values() for name in each.fits)
    tables = (f"tables/{name}.csv" for each in SECTIONS.values() for name in each.own_tables)
    others = (name for each in SECTIONS.values() for name in each.own_files)
    return tuple(dict.fromkeys((*RESULT_FILES, *fits, *tables, *others)))
