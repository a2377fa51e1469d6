"""All that the catalogue takes from the engine beyond its public names. It is no promise to users.

With it the catalogue refuses bad input in the engine's words and lays out results in the engine's tables. It declares,
constrains and fits models with `Model` and `Fit`, as a user would. The one exception is `under_formulas`: a rate of the
catalogue varies within a row, which `data=` cannot say, so it hands the engine the table of each rate itself.

Names are imported on first use, so that `likelihood --help` loads neither numpy nor sympy.
"""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .arrays import Array
    from .declaring.collector import collector_paused
    from .declaring.counted import Counted
    from .declaring.counts import MAX_COUNT, is_count
    from .declaring.expressions import evaluate, names_in
    from .declaring.matrix import MAX_CELLS, as_rows, is_frame, is_sequence, label_text
    from .declaring.parser import NAME, expression
    from .declaring.rewriting import in_terms_of
    from .declaring.space import MAX_PARAMETERS, name_parts
    from .display import Block, Column, Heading, Key, Summarised, Summary, Table, Text
    from .display.blocks import printable
    from .display.html import blocks_as_html
    from .errors import check_between, check_choice, check_whole, listed, nearest, shortened, unknown
    from .for_catalogue import (
        has_abundance,
        links_of,
        matrices_of,
        means_of,
        origin_of,
        rate_values,
        study_of,
        under_formulas,
        varies_alone,
        with_origin,
    )
    from .formulas.grammar import check_variable, mentions, read_formula
    from .formulas.predictors import LINKS, Predictor, formula_place, identifier, opened_with, predictor_for
    from .formulas.variables import Factor, Level, levels_of, table_by_unit
    from .inference.summary import (
        derived_row,
        estimate_rows,
        estimates_frame,
        estimates_table,
        headline,
        may_have_higher_peak,
        remarks,
    )
    from .plots.axes import COLOURS, label_ticks, plain, prepared
    from .plots.estimates import plot_estimates
    from .result.curves import curves_to_show
    from .result.derived import Derived
    from .result.intervals import Interval, hugs_a_bound, wald
    from .result.quantities import estimate_text
    from .result.significance import p_text, table_of
    from .simulation.executors import workers_of
    from .simulation.running import run
    from .verification.report import Verification

__all__ = [  # noqa: RUF022
    # Errors, and the checks of input that raise them
    "check_between", "check_choice", "check_whole", "listed", "nearest", "shortened", "unknown",
    "MAX_CELLS", "MAX_COUNT", "MAX_PARAMETERS", "as_rows", "is_count", "is_frame", "is_sequence", "label_text",
    # Tables
    "Block", "Column", "Heading", "Key", "Summarised", "Summary", "Table", "Text", "blocks_as_html", "printable",
    # Estimates and tests, shown as the engine shows its own
    "derived_row", "estimate_rows", "estimate_text", "estimates_frame", "estimates_table", "headline", "remarks",
    "may_have_higher_peak",
    "Interval", "hugs_a_bound", "wald", "p_text", "table_of", "plot_estimates",
    # Names and expressions, read as the engine reads them
    "NAME", "evaluate", "expression", "in_terms_of", "name_parts", "names_in",
    # The formula mechanism, for rates that vary within a row
    "check_variable", "mentions", "read_formula", "Factor", "Level", "levels_of", "table_by_unit",
    "LINKS", "Predictor", "formula_place", "identifier", "opened_with", "predictor_for",
    "links_of", "origin_of", "under_formulas", "with_origin", "collector_paused", "Counted",
    # What a report asks of any model
    "curves_to_show", "has_abundance", "matrices_of", "means_of", "rate_values",
    # The study behind a chain's fit, and what plots share
    "study_of", "varies_alone", "COLOURS", "label_ticks", "plain", "prepared",
    # Lazy names, running tasks, and two types for annotations
    "exports", "run", "workers_of", "Array", "Derived", "Verification",
]  # fmt: skip

__getattr__, __dir__ = exports(
    __name__,
    {
        "arrays": ["Array"],
        "declaring.collector": ["collector_paused"],
        "declaring.counted": ["Counted"],
        "declaring.counts": ["MAX_COUNT", "is_count"],
        "declaring.expressions": ["evaluate", "names_in"],
        "declaring.matrix": ["MAX_CELLS", "as_rows", "is_frame", "is_sequence", "label_text"],
        "declaring.parser": ["NAME", "expression"],
        "declaring.rewriting": ["in_terms_of"],
        "declaring.space": ["MAX_PARAMETERS", "name_parts"],
        "display": ["Block", "Column", "Heading", "Key", "Summarised", "Summary", "Table", "Text"],
        "display.blocks": ["printable"],
        "display.html": ["blocks_as_html"],
        "errors": ["check_between", "check_choice", "check_whole", "listed", "nearest", "shortened", "unknown"],
        "for_catalogue": [
            "has_abundance", "links_of", "matrices_of", "means_of", "origin_of", "rate_values",
            "study_of", "under_formulas", "varies_alone", "with_origin",
        ],
        "formulas.grammar": ["check_variable", "mentions", "read_formula"],
        "formulas.predictors": ["LINKS", "Predictor", "formula_place", "identifier", "opened_with", "predictor_for"],
        "formulas.variables": ["Factor", "Level", "levels_of", "table_by_unit"],
        "inference.summary": [
            "derived_row", "estimate_rows", "estimates_frame", "estimates_table", "headline", "remarks",
            "may_have_higher_peak",
        ],
        "plots.axes": ["COLOURS", "label_ticks", "plain", "prepared"],
        "plots.estimates": ["plot_estimates"],
        "result.curves": ["curves_to_show"],
        "result.derived": ["Derived"],
        "result.intervals": ["Interval", "hugs_a_bound", "wald"],
        "result.quantities": ["estimate_text"],
        "result.significance": ["p_text", "table_of"],
        "simulation.executors": ["workers_of"],
        "simulation.running": ["run"],
        "verification.report": ["Verification"],
    },
)  # fmt: skip
