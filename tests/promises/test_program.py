"""A program written against release 80fa6e5 keeps working, and gets the same answers."""

import numpy as np
import pytest

from tests.promises import program
from tests.promises.comparing import PSNR_TOLERANCE, TOLERANCE, assert_agrees, assert_same_report


def test_every_name_takes_the_same_arguments_with_the_same_defaults(release):
    today = program.signatures()
    for name, parameters in release["signatures"].items():
        assert name in today, f"{name} is gone"
        now = {each: (kind, default) for each, kind, default in today[name]}
        takes_any_keyword = any(kind == "VAR_KEYWORD" for kind, _ in now.values())
        for position, (parameter, kind, default) in enumerate(parameters):
            if kind == "POSITIONAL_OR_KEYWORD":
                assert today[name][position][:2] == [parameter, kind], f"{name} has moved {parameter}"
            if kind == "VAR_KEYWORD" or parameter not in now:
                assert takes_any_keyword, f"{name} has lost {parameter}"
            elif default is not None:
                assert now.pop(parameter)[1] == default, f"{name} has another default for {parameter}"
            else:
                del now[parameter]
        required = [each for each, (kind, default) in now.items() if default is None and "VAR" not in kind]
        assert not required, f"{name} now needs {required}"


def test_every_command_has_the_same_flags(release):
    for command, flags in program.flags().items():
        assert set(release["flags"][command]) <= set(flags), command
    assert program.command("--version")[1].startswith("tcstudio ")


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_answers_are_the_same(release, part):
    assert_agrees(part(), release[part.__name__], part.__name__)


def test_the_tolerance_tells_the_papers_methods_apart(release):
    answers = release["paper_methods"]
    for other in "nort nuclear", "nort options", "ais-impute", "lfnr", "enr", "admm nuclear":
        assert np.sqrt(np.mean((answers[other] - answers["nort lsp"]) ** 2)) > TOLERANCE, other


def test_a_seed_does_the_same_damage(release):
    now, then = program.damages(), dict(release["damages"])
    text = np.isnan(then.pop("text_lines"))
    assert np.mean(np.isnan(now["text_lines"]) != text) < text.mean() / 3  # Pillow's fonts vary a little
    assert_agrees(now, then, tolerance=1e-6)


def test_the_methods_for_pictures_are_no_worse(release):
    for method, psnr in program.picture_methods().items():
        assert psnr > release["picture_methods"][method] - PSNR_TOLERANCE, method


def test_the_reports_have_the_same_keys_and_facts(release):
    for name, report in program.reports().items():
        assert_same_report(report, release["reports"][name])
