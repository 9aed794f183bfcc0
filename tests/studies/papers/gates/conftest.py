"""The strategic design's summary."""

import pytest


@pytest.fixture
def strategic(solved):
    return lambda case, **options: solved(case, designs="strategic", **options).summary["strategic"]
