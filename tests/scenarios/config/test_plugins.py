"""What `check` knows of the user's own code."""

import pytest


@pytest.mark.parametrize(
    ("key", "code", "message"),
    [
        ("forecast.method", "def own(history): ...", "is not a forecaster"),
        ("forecast.method", "class own:\n fit = predict = lambda self: 0", "too many positional"),
        ("coordination.allocation", "def own(want_kw): ...", "Write rule(want_kw, homes)"),
        ("pricing.planner", "def own(): ...", "Write planner(situation)"),
        ("pricing.planner", "1 / 0", "ZeroDivisionError"),
    ],
)
def test_check_says_that_it_runs_code_and_finds_what_cannot_be_called(
    tmp_path, cli, key, code, message
):
    (tmp_path / "own.py").write_text(code)
    result = cli("check", "winter", "--set", f"{key}={tmp_path / 'own.py'}:own")
    assert result.status == 2
    assert result.err.startswith("note: check runs the code")
    assert result.err.count("check runs") == 1
    assert message in result.err
