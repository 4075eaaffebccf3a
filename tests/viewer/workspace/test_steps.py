"""The choice of the next step, on a chain of toy steps."""

from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma.viewer.workspace.steps import Finished, Halt, Results, Step, completed, next_step, plan_for


@dataclass(frozen=True)
class Square(Step[int]):
    number: int
    topic = "toy"

    @property
    def key(self):
        return self.number

    def run(self):
        return self.number**2


@dataclass(frozen=True)
class Total(Step[int]):
    terms: tuple[int, ...]
    topic = "toy"

    def run(self):
        return sum(self.terms)


def sum_of_squares(numbers):
    def add_steps(plan):
        squares = [plan.need(Square(number)) for number in numbers]
        if None not in squares:
            plan.need(Total(tuple(squares)))

    return [add_steps]


NUMBERS = st.lists(st.integers(0, 9), unique=True)


@given(st.lists(NUMBERS, min_size=1, max_size=4))
def test_the_results_depend_on_the_last_request_alone(requests):
    results = Results()
    for numbers in requests:
        results = completed(sum_of_squares(numbers), results)
    assert results.value(Total) == sum(number**2 for number in requests[-1])
    assert {step.number for step in results.steps(Square)} == set(requests[-1])


@given(NUMBERS, NUMBERS)
def test_asking_for_the_next_step_changes_nothing_and_repeats_no_work(first, second):
    results = completed(sum_of_squares(first), Results())
    before = dict(results.finished)
    plan = plan_for(sum_of_squares(second), results)
    step = next_step(plan)
    assert step == next_step(plan)
    assert results.finished == before
    new = [number for number in second if number not in first]
    assert step == Square(new[0]) if new else not isinstance(step, Square)


def test_a_halted_step_is_passed_over_until_it_is_resumed():
    results = Results().with_halts([Halt(Square(1), "no")])
    assert next_step(plan_for(sum_of_squares([1, 2]), results)) == Square(2)
    assert next_step(plan_for(sum_of_squares([1, 2]), results.resumed("other"))) == Square(2)
    assert next_step(plan_for(sum_of_squares([1, 2]), results.resumed("toy"))) == Square(1)


def test_a_refused_step_fails_with_its_reason_and_keeps_the_old_result():
    results = Results().with_finished(Finished.by_running(Square(3)))
    plan = plan_for([lambda plan: plan.refuse(Square, 3, "The layer is gone.")], results)
    assert results.only_for(plan).value(Square, 3) == 9
    with pytest.raises(lsa.InputError, match="layer is gone"):
        next_step(plan).run()
