"""Finds the diagnostic codes in Python source, wherever its files lie.

A code is what is passed for a parameter `code: str` of any function, such as `error`, `warning` and `refusal`; or what
`Diagnostic` is given; or what a string spells out as `error[code]`.
"""

import ast
import re


def codes_in(sources):
    """Each code, with one place that gives it. `sources` maps file names to their text."""
    nodes = [(name, node) for name, text in sources.items() for node in ast.walk(ast.parse(text))]
    positions = {"Diagnostic": 1}
    for _, node in nodes:
        if isinstance(node, ast.FunctionDef) and any(map(_is_code, node.args.args + node.args.kwonlyargs)):
            by_place = [parameter.arg for parameter in node.args.args if parameter.arg not in ("self", "cls")]
            positions[node.name] = by_place.index("code") if "code" in by_place else len(by_place)
    codes = {}
    for name, node in nodes:
        place = f"{name}:{getattr(node, 'lineno', 1)}"
        codes |= dict.fromkeys(_codes_at(node, positions, place), place)
    return codes


def _is_code(parameter):
    return parameter.arg == "code" and parameter.annotation is not None and ast.unparse(parameter.annotation) == "str"


def _codes_at(node, positions, place):
    match node:
        case ast.Constant(value=str(text)):
            return re.findall(r"\b(?:error|warning)\[([a-z][a-z-]*)\]", text)
        case ast.Assign(targets=[ast.Name(id="code")], value=value):
            return _literals(value) or []
        case ast.FunctionDef(args=parameters):
            defaults = [
                *zip(reversed(parameters.args), reversed(parameters.defaults), strict=False),
                *zip(parameters.kwonlyargs, parameters.kw_defaults, strict=True),
            ]
            return [code for parameter, value in defaults if _is_code(parameter) for code in _literals(value) or []]
        case ast.Call(func=ast.Attribute(value=ast.Name(id="lsp"))):
            # The language server protocol has a `Diagnostic` too, which only passes ours on.
            return []
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called)) if called in positions:
            by_name = [keyword.value for keyword in node.keywords if keyword.arg == "code"]
            given = by_name or node.args[positions[called] :]
            codes = _literals(given[0]) if given else []
            if codes is None:
                raise ValueError(f"{place}: write the code out, so that its fixture can be looked for")
            return codes
    return []


def _literals(expression):
    """The strings that an expression can be: none where it passes a `code` on, and None where that cannot be told."""
    match expression:
        case ast.Constant(value=str(text)):
            return [text]
        case ast.Name(id="code") | ast.Attribute(attr="code"):
            return []
        case ast.IfExp(body=body, orelse=otherwise):
            first, second = _literals(body), _literals(otherwise)
            return None if first is None or second is None else first + second
    return None
