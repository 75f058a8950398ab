"""What the docstrings' examples may use without importing it."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest

import femheat


@pytest.fixture(autouse=True)
def _example_setting(
    doctest_namespace: dict[str, Any], tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    doctest_namespace.update(fh=femheat, np=np)
    monkeypatch.chdir(tmp_path)
