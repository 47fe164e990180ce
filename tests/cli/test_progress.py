"""The command's progress, and the process that draws beside it."""

import io
import sys
import threading

import pytest

from sfxt_infer.cli import progress as module
from sfxt_infer.cli.progress import progress
from sfxt_infer.report import painter, report
from sfxt_infer.results import storage


class Stream(io.StringIO):
    def __init__(self, terminal=False):
        super().__init__()
        self.terminal, self.lines = terminal, threading.Semaphore(0)

    def isatty(self):
        return self.terminal

    def write(self, text):
        written = super().write(text)
        self.lines.release()
        return written


def test_a_log_repeats_its_stage_while_the_work_says_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := Stream())
    monkeypatch.setattr(module, "LONGEST_SILENCE", 0.0)
    monkeypatch.setattr(module, "COMPILING", {1})
    with progress() as outer, progress() as inner:
        assert inner is outer
        inner("Sampling", 0.25)
        while log.getvalue().count("Sampling: 25%") < 3:
            assert log.lines.acquire(timeout=60)
    assert log.getvalue().endswith("compiling for the first time)\n")


def test_results_follow_the_bar_on_stdout_even_after_a_failure(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", terminal := Stream(terminal=True))
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(SystemExit), progress() as show:
        show("Sampling", 0.5)
        print("[red] rho")
        assert capsys.readouterr().out == ""
        sys.exit(3)
    assert capsys.readouterr().out == "[red] rho\n"
    assert "Sampling" in terminal.getvalue()


@pytest.fixture
def saved(root, monkeypatch):
    monkeypatch.setattr(painter, "_would_help", lambda: True)
    return storage.load(root / "tests/released/format_1/histogram")


@pytest.mark.long
def test_the_second_process_makes_the_same_files(saved, monkeypatch):
    with painter.painter() as hand_over:
        expected = report.presentation(saved)
        monkeypatch.setattr(report, "presentation", lambda contents: pytest.fail("it was drawn here"))
        assert hand_over(saved)(saved) == expected


@pytest.mark.parametrize("python", ["no-such-python", "false"])
def test_without_the_second_process_the_first_draws(saved, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    monkeypatch.setattr(report, "presentation", lambda contents: {"report.html": "here"})
    with painter.painter() as hand_over:
        assert hand_over(saved)(saved) == {"report.html": "here"}
