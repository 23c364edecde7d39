"""The options that do not go together."""

from __future__ import annotations

from typing import Any

from daskcenter.api.parsing import SHARES
from daskcenter.metrics.registry import DEFAULT_METRIC, get_metric

MAX_OUTLIERS = 10**12
PAPER_METHODS = ("mapreduce", "stream")


def conflicts(options: Any) -> list[tuple[bool, str]]:
    """Return each conflict among parsed `Options`: whether it applies, and what to tell the user."""
    return [
        *_of_tables(options),
        *_of_roads(options),
        *_of_goals(options),
        *_of_limits(options),
        *_of_capacities(options),
    ]


def has_lower_quota(options: Any) -> bool:
    return any(lower for rule in options.quota if isinstance(rule, dict) for lower, _ in rule.values())


def _of_tables(options: Any) -> list[tuple[bool, str]]:
    is_travel, has_sites = options.has_travel, options.sites is not None
    is_input = options.is_input_pairs
    has_metric = options.metric and not (options.metric == "precomputed" and options.has_side_matrix)
    return [
        (
            options.distances is not None and options.network is not None,
            "--distances and --network each give the distances. Choose one.",
        ),
        (
            is_travel
            and bool(has_metric or options.latitude or options.packed_bits or options.scale != "none"),
            "the distances come from --distances, --pairs or --network. "
            "Leave out --metric, --latitude, --packed-bits and --scale.",
        ),
        (
            is_travel and options.network is None and options.existing is not None,
            "a table has no travel distances to --existing centers. "
            "List them among the sites, and use --fixed or --fixed-id.",
        ),
        (
            options.unit is not None and not is_travel and options.metric != "precomputed",
            "--unit names the unit of travel distances or of a matrix. Leave it out.",
        ),
        (
            options.fixed_id is not None and (isinstance(options.fixed, str) or len(options.fixed) > 0),
            "--fixed and --fixed-id each name the fixed centers. Choose one.",
        ),
        (
            options.similarity is not None and options.radius != options.radius_of_similarity,
            "--similarity and --radius each give the radius. Choose one.",
        ),
        (
            bool(options.directed) and not is_travel and options.metric != "precomputed",
            "--directed is for --network, --pairs or --metric precomputed. Leave it out.",
        ),
        (
            options.site_id is not None and not (has_sites or (is_travel and not is_input)),
            "--site-id names a column of --sites. Pass both, or use --id.",
        ),
        (
            is_input and options.id is not None and not has_sites,
            "--id names a column of the rows to cover. "
            "Give them as INPUT and the pairs with --distances, or leave it out.",
        ),
        (
            is_travel and options.needs_metric,
            "the paper's methods, greedy and --solver lp need a metric, which travel distances need not be. "
            "Use the default method and solver.",
        ),
        (
            has_sites and options.method == "greedy",
            "--method greedy picks among the rows themselves. Leave out --sites, or use the default method.",
        ),
    ]


def _of_roads(options: Any) -> list[tuple[bool, str]]:
    n_names = len(options.pairs or ())
    return [
        *(
            (
                options.network is None and getattr(options, name) is not None,
                f"--{name} is for --network. Leave it out.",
            )
            for name in ("length", "oneway", "speed", "snap")
        ),
        (
            n_names == 2 and options.network is None,
            "--pairs must name three columns, such as from,to,minutes. Add that of the distances.",
        ),
        (
            n_names == 3 and options.length is not None,
            "--pairs and --length each name the lengths. Choose one.",
        ),
        (
            bool(options.directed) and options.oneway is not None,
            "--directed makes every edge one-way, and --oneway only some. Choose one.",
        ),
    ]


def _of_goals(options: Any) -> list[tuple[bool, str]]:
    goal, is_priced = options.goal_type, options.cost is not None
    is_given = options.radius is not None and not goal.is_named
    is_other_matroid = options.matroid is not None or options.group_separator is not None
    is_by_paper = options.method in PAPER_METHODS or options.solver == "lp"
    return [
        (
            not goal.is_named and goal.name != options.implied_goal,
            f"--goal {goal.name} takes {goal.flags}. These flags ask for --goal {options.implied_goal}.",
        ),
        (
            goal.is_named and (options.method != "certified" or options.solver != "auto"),
            f"--goal {goal.name} has solvers of its own. Leave out --method and --solver.",
        ),
        (
            goal.is_named
            and options.k is None
            and not (options.quota or options.budget is not None or options.matroid),
            f"--goal {goal.name} needs a limit on the centers: "
            "-k N, --group with --quota, or --cost with --budget.",
        ),
        (
            not goal.must_cover and options.z not in (0, "0%"),
            "with --radius and -k or --budget, as little as possible is left uncovered. Leave out -z.",
        ),
        (
            is_given and is_by_paper,
            "the paper's methods and --solver lp only make the radius small. "
            "For --radius, use the default or greedy.",
        ),
        (
            (is_given or is_priced) and is_other_matroid,
            "--radius and --cost cannot be combined with --group-separator or a matroid. "
            "Use -k or plain quotas.",
        ),
        (
            is_priced and has_lower_quota(options) and options.method == "greedy",
            "--method greedy keeps no money back for lower quotas. Use the default method.",
        ),
        (
            options.cover is not None and options.needs_metric,
            "the paper's methods, greedy and --solver lp give a row one center. "
            "For --cover, use the default method and solver.",
        ),
        (
            options.cover is not None and goal.is_named,
            f"--goal {goal.name} counts a row's nearest center alone. Leave out --cover or --goal.",
        ),
        (
            options.budget is not None and (options.k is not None or bool(options.quota)) and is_by_paper,
            "the paper's methods and --solver lp take one constraint: a budget, or -k and quotas. "
            "Use the default method.",
        ),
    ]


