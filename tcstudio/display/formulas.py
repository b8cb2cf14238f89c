"""Formulas and prose as HTML. LaTeX becomes MathML, which a browser sets without any script or download."""

from __future__ import annotations

import re
from functools import lru_cache
from html import escape

from tcstudio.methods.registry import PENALTIES

THRESHOLDING = r"\sigma \mapsto \arg\min_{s \ge 0} \; \tfrac{1}{2} (s - \sigma)^2 + r(s)"

_ARG = re.compile(r"\\arg(?![a-zA-Z])")  # which latex2mathml does not know
_PENALTIES = {
    "nuclear": [r"\lambda \sigma"],
    "capped-l1": [r"\lambda \min(\sigma, \theta)"],
    "lsp": [r"\lambda \log(1 + \sigma / \theta)"],
    "tnn": [r"\lambda \sigma", r"\text{but 0 for the } \theta \text{ largest}"],
    "scad": [r"\lambda m - \lambda \frac{(m - 1)_+^2}{2 (\theta - 1)}", r"m = \min(\sigma, \theta)"],
    "mcp": [r"\lambda m - \lambda \frac{m^2}{2 \theta}", r"m = \min(\sigma, \theta)"],
    "schatten-p": [r"\lambda \sigma^\theta"],
}
_RELATIVE = {
    "scad": [r"\lambda m - \frac{(m - \lambda)_+^2}{2 (\theta - 1)}", r"m = \min(\sigma, \theta \lambda)"],
    "mcp": [r"\lambda m - \frac{m^2}{2 \theta}", r"m = \min(\sigma, \theta \lambda)"],
}
_OWN = [r"\lambda \theta \, \kappa(\sigma / \theta)", r"\kappa \text{ is its value method}"]


def penalty_formula(name: str, relative: bool = False) -> str:
    """The cost r of one singular value, in LaTeX. `relative` is as for `Notation`."""
    parts = (_PENALTIES | (_RELATIVE if relative else {}))[name] if name in PENALTIES.built_in else _OWN
    return r"r(\sigma) = " + r", \quad ".join(parts)


@lru_cache(256)
def mathml(latex: str, display: bool = False) -> str:
    """A formula that cannot be read is shown as it was written."""
    from latex2mathml.converter import convert

    try:
        markup = convert(_ARG.sub(r"\\text{arg}\\,", latex), display="block" if display else "inline")
    except Exception:  # its errors have no common base
        return f"<code>{escape(latex)}</code>"
    return markup.replace('<mo stretchy="false">(', '<mo form="prefix" stretchy="false">(')


@lru_cache(64)
def prose_html(text: str) -> str:
    """Markdown with formulas between dollar signs. HTML in it is shown as text."""
    from markdown_it import MarkdownIt
    from mdit_py_plugins.deflist import deflist_plugin
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    parser = MarkdownIt("commonmark", {"html": False}).use(deflist_plugin)
    parser.use(
        dollarmath_plugin,
        allow_digits=False,
        double_inline=True,
        renderer=lambda latex, options: mathml(latex, options["display_mode"]),
    )
    return parser.render(text)
