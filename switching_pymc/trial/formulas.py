"""Covariate formulas. They arrive in plans and saved fits, so they may do arithmetic only."""

import ast
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError

_MATHS = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_FUNCTIONS = frozenset(
    {"C", "I", "center", "scale", "poly", "bs", "cr", "Treatment", "log", "log2", "log10", "exp"}
    | {f"np.{name}" for name in _MATHS}
    | {f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly")}
)
_PLAIN_SYNTAX = (
    *(ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword, ast.List, ast.Tuple),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


def formula_columns(formula: str) -> list[str]:
    """The columns that `formula` reads. Refuses a formula that could run other code."""
    columns = []
    for term in _parse(formula):
        for factor in term.factors:
            if factor.eval_method.value == "lookup":
                columns.append(factor.expr)
            elif factor.eval_method.value == "python":
                columns.extend(_expression_columns(factor.expr))
    return list(dict.fromkeys(columns))


def formula_matrix(formula: str, trial: pd.DataFrame, patients: pd.DataFrame) -> pd.DataFrame:
    """The formula's columns for `patients`, with the contrasts and knots that `trial` gives."""
    from formulaic.errors import DataMismatchWarning

    formula_columns(formula)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # Otherwise a level that the trial lacks would be coded as the reference level.
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = _parse(formula).get_model_matrix(trial, na_action="ignore", context={})
            columns = _needed_columns(matrix)
            if patients is not trial:
                matrix = matrix.model_spec.get_model_matrix(patients, context={})
    except Exception as error:
        raise TrialDataError(
            f"The covariate formula {formula!r} cannot be evaluated: {_first_line(error)}"
        ) from error
    return pd.DataFrame(matrix[columns].to_numpy(dtype=float), columns=columns)


def _needed_columns(matrix: pd.DataFrame) -> list[str]:
    """Without the intercept. A `cr` basis sums to 1, so its first column may repeat that too."""
    columns = [name for name in matrix.columns if name != "Intercept"]
    if not np.isfinite(matrix.to_numpy(dtype=float)).all():
        return columns
    for first in [name for name in columns if re.search(r"\bcr\(.*?\)\[1\]", name)]:
        rest = [name for name in columns if name != first]
        others = np.column_stack([np.ones(len(matrix)), matrix[rest].to_numpy(dtype=float)])
        column = matrix[first].to_numpy(dtype=float)
        unexplained = column - others @ np.linalg.lstsq(others, column)[0]
        if np.abs(unexplained).max() < 1e-8 * np.ptp(column):
            columns = rest
    return columns


def _parse(formula: str) -> Any:
    from formulaic import Formula, SimpleFormula

    try:
        parsed = Formula(formula.strip().removeprefix("~"))
    except Exception as error:
        raise InputError(
            f"The covariate formula {formula!r} cannot be read: {_first_line(error)} "
            "Write it like 'age + C(site) + log(cd4)', with odd column names in `backticks`."
        ) from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"Give only the right-hand side of the covariate formula {formula!r}.")
    return parsed


def _expression_columns(expression: str) -> list[str]:
    # formulaic puts odd column names in backticks, which Python cannot parse.
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        quoted[name := f"_column_{len(quoted)}"] = match[1]
        return name

    def columns(node: ast.AST) -> list[str]:
        children: list[ast.AST]
        if isinstance(node, ast.Name):
            return [quoted.get(node.id, node.id)]
        if isinstance(node, ast.Attribute) and ast.unparse(node) in _FUNCTIONS:
            return []
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS:
            children = [*node.args, *node.keywords]
        elif isinstance(node, _PLAIN_SYNTAX):
            children = list(ast.iter_child_nodes(node))
        else:
            raise refusal
        return [name for child in children for name in columns(child)]

    refusal = InputError(
        f"The formula term {expression!r} is not allowed. Terms may use columns, arithmetic and "
        f"{', '.join(sorted(_FUNCTIONS))}. Compute anything else as a column of the table."
    )
    # Quotes inside backticks, or the reverse, could hide code from this check.
    if "`" in expression and re.search(r"\\|`[^`]*['\"][^`]*`", expression):
        raise refusal
    try:
        plain = re.sub(r"'[^']*'|\"[^\"]*\"|`([^`]*)`", placeholder, expression)
        return columns(ast.parse(plain, mode="eval").body)
    except SyntaxError:
        raise refusal from None


def _first_line(error: Exception) -> str:
    return str(error).strip().split("\n")[0]
