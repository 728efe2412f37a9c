import shlex
import shutil
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import mmcop
from maps import COLUMNS, centre, features, one_corridor, raster
from mmcop.cases.io.packing import write_area_workbooks, write_case_file
from mmcop.cases.io.writer import write_case
from mmcop.cli import main
from mmcop.results.folders import files_in
from studies import line


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "terrain"
    assert main(["example", "terrain", str(folder)]) == 0
    return folder


@pytest.fixture
def case(tmp_path):
    return one_corridor(tmp_path / "case", centre(10, 0), centre(10, 20))


@pytest.fixture
def land(tmp_path):
    return raster(tmp_path / "land.tif", np.full((21, 21), 2))


def built(case, **options):
    result = mmcop.solve(case, **{"method": "central", "gap": 1e-6, **options})
    return set(result.investments.name)


def contents(folder):
    return {name: (folder / name).read_bytes() for name in files_in(folder)}


def test_in_the_example_terrain_changes_which_line_is_built(tmp_path, cli):
    _, printed = cli("example", "terrain", tmp_path / "my case")
    command = shlex.split(printed.split("Next: mmcop ")[1])[:-1]
    status, printed = cli(*command, tmp_path / "real")
    assert status == 0
    assert "mountain_route3" in printed
    assert cli("check", tmp_path / "real")[0] == 0
    flag = command.index("--elevation")
    assert cli(*command[:flag], *command[flag + 2 :], tmp_path / "level")[0] == 0
    assert built(tmp_path / "level") == {"mountain_route1"}
    assert built(tmp_path / "real") == {"lowland_route1"}


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "admm", "transport": "in-process", "gap": 1e-3}],
    ids=["central", "admm"],
)
def test_the_plan_builds_one_route_of_each_corridor_though_more_would_pay(
    example, tmp_path, options
):
    shutil.copytree(example, tmp_path / "case")
    for table in (tmp_path / "case").rglob("corridors.csv"):
        table.write_text(table.read_text().replace(",150,", ",20,"))
    maps = {"elevation": example / "maps/elevation.tif", "alternatives": 2}
    mmcop.route(tmp_path / "case", tmp_path / "out", **maps)
    assert built(tmp_path / "out", **options) == {"mountain_route1", "lowland_route1"}


def test_length_sets_cost_and_impedance(case, land, tmp_path):
    more = "r_ohm_per_km,b_us_per_km,terminal_annual_cost,earliest_year"
    table = f"{COLUMNS},{more}\nc,s,t,100,1000,0.4,0.1,3,500,2035\n"
    (case / "areas/a/corridors.csv").write_text(table)
    mmcop.route(case, tmp_path / "out", land_cost=land, alternatives=1)
    (made,) = mmcop.read_case(tmp_path / "out").areas[0].lines
    km, base_ohm = 2 / 0.9996, 200**2 / 100
    assert made.annual_cost == pytest.approx(500 + 1000 * 2 * km)
    assert (made.x_pu, made.r_pu) == pytest.approx((0.4 * km / base_ohm, 0.1 * km / base_ohm))
    assert made.b_pu == pytest.approx(3e-6 * km * base_ohm)
    assert (made.exclusive_group, made.earliest_year, made.rating_mw) == ("c", 2035, 100)


def test_a_tie_corridor_without_reactance_makes_dc_links(example, tmp_path):
    shutil.copytree(example, tmp_path / "case")
    table = tmp_path / "case/corridors.csv"
    table.write_text(table.read_text().replace(",0.48,", ",,"))
    maps = {"land_cost": example / "maps/land_cost.asc", "alternatives": 1}
    mmcop.route(tmp_path / "case", tmp_path / "out", **maps)
    assert [tie.x_pu for tie in mmcop.read_case(tmp_path / "out").study.ties] == [None]


def test_the_case_is_left_alone_and_all_else_is_kept(case, land, tmp_path):
    (case / "calendar.csv").write_text("hour,period\n")
    (tmp_path / "shared.csv").write_text("name,from_bus,to_bus,x_pu\nold,s,t,0.5\n")
    (case / "areas/a/lines.csv").symlink_to(tmp_path / "shared.csv")
    before = contents(case)
    mmcop.route(case, tmp_path / "out", land_cost=land)
    after = contents(tmp_path / "out")
    assert contents(case) == before
    changed = {name for name in after | before if after.get(name) != before.get(name)}
    assert changed == {"areas/a/lines.csv", "areas/a/routes.geojson"}
    assert mmcop.read_case(tmp_path / "out").areas[0].lines[0] == line("old", "s", "t", 0.5)
    with pytest.raises(mmcop.InputError, match="lies in the case"):
        mmcop.route(case, case / "out", land_cost=land)


def test_lines_from_a_workbook_keep_their_values_under_a_decimal_comma(case, land, tmp_path):
    with (case / "study.toml").open("a") as file:
        file.write('decimal_mark = ","\n')
    book = openpyxl.Workbook()
    book.active.append(["name", "from_bus", "to_bus", "x_pu", "phase_shift_deg"])
    book.active.append(["old", "s", "t", 1.125, -2.125])
    book.save(case / "areas/a/Lines.xlsx")
    table = mmcop.route(case, tmp_path / "out", land_cost=land, alternatives=1)
    old, new = mmcop.read_case(tmp_path / "out").areas[0].lines
    assert (old.x_pu, old.phase_shift_deg, new.x_pu) == (1.125, -2.125, table.x_pu[0])


