"""The values that steer the solver.

They change how long a solve takes, and which of the acceptable allocations it gives, but never an
optimum. To try another, set it on TUNING before a solve. Tolerances for rounding are not here:
each stands beside the test that it guards. Nor are the sizes that kernels compile in.
"""

from dataclasses import dataclass


@dataclass(slots=True)
class SolverTuning:
    # The master.

    # With more columns than this in use, interior point with crossover beats a cold simplex.
    many_columns: int = 500
    # A refutation uses Farley's bound only after this many rounds, since its exact objective helps
    # to choose the next threshold.
    few_rounds: int = 4

    # Dual stabilisation (master/stabilization.py). A perturbation is the value of the extra prices
    # on all links together, as a share of the objective.

    # The first. It proves an early bound of about 1 + this, times the answer.
    first_perturbation: float = 3.2
    # Each is this many times smaller than the one before.
    perturbation_fall: float = 8.0
    # An exact solve goes from here straight to none, as a smaller one no longer eases a search.
    least_perturbation: float = 0.02
    # On a plain network this many rounds come first, since most are then solved exactly.
    rounds_before_stabilizing: int = 8

    # A tolerance on rates.

    # The share of it that the bounds may use. The rest is kept for dropping paths.
    gap_share: float = 0.9
    # The same, with a warm start: a tighter bound more often lets its paths stay.
    warm_gap_share: float = 0.45
    # A smaller tolerance saves nothing, so the solve is exact.
    least_gap: float = 1e-5
    # At a leximin level that is not exact, a demand whose dual is under this share of the greatest
    # may lack only columns that were not worth seeking, and so goes on to the next level. On a
    # plain network that gains little, and takes far longer.
    slight_dual: float = 0.02
    # Paths are dropped at most this often. Each time the plan is made lean again, if that saves
    # this share of its raw pairs: less is not worth new small paths.
    dropping_passes: int = 3
    lean_saving: float = 0.001

    # Steady re-solves: a tolerance on rates, with a warm start.

    # When paths are added, this share of the spare tolerance is left for later changes.
    tolerance_left: float = 0.5
    # A new path counts as much as moving this share of all the rate.
    new_path_charge: float = 0.02
    # The LPs that are solved to bring the number of new paths down.
    reweightings: int = 3

    # Work that needs no proof: lean plans, and leximin's higher levels under a tolerance.

    # Such work gives up on a search that needs more labels than this.
    quick_labels: int = 2**12
    # It has tailed off once this many rounds together have gained too little.
    patience: int = 3
    # A lean plan is within this share of the fewest raw pairs, once no column beats its price.
    lean_gap: float = 0.009
    # It may tail off only after this many rounds, and does so on gaining less than this share.
    lean_rounds: int = 3
    lean_gain: float = 0.002

    # Circuits (pricing/circuits/).

    # A search first lists this many routes for each demand, and then four times as many each time.
    first_routes: int = 4
    # Where searches are held to fewer labels, this many count as one route, or one node of HiGHS's.
    labels_a_route: int = 128
    # A listed route is designed only until its bound is within one of these shares of its rate,
    # the next once that brings nothing new. Or else until its earnings are known to this share of
    # a slot's price.
    design_gaps: tuple[float, ...] = (0.6, 0.03)
    rough_earnings: float = 0.01
    # The value of the extra prices on all the rows of a packing, as a share of its relaxation's.
    packing_perturbation: float = 0.005
    # A local search starts from the best few of this many slots, and tries so many steps in turn.
    recent_slots: int = 100
    slot_starts: int = 5
    slot_steps: tuple[int, ...] = (20, 300)
    # This many routes are designed to find a demand's least loss. Past that it is only bounded.
    purest_routes: int = 32

    # The search for the best fidelity.

    # A search that needs more labels than this, plus a few for each link, is worth rounding.
    easy_labels: int = 2**15
    easy_labels_a_link: int = 4
    # Past this many steps to a threshold, rounding merges too few labels to help.
    most_loss_steps: int = 2**24
    # An LP usually gets about 15% more rate than the greedy fill from the same paths.
    greedy_share: float = 1.15
    # After n > 2 creeping passes in a row, the threshold drops by this x 2^n of the gap, to half.
    first_stride: float = 0.04
    # A pass creeps unless its surplus of share is under this, and under half that of the last pass.
    small_surplus: float = 0.005
    # Bisect once this many tests have not halved the gap between the bounds.
    tests_before_bisecting: int = 6
    # A catalogue reaches this much past its threshold, so as to serve the next few too.
    catalogue_reach: float = 1.03

    # The greatest total rate.

    # In rounds x columns in use. Past it, a tolerance on fidelity ends the work once this many
    # rounds together gain too little.
    much_work: int = 40_000
    tailing_rounds: int = 10
    # Rough duals (master/first_order.py) do not pay with fewer columns than this, or fewer of them
    # to a row, since simplex is then quick.
    rough_least_columns: int = 400
    rough_least_sharing: float = 1.8
    # With more entries than this to a column, as on planar networks, they find the wrong ones.
    rough_most_entries: int = 10
    # They stop after this many rounds, or once a round finds one new column for this many known.
    rough_most_rounds: int = 60
    rough_enough: int = 500
    # A round of them: the size of the duals over that of the variables, the restarts, and the
    # steps after each.
    pdhg_balance: float = 0.3
    pdhg_restarts: int = 2
    pdhg_steps: int = 50

    # Fairness.

    # Leximin's first guess at a level allows for rerouting to gain this much on the widest paths.
    room_to_reroute: float = 30
    # On each side of a rate, the logarithm has this many chords of equal span, and then this many
    # ever longer ones. More take fewer LPs, but larger ones.
    equal_chords: int = 6
    long_chords: int = 6
    # Their span in ln rate: at the start, and while most columns are being found.
    coarsest_span: float = 0.2
    coarse_span: float = 0.05

    # Catalogues: listing every path once, and then pricing by a scan.

    # Up to this many paths, giving the master all of them costs less than the pricing it saves.
    few_paths: int = 1000
    # With more modes than this beyond one a link, even a few routes are too many paths to list.
    few_extra_modes: int = 24
    # Paths to list for one demand, and for all. Past these, searching is quicker than scanning.
    most_listed_each: int = 2_000
    most_listed: int = 1_000_000

    # Path searches.

    # Each thread starts with room for this many labels.
    few_labels: int = 2**13
    # In labels and nodes. Less work than this is over before a thread has woken.
    worth_threads: int = 20_000
    # Work that could take this many labels, about half a second, has to be watched.
    worth_watching: int = 4_000_000
    # A greedy fill starts again with better bounds at most this often.
    fill_rounds: int = 12
    # Once exact searches take this many labels each, a heuristic one is tried before them.
    costly_labels: int = 2**13
    # Dijkstra gets through about this many arcs in the time that a label takes.
    arcs_a_label: float = 30

    # Links with several modes.

    # With fewer modes than this on the mean link, a charge for time adds rounds.
    many_modes: int = 5
    # That charge for the whole of any link, over the mean link's price: the most, and the least.
    most_charge: float = 0.5
    least_charge: float = 0.002
    # While new modes on the routes in use are profitable, only one round in this many searches.
    rounds_a_search: int = 4
    # In hops x modes. Less retuning than this needs no watching.
    brief_retuning: int = 100_000

    # Chart searches, for nested swapping.

    # A chart starts with room for this many labels.
    few_chart_labels: int = 2**13
    # On this many nodes, work with few labels is too brief to need watching.
    brief_chart_nodes: int = 150
    # On up to this many, finding the cheapest labels in every round saves more than it costs.
    small_chart_nodes: int = 80
    # A chart may have this many labels for each one that a path search is allowed.
    chart_labels_a_path_label: int = 4
    # The bands of loss in a coarse search.
    bands: int = 160
    # In squares of the lengths of paths. Less local search than this is over in a millisecond.
    brief_local_search: int = 10_000
    # The charge for the whole of any link in the search for short routes, over the mean link's
    # price.
    route_charge: float = 0.05

    # Lagrangian relaxations, which bound one demand's trees at a time.

    # An exact search is tried with this many labels, and this many more for each demand, before a
    # relaxation is begun or tightened.
    brief_labels: int = 1_500
    brief_labels_each: int = 500
    # After the last relaxation it gets this many. It gets more only if no demand has found a path.
    patient_labels: int = 2**16
    # A corridor of more nodes is not relaxed, since its tables take 250 bytes for each pair.
    # A chart of more nodes is not copied for other threads.
    most_relaxed_nodes: int = 600
    # After these numbers of multipliers, the search is tried again.
    search_after: tuple[int, ...] = (1, 3, 7)
    # The factor from one to the next, until they bracket the best.
    multiplier_stride: float = 1.8
    # The depths beyond a balanced tree's that are told apart.
    spare_depths: int = 2
    # Under a measure, income is bounded on this many bands of loss.
    income_bands: int = 48


TUNING = SolverTuning()
