import os

import msgpack
import pytest
from hypothesis import HealthCheck, settings

import mmcop
from mmcop import verification
from mmcop.cases.importers.pypsa_library import quiet_pypsa
from mmcop.cli import main

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests fill the cores already.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hundreds of solves are verified. The tests of the search give it more time.
verification.SEARCH_S = 0.1
# The longest tests of each kind. `make test-all` runs them too.
SLOW = (
    "test_a_disturbed_run_ends_with_the_same_plan[kill_the_coordinator]",
    "test_it_combines_with_every_resource_and_with_evaluation",
    "test_areas_agree_on_angles_in_the_real_network",
    "test_a_plan_with_every_resource_goes_out_in_balance_and_lists_the_rest[states]",
    "test_a_ray_that_the_caller_started_is_used_and_left_running",
    "test_a_pglib_uc_instance_costs_what_the_librarys_model_says",
    "test_a_comparison_is_drawn",
    "test_outages_and_scenarios_combine_with_all_else[survive-hours-benders]",
    "test_a_random_network_with_investment_periods_keeps_its_cost",
    "test_a_plan_costs_the_same_in_pypsa[plan]",
    "test_the_tight_formulation_cuts_off_no_valid_schedule",
    "test_the_tutorial_across_organisations_ends_as_it_says",
    "test_three_agents_reach_the_local_cost_while_strangers_are_turned_away",
    "test_a_random_network_keeps_its_cost_through_import_export_and_import",
    "test_outages_and_scenarios_combine_with_all_else[worst_case-hours-eccg]",
    "test_angles_turn_many_times_across_areas_beside_a_tie_that_is_not_built[None-{'transport'",
    "test_a_disturbed_run_ends_with_the_same_plan[kill_an_actor]",
    "test_others_go_on_while_one_area_is_slow_but_only_so_far",
    "test_the_central_optimum_lies_between_admms_bounds[{'time': 'hours', 'budget': 1}]",
    "test_highs_finds_the_known_optimum[three-area-angles",
    "test_the_central_optimum_lies_between_admms_bounds[flow-1-benders]",
    "test_a_cluster_whose_nodes_see_one_area_each_reaches_the_local_cost",
    "test_outages_and_scenarios_combine_with_all_else[worst_case-states-benders]",
    "test_the_central_optimum_lies_between_admms_bounds[{'time': 'states', 'budget': 1}]",
    "test_the_central_optimum_lies_between_admms_bounds[{'time': 'hours', 'budget': 1, 'comm",
    "test_cost_builds_and_emissions_agree_with_pypsa",
    "test_installed_outside_the_checkout_it_solves_an_example[git]",
    "test_angles_turn_many_times_across_areas_beside_a_tie_that_is_not_built[600-{'transport'",
    "test_a_disturbed_run_ends_with_the_same_plan[repeat_and_reorder]",
    "test_admm_on_ray_agrees_with_the_central_solve_and_the_plan_is_evaluated",
    "test_a_seed_gives_the_same_futures_on_ray_as_in_one_process",
    "test_switching_equals_enumeration_with_a_negative_reactance",
    "test_a_pypsa_network_costs_the_same_here[network.nc]",
)


def pytest_itemcollected(item):
    if item.name.startswith(SLOW):
        item.add_marker(pytest.mark.slow)


@pytest.fixture
def exact():
    """Solves a study centrally to optimality; every solve also passes `verify`."""

    def solve(study, *areas):
        return mmcop.solve(mmcop.Case(study, areas), method="central", gap=1e-7)

    return solve


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its status and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def read_log():
    def read(result_folder):
        with (result_folder / "messages.msgpack").open("rb") as file:
            return list(msgpack.Unpacker(file))

    return read


@pytest.fixture
def pypsa():
    with quiet_pypsa() as library:
        yield library
