"""Each model's section of the report, by the model's name."""

from ...storage.migrations import OLD_RESULTS
from ..runs.folder import RESULT_FILES
from ..section import Section
from .multistate.section import MultistateSection
from .paper.section import PaperSection

SECTIONS: dict[str, type[Section]] = {
    "paper": PaperSection,
    "multistate": MultistateSection,
}


def result_files() -> tuple[str, ...]:
    """All that `fit` or `report` may write. Replacing results removes all, so none is stale."""
    fits = (f"fits/{name}.nc" for each in SECTIONS.values() for name in each.fits)
    tables = (f"tables/{name}.csv" for each in SECTIONS.values() for name in each.own_tables)
    others = (name for each in SECTIONS.values() for name in each.own_files)
    return tuple(dict.fromkeys((*RESULT_FILES, *fits, *tables, *others, *OLD_RESULTS)))
