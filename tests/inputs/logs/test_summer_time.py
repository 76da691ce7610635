"""Logs whose times name an offset from UTC that changes. Berlin's did on 31 March and 27 October 2030."""

import numpy as np
import pandas as pd
import pytest

import planner

SPRING, AUTUMN = "2030-03-18", "2030-10-14"


def mornings(first_day, zone="Europe/Berlin"):
    """Four weeks with six requests a day, of half an hour each, that start from 09:00 to 09:50."""
    days = pd.date_range(first_day, periods=28).repeat(6)
    start = (days + pd.to_timedelta(540 + np.arange(168) % 6 * 10, "min")).tz_localize(zone)
    return pd.DataFrame({"start": start, "end": start + pd.Timedelta("30min")})


def fitted(log, **options):
    return planner.fit(log, **{"start": "start", "end": "end"} | options)


def without_offsets(log):
    return log.apply(lambda times: times.dt.tz_localize(None))


@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize("written", [lambda log: log, lambda log: log.astype(str), lambda log: log[::-1]])
def test_the_busy_hour_keeps_its_place_on_the_clock(first_day, written):
    study = fitted(written(mornings(first_day)), busy_hour=True)
    assert study.routes["load"].tolist() == [3] and "09:00-10:00" in " ".join(study.assumptions)


@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "options",
    [{}, {"per": "hour"}, {"working_time": "1h/day,7d/week"}, {"since": "2030-04-02 09:20"}],
)
def test_a_log_is_fitted_as_it_would_be_without_its_offsets(first_day, options):
    log = mornings(first_day)
    assert fitted(log, **options) == fitted(without_offsets(log), **options)


def test_a_window_may_be_given_with_an_offset():
    log = mornings(SPRING)
    assert fitted(log, since="2030-04-02 07:20Z") == fitted(log, since="2030-04-02 09:20")


@pytest.mark.parametrize(("first_day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_a_duration_across_the_change_is_elapsed_time(first_day, hours):
    noons = pd.date_range(f"{first_day} 12:00", periods=29, tz="Europe/Berlin")
    log = pd.DataFrame({"start": noons[:-1], "end": noons[1:]})
    history = fitted(log).to_frames()["history"]
    assert history["duration"].tolist() == [24] * 12 + [hours] + [24] * 15
    assert set(history["start"].dt.hour) == {12}


def test_a_request_in_the_repeated_hour_keeps_its_length():
    log = mornings(AUTUMN).astype(str)
    log.loc[len(log)] = "2030-10-27 02:50:00+02:00", "2030-10-27 02:20:00+01:00"
    assert set(fitted(log).history.duration) == {0.5}


@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize("hours", [24 * 28, 24 * 14 + 6])
def test_even_counts_stay_even(first_day, hours):
    log = pd.DataFrame({"start": pd.date_range(first_day, periods=hours, freq="h", tz="Europe/Berlin")})
    study = fitted(log.assign(calls=8), end=None, count="calls", duration="30 min")
    history = study.to_frames()["history"]
    assert study.routes["load"].tolist() == [4] and set(history.groupby("start")["count"].sum()) == {8}


def test_the_times_of_two_places_stay_on_one_clock():
    log = pd.concat([mornings("2030-01-07", zone).astype(str) for zone in ("Europe/Berlin", "Europe/London")])
    assert set(fitted(log).to_frames()["history"]["start"].dt.hour) == {9, 10}


def test_a_distant_place_is_put_on_the_clock_of_the_first():
    log = pd.concat([mornings(SPRING, zone).astype(str) for zone in ("Europe/Berlin", "Asia/Tokyo")])
    assert set(fitted(log).to_frames()["history"]["start"].dt.hour) == {1, 2, 9}


@pytest.mark.parametrize("as_file", [False, True])
def test_a_history_table_follows_the_clock_too(tmp_path, as_file):
    log = mornings(SPRING)
    frames = fitted(log, steady=True).to_frames()
    frames["history"] = log.assign(route=frames["routes"]["route"][0])
    if as_file:
        for name, frame in frames.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
    study = planner.read_study(tmp_path) if as_file else planner.Study.from_frames(**frames)
    history = study.to_frames()["history"]
    assert set(history["start"].dt.hour) == {9} and set(history["duration"]) == {0.5}