def test_routing_again_replaces_the_routes_of_the_corridors_still_listed(case, land, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    (case / "areas/a/corridors.csv").write_text(f"{COLUMNS}\nc,s,t,9,9,1\nd,s,t,9,9,1\n")
    mmcop.route(case, first, land_cost=land, alternatives=2)
    (first / "areas/a/corridors.csv").write_text(f"{COLUMNS}\nc,s,t,9,9,1\n")
    mmcop.route(first, second, land_cost=land, alternatives=1)
    names = ["d_route1", "d_route2", "c_route1"]
    assert [made.name for made in mmcop.read_case(second).areas[0].lines] == names
    assert [feature["properties"]["name"] for feature in features(second / "areas/a")] == names


def test_an_owner_routes_its_own_corridors_without_the_other_areas(example, tmp_path, cli, caplog):
    maps = "--land-cost", example / "maps/land_cost.asc", "--alternatives", 1
    shutil.copytree(example, tmp_path / "own", ignore=shutil.ignore_patterns("hills"))
    assert (
        cli("route", tmp_path / "own", "--area", "valley", *maps, "--out", tmp_path / "a")[0] == 0
    )
    assert "mountain is not routed" in caplog.text
    assert cli("route", example, "--area", "valley", *maps, "--out", tmp_path / "b")[0] == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert cli("route", example, *maps, "--out", tmp_path / "all")[0] == 0
    assert contents(tmp_path / "a/areas/valley") == contents(tmp_path / "all/areas/valley")
    public = [feature["properties"]["name"] for feature in features(tmp_path / "all")]
    assert public == ["mountain_route1"]


def test_all_faults_of_the_corridors_are_reported_together(case, land, tmp_path, cli):
    whole, bad = mmcop.read_case(case), tmp_path / "bad"
    (area,), (start, end) = whole.areas, whole.areas[0].buses
    buses = start, end, replace(end, name="u", x=None), replace(end, name="v", base_kv=110)
    rival = line("rival", "s", "t", candidate=True, exclusive_group="g")
    area = replace(area, buses=buses, lines=(rival, line("h_route1", "s", "t")))
    write_case(replace(whole, areas=(area,)), bad)
    rows = ["c,s,tt", "d,s,u", "e,s,v", "f,s,s", "g,s,t", "h,s,t"]
    table = "\n".join([COLUMNS, *(f"{row},9,9,1" for row in rows), "i,s,t,9,9,-1"])
    (bad / "areas/a/corridors.csv").write_text(table)
    (bad / "corridors.csv").write_text(f"{COLUMNS},from_area,to_area\nk,z,t,9,9,1,a,b\n")
    status, printed = cli("route", bad, "--land-cost", land, "--out", tmp_path / "out")
    assert status == 2
    for words in (
        "a/corridors.csv, row 2, column to_bus: 'tt' is not in buses.csv",
        "a/buses.csv, row 4, column x: a corridor ends at 'u'",
        "row 4, column voltage_kv: the cell is blank, and the buses are at 200.0 and 110.0 kV",
        "row 5, column to_bus: 's' and 's' lie at the same point",
        "row 6, column name: 'g' is also the exclusive_group of 'rival'",
        "row 7, column name: 'h_route1', which is built",
        "row 8, column x_ohm_per_km: -1 is too small",
        "row 2, column from_bus: 'z' is not in areas/a/buses.csv",
        "row 2, column to_area: 'b' is not among the areas",
    ):
        assert words in printed


def test_a_failed_run_leaves_nothing_behind(case, tmp_path, cli):
    small = raster(tmp_path / "small.tif", [[1]])
    status, printed = cli("route", case, "--land-cost", small, "--out", tmp_path / "out")
    assert (status, printed.count("is off the map")) == (2, 2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "small.tif"]


def test_a_case_without_corridors_is_told_where_they_go(case, land, tmp_path):
    (case / "areas/a/corridors.csv").unlink()
    with pytest.raises(mmcop.InputError, match=r"areas/NAME/corridors\.csv"):
        mmcop.route(case, tmp_path / "out", land_cost=land)


def test_without_the_extra_the_pip_command_is_given(case, land, tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    for command in (("route", case, "--land-cost", land, "--out"), ("example", "terrain")):
        status, printed = cli(*command, tmp_path / "out")
        assert (status, printed) == (2, "Routing needs rasterio: pip install 'mmcop[routing]'\n")


def test_no_data_of_another_area_is_copied_whatever_its_file(example, tmp_path, caplog):
    case, maps = shutil.copytree(example, tmp_path / "case"), {"alternatives": 1, "areas": "valley"}
    write_area_workbooks(mmcop.read_case(case), tmp_path / "books")
    shutil.move(case / "areas/hills", case / "hills of last year")
    for copy in ("areas/hills.xlsx", "areas/hills (2).xlsx", "backup.xlsx"):
        shutil.copy(tmp_path / "books/areas/hills/hills.xlsx", case / copy)
    (case / "areas/valley").rename(case / "areas/Valley")
    mmcop.route(case, tmp_path / "out", land_cost=case / "maps/land_cost.asc", **maps)
    copied = set(files_in(tmp_path / "out"))
    assert [name for name in copied if "hills" in name or name.endswith(".xlsx")] == []
    assert {"study.toml", "corridors.csv", "maps/land_cost.asc"} <= copied
    assert features(tmp_path / "out/areas/Valley")
    assert "not copied: backup.xlsx, hills of last year" in caplog.text


def test_one_area_is_not_routed_from_a_workbook_that_holds_all(example, tmp_path):
    (case := tmp_path / "case").mkdir()
    write_case_file(mmcop.read_case(example), case / "all.xlsx")
    (case / "areas/valley").mkdir(parents=True)
    shutil.copy(example / "areas/valley/corridors.csv", case / "areas/valley")
    with pytest.raises(mmcop.InputError, match=r"all\.xlsx has the tables of all areas"):
        mmcop.route(case, tmp_path / "o", land_cost=example / "maps/land_cost.asc", areas="valley")
    assert not (tmp_path / "o").exists()
