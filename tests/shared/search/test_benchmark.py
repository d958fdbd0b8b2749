"""The benchmark's machinery, on budgets too small to mean anything."""

import numpy as np
from benchmarks.papers import m3mec, meme_sets
from benchmarks.papers.runs import Bench, course, task_of


def test_a_run_spends_its_budget_unless_it_is_good_enough_sooner():
    task = task_of("forest", 2)
    errors = course("m3mec-p", task, 777, 0, -1.0, {})
    assert len(errors) == 777
    assert errors.min() >= 0
    assert len(course("m3mec-p", task, 777, 0, errors[:300].min(), {})) < 777


def test_the_table_marks_misses_and_counts_matches(monkeypatch):
    monkeypatch.setattr(m3mec, "DIMS", (2,))
    monkeypatch.setattr(m3mec, "EVALUATIONS_FOR_EACH_VARIABLE", 15)
    monkeypatch.setattr(m3mec, "PAPER", {"sphere": (99.0, 0), "ackley": (1e-6, 0)})
    table, counts = m3mec.report(Bench(runs=2))
    assert [line.count("**") for line in table.splitlines()[2:]] == [0, 4]
    assert counts.endswith("of 2: `m3mec-p` 1, `auto` 1.")


def test_stored_cells_are_not_run_again(tmp_path):
    Bench(2, store=tmp_path / "cells.json").cell(["a"], range(2), float)
    assert Bench(2, store=tmp_path / "cells.json").cell(["a"], range(2), np.exp).tolist() == [0, 1]


def test_only_a_sample_that_is_clearly_higher_counts_as_beaten():
    spread = np.linspace(-1, 1, 10)
    chance, beaten = meme_sets.compare([spread + 0.1, spread + 3, spread])
    assert chance < 0.001
    assert beaten == [False, True, False]
