"""The search's tuning values, each with its reason. None of them bears on whether `verified` is true.

Work is in nominal seconds: operations times a fixed cost each, so that one seed gives one plan everywhere.
"""

from typing import NamedTuple

# The certifier.
MOST_WORK = 40.0  # of a verification; past this, a little more capacity is the quicker cure for doubt
LONGEST_WORK = 400.0  # of a verification where capacity is no cure, since the target is too small to see
WORK_GROWTH = 1.5  # from one attempt to the next, which has less risk to spend and so wider limits
GRACE, OVERTIME = 1.0, 1.5  # seconds past the time limit: for a last verification, and for all of them
LARGEST_RISK_SHARE = 0.9  # of what is left, so that the account is never empty
MODEL_REPAIRS = 4  # a model that misses this often is wrong here, so plain growth takes over
LEAST_SHORTFALL = 1.05  # a repair aims at least this factor lower, or it would fail again by noise
NEGLIGIBLE_LOSS = 0.01  # of a target: more capacity cannot narrow such a route's limits
PROGRESS = 0.99  # a repair helps if it brings the excess loss under this share of the least so far
MOST_STALLED = 8  # repairs in a row that do not help; by then growth has doubled several times
MOST_ATTEMPTS = 60  # doubling growth has passed the largest capacity that can be counted

# Growth without a model.
SAFETY_DEVIATIONS = 2.0  # of spare capacity in a square-root plan, which then loses about 1%
DEVIATIONS_PER_LOG = 0.45  # of capacity that cut a loss of about 1% by a factor of e
OVERLOAD_SHARE = 0.3  # of a target falls on one resource, since a team shares it

# Parts and periods.
START_TIME = 0.3  # of a time limit, for the convex model; its first call has to load CVXPY
FLOORS_TIME = 0.3  # of a part's time; floors that are cut short are only lower
EXACT_PART_TIME = 0.25  # of a time limit, at most, for a small exact part while larger ones wait
COLD_START_TIME = 3  # times the time of a plan that starts from its neighbour's
FEW_PERIODS = 24  # with more, unlinked single routes are sized all at once, without a search for each period
WARM_EFFORT = 0.2  # a start that is known to be good needs little search
COLD_RESTART_RISK = 0.1  # of the risk, kept back from a warm start in case it runs out of time
OPTIONS_IN_USE = 0.03  # of the cost; a plan that spends less on later options may do better without any
OPTIONS_RISK = 0.9  # of the risk; a search seldom spends half of its share, so that leaves enough for another
COST_TIE = 1 + 1e-10  # two costs within this factor differ only by rounding
PROOF_RISK = 0.05  # of the risk, kept back for a cheaper plan that the enumeration finds
LARGEST_REGION = 3000  # resources; past this the convex model takes longer than all the rest
SECONDS_FOR_A_NEED = 2e-4  # to build a surrogate and make one round, which no time limit can interrupt
NEAREST_WORK = 1.0  # to see which routes a plan that cannot hold still serves


class Stage(NamedTuple):
    """One round of the model loop."""

    work: float  # of its measurement, as a share of a full run
    radius: float  # of the trust region, in standard deviations of occupancy; at 0, a few single steps
    room: float = 0.0  # the least margin under a sampled target, as a share of it
    damping: float = 0.0  # how much of the surrogate's typical error to guard against
    thorough: bool = (
        False  # whether annealing starts hot, or a descent or a model goes on from its first answer
    )


# The loop. A calibration holds only near its own plan, so rounds measure for longer as they move less.
ROUGH = Stage(1 / 32, 1.0, room=0.25)  # such a plan is quickly verified, and 1% to 2% dearer
MODEL_STAGES = (
    Stage(1 / 32, 0.3),
    Stage(1 / 16, 0.15),
    Stage(1 / 8, 0.1, damping=0.25),
    Stage(1 / 4, 0.0, damping=0.5),
    Stage(1, 0.0, damping=1.0),
)
# A schedule's model is much slower in whole steps, so those wait for the full run.
SCHEDULE_STAGES = (Stage(1 / 8, 0.4), Stage(1 / 4, 0.15), Stage(1, 0.0, thorough=True))
ROUGH_MARGIN = 0.1  # of a target; with margins this wide, the calibration is too rough for every span
POLISHING_SPANS = ((-1, 1), (-1, 0)) * 2  # in levels: curves add up badly where some rise as others fall
ANNEALING_STAGES = (Stage(1 / 5, 1.0, thorough=True), Stage(1, 1.0))  # its surrogate is good far from a plan
PROFIT_STAGES = (Stage(1 / 8, 1.0), Stage(1, 0.1, damping=1.0))  # each solves the model until it settles
PIPELINE_STAGES = (Stage(1 / 8, 0.0, thorough=True), Stage(1, 0.0, thorough=True), Stage(1, 0.0))
MOST_ROUGH_ROUNDS = 12  # the radius doubles while a plan is far off, so this covers a start 1,000 times off
SETTLED_COST, SETTLED_LOSS = 0.02, 1.5  # rough rounds end once cost moves less, and no loss is further over
CONVERGED_COST, CONVERGED_LOSS = 5e-4, 1.02  # the same for fine rounds
NARROWING = 0.7  # of the radius, after a round that did not need all of it
FAR_COST = 0.1  # a round that moves the cost by this share began far off
FINAL_ROUNDS = 3  # of verifying, and asking the model again after a repair
WORTHWHILE_SAVING = 1e-3  # of the cost, for another verification
ROUGH_RISK, FINAL_RISK = 0.1, 0.9  # of what is left; a wide margin needs little
QUICK_INSURANCE = 0.5  # work; verifying a rough plan for longer is too dear a guard against Ctrl-C
SURROGATE_REPAIRS = 4  # each leaves a small part of the excess
WIDER_REPAIRS = (0.2, 0.8)  # radii at which fine resources may stand in for one coarse step
TOLERATED_MARGIN = 0.3  # of a margin may be eaten into, since whole steps would overshoot by more
LEAST_RELIEF = 1e-3  # of an allowed loss: less is not worth capacity, or a hopeless route would buy for ever

