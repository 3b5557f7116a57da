"""The manual, against the code."""

import doctest
import re

import pytest

from oq_geotech.engine.keys import KEYS, MAP_KEYS
from oq_geotech.engine.residuals import MODELS
from oq_geotech.engine.seams import CLASSICAL
from qa_tests.jobs import ROOT
from qa_tests.models import CLASSES

DOC = ROOT / "doc"


def test_python_examples():
    result = doctest.testfile(
        str(DOC / "python.md"), module_relative=False, encoding="utf-8"
    )
    assert result.attempted and not result.failed


def test_every_model_and_key_is_listed():
    for page, names in [
        ("models.md", [c.__name__ for c in CLASSES]),
        ("jobs.md", [key for key in KEYS if CLASSICAL in KEYS[key].modes]),
        (
            "fields.md",
            [
                k
                for k in KEYS.keys() - MAP_KEYS.keys()
                if CLASSICAL not in KEYS[k].modes
            ],
        ),
        ("maps.md", MAP_KEYS),
        ("correlation.md", MODELS),
    ]:
        text = (DOC / page).read_text(encoding="utf-8")
        assert [name for name in names if f"| `{name}`" not in text] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOC.glob("*.md"))], ids=lambda p: p.name
)
def test_links(page):
    targets = re.findall(r"\]\((?!https)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
