"""A capacity for each period, with hiring and release: a mixed-integer program."""

from dataclasses import replace

import pyomo.core as pyo

from planner.loss.transient.offered_load import mean_offered_loads
from planner.models import sharp
from planner.models.arrays import Arrays
from planner.models.purchases import hiring as hiring
from planner.models.purchases import solution as solution
from planner.models.supply import Supply
from planner.study.errors import StudyError
from planner.study.horizon import Horizon
from planner.study.network import Network, Timeline
from planner.study.study import Study


def build(study: Study, *, repeat: bool = False) -> pyo.ConcreteModel:
    """The cheapest schedule that has each period within the `sharp` model, which is in `period[t]`.

    The result is `steps[t, j]`, in whole steps of each resource, with `hired` and `released` likewise. Where
    periods have lengths, their loads are the modified offered loads. The model only proposes a schedule:
    `planner.evaluate` gives its true losses.
    """
    if not study.period_rows:
        raise StudyError("the model of periods needs a 'periods' table, and this study has none")
    network = replace(Network.from_study(study), timeline=(timeline := Timeline.from_study(study, repeat)))
    factors = mean_offered_loads(network) / [route.load or 1.0 for route in study.route_rows]
    horizon = Horizon(tuple(row.name for row in study.period_rows), timeline.weights, repeat=repeat)
    supply = Supply.from_study(study, network.grain, horizon)
    model = hiring(supply, 0, supply.high)
    arrays = [Arrays.from_study(study.scaled(row.tolist())) for row in factors]
    model.period = pyo.Block(model.periods)
    for t, of_period in enumerate(arrays):
        model.period[t].transfer_attributes_from(sharp.build(of_period))
        model.period[t].del_component("cost")
    model.needed = pyo.Constraint(
        model.periods,
        model.resources,
        rule=lambda m, t, j: float(arrays[t].step[j]) * m.steps[t, j] >= m.period[t].capacity[j],
    )
    return model