# Measuring.
SHORTEST_RUN, LONGEST_RUN = 0.02, 8.0  # the longest leaves a verification five times as much
# Where work carries over, a verification seldom stops early. So a run is short, unless margins are wide.
TIMED_RUNS, TIMED_MARGIN = (1.2, 2.5), 0.075
MEASURING_RISK = 0.0125  # gives half-widths of some 3.5 standard errors, like those of a verification
MARGIN = 1.3  # in half-widths: for the error of the last calibration, and then that of the verification
NARROWEST_MARGIN = 0.004  # of a target, for the surrogate's own error on a route with little noise
WIDEST_MARGIN = 0.7  # of a target; for one too small to sample, more would only waste capacity
WIDEST_REPAIR = 0.25  # of a target; a verification that stopped early has limits wider than a full one's
LARGEST_NOISE = 5.0  # in targets; a half-width past this comes from a cold run, and says nothing more
EARLY_RUN = 1 / 8  # of a full run, which is enough to verify a plan with a quarter to spare
VERIFYING_RUNS = 4  # the most full runs in a first verification; it usually stops at half of that
SECOND_WORTH = 2e-3  # the share of a small plan's cost that is worth a second more in a full run
PATIENT_ROUTES = 50  # a planner with this many routes will wait twice as long for the same saving

# Response curves.
LEVELS_EACH_SIDE = 3  # more make the mixed-integer model slow, and the next round can go further anyway
CURVES_WORK = 0.6  # for all the curves of one round
CALIBRATION_FLOOR = 0.02  # of a target, added to both losses, since the ratio of two tiny ones is noise
CALIBRATION_POWERS = (0.3, 2.0)  # traffic from half to three times as peaked as Poisson
SURROGATE_ERROR = 0.3  # of a predicted change in loss, after calibration; overflow is the worst case
MOST_CARRIED_FALL = 3.0  # the factor by which linear carry-over terms may be trusted to cut a loss
LARGE_LOAD = 3000  # requests in progress; from here Hayward's rule is accurate, and the others are slow
SLOWEST_SURROGATE = 0.3  # for one plan; past this Hayward's rougher one gets further in the time

# Models.
MODEL_GAP = 1e-3  # relative; about the error of adding up response curves
# The root's heuristics find the plan; fifty nodes more took eight times as long and gained nothing.
HIGHS = {"mip_max_nodes": 1, "mip_allow_restart": False, "presolve": "off"}
NEGLIGIBLE_CHANGE = 2e-3  # of an allowed loss over all periods; without smaller changes the model is sparse
FEW_INTEGERS = 40  # slots of a schedule; with more, the mixed-integer program only rounds the linear one
BAND_RADIUS = 0.5  # of the window whose inner levels give a band its slopes
LEAST_BUDGET = 0.3  # of the loss that a band explains, so that one round asks for at most this cut

# Annealing.
ANNEALED_GROUPS = 20  # on fewer resources the mixed-integer model is as quick
MANY_GROUPS = 300  # from here, replicas end alike and a convex round takes longer than a warm annealing
HOT, WARM, COLD = 0.8, 0.1, 0.04  # temperatures, in typical costs of one level
HOT_WORK = 32_000  # temperatures times needs; ten times as many gain about 0.1%
FEWEST_HOT, MOST_HOT = 20, 120  # temperatures: to cool at all on a large network, and to be quick on a small
WARM_STEPS, SWEEPS, REPLICAS = 4, 40, 2  # temperatures of a rough round; sweeps at each; runs of a hot one
PRICE_RISE, PRICE_FALL = 1.03, 0.99  # of a target's penalty in one sweep, while it is missed and while met
QUENCHES = 12  # the most; two or three are usual
QUENCHED_EXCESS = 1e-4  # for each route of a large network, where every refresh tips a few of them over

