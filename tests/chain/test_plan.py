"""Properties of the plan, on records alone."""

from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from sunfield.days import Calendar
from sunfield.engine.plan import Facts, Recipe, plan
from sunfield.retrieval.method import METHOD_REVISION, Method
from sunfield.store.image_records import ImagesRecord, Samples
from sunfield.store.records import AtmosphereSettings, DaySettings, PublishedRecord
from tests.support import DAY, GRID, day

SETTINGS = DaySettings(source={}, retrieval={}, atmosphere=AtmosphereSettings(), spectral=False)
RECIPE = Recipe(GRID, Calendar(DAY, 0, 30), Method(history_days=3, calibration="agency"), SETTINGS)
DAYS = st.sets(st.integers(0, 11).map(day))


def images(content):
    samples = {RECIPE.samples_key: Samples(platform="", histogram=(), hours=(), shards={})}
    return ImagesRecord(
        settings="", scenes=(), found=1, usable=1, set_aside=(), content=content, index="", samples=samples
    )


def carry_out(planned, facts, content):
    for each in planned.take_in:
        facts.images[each] = images(content)
        facts.arrivals.discard(each)
    for each in planned.retrieve:
        history = facts.inputs(each, RECIPE)
        facts.published[each] = PublishedRecord.model_construct(
            history=history, settings=SETTINGS, method_revision=METHOD_REVISION, atmosphere_fields=""
        )
        facts.damaged.discard(each)


@given(asked=DAYS, arrivals=DAYS, damaged=DAYS)
def test_each_day_has_one_fate_and_a_plan_once_carried_out_leaves_nothing(asked, arrivals, damaged):
    facts = Facts(arrivals=arrivals, damaged=damaged)
    first = plan(asked, facts, RECIPE)
    assert sorted([*first.retrieve, *first.unchanged, *first.gaps, *first.impossible]) == sorted(asked)
    carry_out(first, facts, "a")
    second = plan(asked, facts, RECIPE)
    assert (second.take_in, second.retrieve, second.unchanged) == ({}, {}, list(first.retrieve))


@given(late=DAYS)
def test_late_images_touch_their_day_and_the_two_after_it(late):
    every, facts = (
        [day(offset) for offset in range(12)],
        Facts(arrivals={day(offset) for offset in range(12)}, damaged=set()),
    )
    carry_out(plan(every, facts, RECIPE), facts, "a")
    facts.arrivals.update(late)
    before_taking_in = plan(every, facts, RECIPE)
    touched = {date.fromordinal(each.toordinal() + ahead) for each in late for ahead in (0, 1, 2)} & set(every)
    assert before_taking_in.take_in == dict.fromkeys(late, "late images")
    assert before_taking_in.retrieve == {each: "late images" if each in late else "history changed" for each in touched}
    facts.images.update(dict.fromkeys(late, images("b")))
    facts.arrivals.clear()
    assert plan(every, facts, RECIPE).retrieve == before_taking_in.retrieve
