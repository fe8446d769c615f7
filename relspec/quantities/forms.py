"""This module shows probabilities in one form: as reliabilities, or as probabilities of failure in one unit.

Reliabilities close to 1 are hard to read, so a model whose requirements have four nines or more is shown in terms of
failure throughout.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from relspec.quantities import Probability, digits
from relspec.quantities.figures import Figures

# The next three constants are probabilities of failure. Below this one, ppm is not chosen as the unit.
_LEAST_IN_PPM = 1e-9
# Below this one, a figure in ppm is shown as "< 0.0001 ppm", unless it is compared with one that is also below it.
_NEGLIGIBLE_IN_PPM = 1e-10
# Below this one, a reliability is shown as "> 0.999999", with the same exception.
_NEGLIGIBLE_IN_RELIABILITY = 1e-6
_SCALE_BY_UNIT = {"": 1.0, "%": 100.0, "ppm": 1e6}


class Form(NamedTuple):
    """A form says whether probabilities are shown as reliabilities or as probabilities of failure, and formats them.

    Every `Probability` that is passed to a method is a reliability, whatever the form. `error` is the standard error of
    sampling, which limits the digits that are shown. `against` contains the required reliabilities with which the
    reader will compare the figure. If `bound` is true, the figure is rounded in the conservative direction.
    """

    # The unit of a probability of failure, which is "ppm", "%" or "". None means that reliabilities are shown.
    unit: str | None = None

    @property
    def of_failure(self) -> bool:
        """Whether probabilities of failure are shown."""
        return self.unit is not None

    @property
    def noun(self) -> str:
        """The name of the quantity that is shown."""
        return "probability of failure" if self.of_failure else "reliability"

    @property
    def bound_name(self) -> str:
        """The short name of the confidence bound on the quantity that is shown, for the heading of a column."""
        return "upper bound" if self.of_failure else "lower bound"

    @property
    def full_bound_name(self) -> str:
        """The name of that confidence bound in sentences, captions and labels."""
        return "upper confidence bound" if self.of_failure else "lower confidence bound"

    @property
    def at_worst(self) -> str:
        """The words that go before a confidence bound in a sentence."""
        return "at most" if self.of_failure else "at least"

    def figure(
        self, probability: Probability, error: float = 0.0, bound: bool = False, against: Sequence[Probability] = ()
    ) -> str:
        """Format a computed reliability in this form."""
        if self.of_failure:
            return self.failure(probability, error, bound, against)
        if _is_negligible(probability, against, _NEGLIGIBLE_IN_RELIABILITY):
            return "> 0.999999"
        return digits.reliability(probability, error, bound, against)

    def mean(self, figures: Figures, against: Sequence[Probability] = ()) -> str:
        """Format the mean of a result in this form."""
        return self.figure(figures.mean, figures.mc_error, False, against)

    def bound(self, figures: Figures, against: Sequence[Probability] = ()) -> str:
        """Format the confidence bound of a result in this form. A value that is known exactly is rounded normally."""
        is_bound = figures.sd > 0 or figures.lower != figures.mean
        return self.figure(figures.lower, figures.lower_error, is_bound, against)

    def failure(
        self, probability: Probability, error: float = 0.0, bound: bool = False, against: Sequence[Probability] = ()
    ) -> str:
        """Format the probability of failure that corresponds to a reliability, even if the form shows reliabilities."""
        if self.unit == "ppm" and _is_negligible(probability, against, _NEGLIGIBLE_IN_PPM):
            return "< 0.0001 ppm"
        return digits.failure(probability, error, bound, against, self.unit or "")

    def labelled(self, shown: str) -> str:
        """Mark a formatted figure as a probability of failure, if it is one, where no heading says so."""
        return f"{shown} probability of failure" if self.of_failure else shown

    def spread(self, figures: Figures) -> str:
        """Format the standard deviation of a result to two significant digits, in the unit of this form."""
        if not self.unit:
            return digits.number(figures.sd, figures.sd_error, 2)
        return self.failure(Probability.of_failure(float(f"{figures.sd:.2g}")), figures.sd_error)

    def stated(self, probability: Probability) -> str:
        """Format a reliability that the user wrote in this form, with all its digits."""
        if self.unit is None:
            return digits.stated(probability)
        return digits.in_unit(Decimal(repr(probability.complement)), self.unit)

    def claim(self, probability: Probability) -> str:
        """Format a required reliability as words that follow a name, such as "has a reliability of at least 0.99"."""
        return f"has a {self.noun} of {self.at_worst} {self.stated(probability)}"

    def suited_to(self, probability: Probability) -> Form:
        """Return this form, or a form of failure if this one would show the figure only as "> 0.999999"."""
        if not self.of_failure and 0 < probability.complement < _NEGLIGIBLE_IN_RELIABILITY:
            return failure_form(probability.complement)
        return self

    def axis(self, label: str) -> str:
        """Return the label of an axis or a column, followed by the unit if there is one."""
        return f"{label} ({self.unit})" if self.unit else label

    def place(self, failing: float) -> float:
        """Convert a probability of failure to the unit of this form, which gives its position on a chart's axis."""
        return failing * _SCALE_BY_UNIT[self.unit or ""]


def _is_negligible(probability: Probability, against: Sequence[Probability], limit: float) -> bool:
    """Return whether the probability of failure is between 0 and `limit`, while none in `against` is below `limit`."""
    return 0 < probability.complement < limit and all(each.complement >= limit for each in against)


def failure_form(failing: float) -> Form:
    """Return the form that suits a probability of failure: parts per million, unless it is too small for those."""
    return Form("ppm" if failing >= _LEAST_IN_PPM else "")


def money(amount: float, currency: str | None) -> str:
    """Format a cost, with a currency sign before the number or the name of a currency after it."""
    shown = f"{amount:,.12g}"
    if not currency:
        return f"{shown} cost unit" if amount == 1 else f"{shown} cost units"
    return currency + shown if currency in ("$", "€", "£", "¥", "₹") else f"{shown} {currency}"