# Descent.
EXACT_RISK = 0.01  # of what is left, in case a check that should be exact is sampled after all
EXACT_WORK = 1.5  # for a descent on exact losses
CALL_WORK = 5e-4  # of one evaluation, besides the solver's own
FEWEST_EVALUATIONS, MOST_EVALUATIONS = 30, 100  # for each resource: to reach a local optimum, and to leave it
FEW_RESOURCES = 10  # with more, the neighbours of a plan are too many to sample
COARSE_STEP = 0.004  # of the cost; with finer steps, a neighbour saves too little to be worth sampling
POLISH_RUNS, POLISH_WORK = 4, 2.0  # its sampling takes at most the larger of these full runs and seconds
POLISH_SHARES = (1 / 32, 1 / 8, 1)  # of a full run, tried in turn until a neighbour's outcome is clear
KEPT_MARGINS = (0.35, 0.15)  # of the usual margin; less if all steps are coarse, so verifying long pays
SCREENING = 1.4  # a neighbour is sampled unless the surrogate puts it this far over a target
SCHEDULE_DESCENT_WORK = 2.0  # enough to finish on the schedules where one step is over 2% of the cost
FEWEST_SCHEDULE_EVALUATIONS = 100  # with fewer, a schedule's descent gets through too few moves to matter

# Profit.
MOST_PROFIT_SOLVES = 12  # after one measurement; the radius doubles while the plan is far off
WORTHWHILE_GAIN = 1e-5  # of the cost plus lost revenue; less is the surrogate's rounding
JOINT_WORK = 0.5  # for moves of all of a route's resources at once; about that of one solve

# A pipeline's outcomes.
MOST_LISTED = 2**13  # with more, a sample steers as well, and branch and bound would not finish
FIRST_LOSSES, SECOND_LOSSES = 400, 2_500  # in a sample at the strictest target: errors of 5% and of 2%
FEWEST_LOSSES, SLOWEST_TRIAL = 25, 0.2  # a smaller sample misleads, so only so slow a trial cuts it further
FEWEST_OUTCOMES = 48  # fewer say nothing of the projects, however long each takes
MOST_ENTRIES = 40_000_000  # outcomes times losses and slots, for memory's sake
FIRST_TRIALS, SECOND_TRIALS = 8, 4  # for each slot: enough for a few rounds, and then for a repair and a trim
RESTAFFED = 0.15  # the usual share of outcomes that a trial must staff again, without ordinary routes
EXACT_TRIAL = 0.15  # the most work for exact losses to steer the second stage
SAMPLE_CORRECTION = (0.25, 2.0)  # factors on an allowance; a sample that is further out is only noise

# A pipeline's descent.
PIPELINE_WORK = 2.0  # for each of two stages; on 300 projects, later rounds gain under 0.1%
LISTED_DESCENT_WORK = 0.25  # the same when every outcome is listed, since the proof then finds what is left
SCHEDULE_EFFORT = 2.5  # times those, with a capacity for each period
PENALTY_POWER = 3.0  # of loss over allowance; a step often changes a loss by half, so more is too rough
STEEPEST = 2.0  # the ratio past which the penalty grows in a straight line, so that one miss cannot rule all
MOST_CHANGE = 3.0  # of a multiplier in one round; more makes the rounds swing
WIDEST_FALL = 10.0  # of a multiplier from its start, so that a loss with room to spare is not forgotten
IDLE_ROUNDS = 15  # without a cheaper plan, after which more rarely find one
RANDOM_SPREAD = 0.7  # of the logs of the multipliers, once the rounds begin to repeat themselves
SAVINGS_WORK, FEWEST_SAVINGS = 0.6, 5  # for the projects that drive a plan; twice that to try so many

# Proofs and bounds.
PROOF_WORK = 4.0  # for the enumeration of one part; about as long as its search
PERIOD_PROOF_WORK = 2.0  # the same for each period of a schedule
PIPELINE_PROOF_WORK = 3.0  # about as long as the search of a large pipeline
BRANCHING_WORK = 0.7  # for a single pool; what is left to prove after that is a fraction of a percent
BRANCHING_TIME = 0.6  # of a time limit; verifying takes the rest
BOUNDED_BESIDE = 100  # resources; a part this large is never enumerated, so its bound can start at once
BOUNDED_PERIODS = 24  # those that get the coupled bound, which takes about a second for each
OWN_PRICE = 0.01  # of its running cost, added to a resource's price; the coupled bound leaves out a free one
EXPECTED_GAIN = 0.2  # of the way from the floors to the schedule: what the coupled bound usually adds
