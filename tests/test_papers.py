import re
from decimal import Decimal

import pytest

from scripts.papers import PAGE, page

NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


@pytest.mark.slow
def test_the_page_on_the_papers_is_what_runs_give():
    """Run `make papers` after a change. A last digit, and what is all rounding, may differ between CPUs."""
    written, computed = NUMBER.split(PAGE.read_text(encoding="utf-8")), NUMBER.split(page())
    assert written[::2] == computed[::2]
    for old, new in zip(map(Decimal, written[1::2]), map(Decimal, computed[1::2]), strict=True):
        last_digit = Decimal(1).scaleb(old.as_tuple().exponent)
        assert abs(old - new) <= max(last_digit * (last_digit < 1), Decimal("1e-10")), (old, new)