def _of_capacities(options: Any) -> list[tuple[bool, str]]:
    has_capacity = options.capacity is not None
    return [
        (
            options.load is not None and not has_capacity,
            "--load needs --capacity, the most that a center holds.",
        ),
        (
            has_capacity and options.needs_metric,
            "the paper's methods, greedy and --solver lp send each row to its nearest center. "
            "For --capacity, use the default method and solver.",
        ),
        (
            has_capacity and options.cover is not None,
            "under --capacity a row has one center, and under --cover several. Choose one.",
        ),
        (
            has_capacity and options.existing is not None,
            "--existing centers have no capacity. List them among the sites, and use --fixed.",
        ),
    ]


def _of_limits(options: Any) -> list[tuple[bool, str]]:
    has_budget, has_matroid = options.budget is not None, options.matroid is not None
    has_code = has_matroid or callable(options.metric)
    is_matrix = options.metric == "precomputed"
    metric = None if is_matrix else get_metric(options.metric or DEFAULT_METRIC, bool(options.packed_bits))
    return [
        (
            bool(options.quota) and not options.group,
            "--quota needs --group, the column that holds the groups.",
        ),
        (bool(options.group) and not options.quota, "--group needs --quota, such as 2 or A=3,B=5."),
        (len(options.group) != len(options.quota), "give one --quota for each --group, the outermost first."),
        (has_budget and options.cost is None, "--budget needs --cost, the column that holds the costs."),
        (
            options.cost is not None and not has_budget and not options.goal_type.is_cost,
            "--cost needs --budget, the most to spend, or --radius with no -k, to spend least.",
        ),
        (
            options.k is None and not (options.quota or has_budget or has_matroid or options.radius),
            "say how many centers to choose: -k N, --group with --quota, or --cost with --budget. "
            "Or give --radius.",
        ),
        (has_matroid and bool(options.quota), "a matroid cannot be combined with --quota. Choose one."),
        (not 0.01 <= options.delta <= 1, f"--delta must lie between 0.01 and 1, not {options.delta:g}."),
        (options.k == 0 and not options.has_given_centers, "-k 0 admits no center. Ask for at least 1."),
        *(
            (rule in options.quota and options.k is None, f"--quota {rule} needs -k, the total.")
            for rule in SHARES
        ),
        (
            options.group_separator is not None and len(options.group) != 1,
            "--group-separator needs exactly one --group with its --quota.",
        ),
        (
            options.group_separator is not None and has_lower_quota(options),
            "--group-separator takes no lower limits. Give --quota plain counts, such as A=2,B=1.",
        ),
        (
            options.weight is None and isinstance(options.z, float),
            f"-z counts rows, so {options.z} must be whole. For a share, write it like 1%.",
        ),
        (
            options.weight is None and isinstance(options.z, int) and options.z > MAX_OUTLIERS,
            f"-z can be at most {MAX_OUTLIERS:,} rows, and must be less than the input has.",
        ),
        (
            options.scale != "none" and not (metric and metric.scalable),
            f"--scale would distort --metric {options.metric}. Leave it out.",
        ),
        (
            is_matrix and bool(options.columns or options.latitude or options.packed_bits),
            "--metric precomputed reads a matrix. Leave out --columns, --latitude or --packed-bits.",
        ),
        (
            is_matrix and options.existing is not None,
            "a distance matrix has no distances to --existing centers. Add them to it, and use --fixed.",
        ),
        (
            options.workers is not None and options.scheduler is not None,
            "--workers starts a cluster and --scheduler joins one. Give only one of them.",
        ),
        (
            has_code and (options.checkpoint is not None or options.cache is not None),
            "a checkpoint or cache cannot tell when a Python metric or matroid changes. Leave it out.",
        ),
        (
            options.start is not None and options.method != "greedy",
            f"--start is for --method greedy, not {options.method}. Add that, or use --fixed to keep a row.",
        ),
        (
            options.start is not None and options.has_given_centers,
            "a traversal starts from the --fixed and --existing centers. Leave out --start.",
        ),
        (
            options.method == "stream" and options.checkpoint is not None,
            "--method stream cannot resume in the middle of its pass. Leave out --checkpoint.",
        ),
        (
            options.method == "stream" and (options.workers is not None or options.scheduler is not None),
            "--method stream runs in one process. Leave out --workers and --scheduler.",
        ),
    ]
