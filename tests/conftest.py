"""By default every test runs but the slow ones, each on its first and last case. `--all` runs everything."""

from collections import defaultdict

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    max_examples=50,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=15)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=5000, derandomize=False)


def pytest_addoption(parser):
    parser.addoption(
        "--all", action="store_true", help="Run the slow tests too, and every case of every test."
    )


def pytest_configure(config):
    if not config.getoption("--hypothesis-profile"):
        settings.load_profile("seeded" if config.getoption("--all") else "quick")


def pytest_collection_modifyitems(config, items):
    is_chosen = config.getoption("-k") or any("::" in name for name in config.args)
    if config.getoption("--all") or is_chosen:
        return
    cases = defaultdict(list)
    for item in (one for one in items if not one.get_closest_marker("slow")):
        is_whole = item.get_closest_marker("every_case")
        cases[item.nodeid if is_whole else item.nodeid.partition("[")[0]].append(item)
    kept = {item for own in cases.values() for item in (own[0], own[-1])}
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
