"""Writes docs/keys.md from the tables that checking and completion read."""

from pathlib import Path

from relspec.life_models import LIFE_MODELS
from relspec.model.analyses import KINDS, keys_of
from relspec.model.keys.distributions import FAMILIES
from relspec.model.keys.statements import STATEMENTS
from relspec.model.keys.values import COMMON_KEYS
from relspec.model.reading.lives import life_model_keys
from relspec.quantities import Probability, digits

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"


def _default(key):
    if key.required:
        return "required"
    if key.default in (None, (), ""):
        return ""
    shown = digits.stated(key.default) if isinstance(key.default, Probability) else key.default
    return f"`{shown:g}`" if isinstance(shown, float) else f"`{shown}`"


def _section(title, keys, lead=""):
    rows = [f"| `{name}` | {key.type.description} | {_default(key)} | {key.help} |" for name, key in keys.items()]
    return "\n".join(
        [
            f"### {title}\n",
            *([f"{lead}\n"] if lead else []),
            "| Key | Value | Default | Meaning |\n|---|---|---|---|",
            *rows,
        ]
    )


def page():
    statements = [
        _section("`assembly … like`" if name == "assembly" else f"`{name}`", keys)
        for name, keys in STATEMENTS.items()
        if name not in ("inspections", "lifetimes")
    ]
    return (
        "\n\n".join(
            [
                "# Every key\n\n<!-- Written by tests/reference.py. -->",
                "## Statements\n\n`inspections` and `lifetimes` have the keys of `tests`, except `weight`, `kind`, `lot` and `parts_worked`.",
                _section("Every statement with a block", COMMON_KEYS, "The analyses take these too."),
                *statements,
                "## Analyses",
                *(
                    _section(f"`{name}`", keys_of(kind), f"{kind.description.capitalize()}.")
                    for name, kind in KINDS.items()
                ),
                "## Distributions\n\nThe arguments have the unit of the value that the distribution describes.",
                *(
                    _section(f"`{name}`", each.keys(0), f"{each.description.capitalize()}.")
                    for name, each in FAMILIES.items()
                ),
                "## Life distributions",
                *(
                    _section(
                        f"`{name}`",
                        life_model_keys(name),
                        f"{life_model.description[0].upper()}{life_model.description[1:]}.",
                    )
                    for name, life_model in LIFE_MODELS.items()
                ),
            ]
        )
        + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
