"""The page of a ranking, in Chromium: on the whole of H2Bind275 it must say what the command says."""

import base64
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from selenium.webdriver.support.ui import Select

from aiida_qcpair import analysis
from aiida_qcpair.analysis.reranking import reranked
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.plans.scoring.ranking import benchmark_results
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.studies.reading.shipped_sets import find_set

SCORES = "n", "regmape", "wregmape", "rmse", "mse", "mae", "max_error"
EXACT = "rank", "complete", "place_on_own_points", "rank_interval", "unresolved"
# Each is the filter in Python, the metric, and whether the doubtful points are left out. wB97X-D lacks gold.
FILTERS = {
    "nothing": ({}, "regmape", False),
    "copper": ({"elements": ["Cu"]}, "regmape", False),
    "coinage metals": ({"elements": ["Ag", "Au", "Cu"]}, "mae", False),
    "gold": ({"elements": ["Au"]}, "regmape", False),
    "open shells that are sure": ({"shell": "open"}, "rmse", True),
    "salts for storage": ({"categories": ["salt"], "binding_energy": (15, 25)}, "wregmape", False),
    "one system": ({"names": ["Ni(OH)2*"]}, "rmse", False),
}


def stored(workflow, settings, results, **inputs):
    node = orm.WorkChainNode(process_type=f"aiida.workflows:qcpair.{workflow}")
    for label, content in {"settings": settings.to_dict(), **inputs}.items():
        node.base.links.add_incoming(orm.Dict(content).store(), LinkType.INPUT_WORK, label)
    return StoredRun(node.store(), workflow, settings, results)


@pytest.fixture(scope="module")
def run(aiida_profile):
    shipped = find_set("h2bind275").in_basis("def2-TZVPP")
    data = shipped.data(shipped.systems, [])
    results = benchmark_results(**data.parts(shipped.settings), settings=shipped.settings)
    yield stored("benchmark", shipped.settings, results, data_set={"numerics": data.numerics.to_dict()})
    aiida_profile.reset_storage()


@pytest.fixture(scope="module")
def path(run, tmp_path_factory):
    analysis.report(run, path := tmp_path_factory.mktemp("report") / "report.html")
    return path


def choose(page, select, metric, without_doubtful=False):
    page.one("#clear").click()
    for symbol in select.get("elements", ()):
        page.one(f"#elements [value={symbol}]").click()
    chosen = {"metric": metric, "shell": select.get("shell"), "category": select.get("categories", [None])[0]}
    for name in filter(chosen.get, chosen):
        Select(page.one(f"[name={name}]")).select_by_value(chosen[name])
    typed = dict(zip(("low", "high"), select.get("binding_energy", ()), strict=False))
    typed |= zip(["pattern"], select.get("names", ()), strict=False)
    for name, text in typed.items():
        page.one(f"[name={name}]").send_keys(str(text))
    if without_doubtful:
        page.one("[name=withoutDoubtful]").click()


def check_equal(page, results):
    assert page.texts("#answer p") == results["recommendation"]["text"].splitlines()
    found = page.run("return shown.entries.map(({rows, method, ...rest}) => ({...rest, method: method.name}))")
    names = [each["method"] for each in results["ranking"]]
    assert [each["method"] for each in found] == names
    assert page.texts("[data-name=ranking] td:first-child") == names[:15]
    for mine, theirs in zip(found, results["ranking"], strict=True):
        assert [mine[key] for key in EXACT] == [theirs[key] for key in EXACT]
        for key in (*SCORES, "interval", "customary"):
            assert mine.get(key) == (theirs.get(key) and pytest.approx(theirs[key], rel=1e-9)), key
    groups = {(x["by"], x["group"], x["method"]): x for x in page.run("return breakdownsOf(shown.field)")}
    assert len(groups) == len(results["breakdowns"])
    for theirs in results["breakdowns"]:
        mine = groups[theirs["by"], theirs["group"], theirs["method"]]
        np.testing.assert_allclose(*([each[key] for key in (*SCORES, "complete")] for each in (mine, theirs)), 1e-9)
    for mine, theirs in zip(
        page.run("return comparisonsOf(shown.field, shown.metric)"), results["comparisons"], strict=True
    ):
        assert mine == {key: pytest.approx(value, abs=1e-9) for key, value in theirs.items()}


def test_the_ranking_under_a_filter_is_the_commands(run, path, open_page):
    page = open_page(path)
    for select, metric, without_doubtful in FILTERS.values():
        choose(page, select, metric, without_doubtful)
        results = reranked(run, metric, Selection.parse(select), without_doubtful).results
        check_equal(page, results)
        assert len(page.texts("[data-name=errors] .ytick text")) == results["recommendation"]["n_systems"]
        assert page.texts("[data-name=ranking] .ytick text") == [x["method"] for x in results["ranking"] if x["rank"]]
        if select.get("elements") == ["Ag", "Au", "Cu"]:
            assert (results["ranking"][-1]["method"], results["ranking"][-1]["complete"]) == ("wB97X-D", False)
    assert shlex.split(page.texts("#command")[0])[3:] == ["--only", "Ni(OH)2*", "--rank-by", "rmse"]
    page.one("[name=pattern]").send_keys("nothing")
    assert page.texts("#answer p") == ["No system meets all these filters."]
    assert page.all(".chart[data-name=ranking]:not([hidden]), .chart[data-name=errors]:not([hidden])") == []


def test_any_system_and_any_energy_can_be_found(run, path, open_page):
    page, rows = open_page(path), run.results["rows"]
    page.one("#system-search").send_keys("cu+_1")
    own = [row for row in rows if row["system"] == "Cu+_1H2"]
    worst = max({x["method"] for x in own}, key=lambda name: sum(abs(x["error"]) for x in own if x["method"] == name))
    (summary,) = page.texts("#system-summary p")
    assert f"{own[0]['reference']:.2f}".replace("-", "−") in summary
    assert f"The worst is {worst}," in summary
    page.one("#curve-methods summary").click()
    page.one(f"#curve-methods [value='{worst}']").click()
    drawn = page.run("return one('[data-name=curve] .plot').data.at(-1)")
    assert (drawn["name"], drawn["y"]) == (worst, [row["energy"] for row in own if row["method"] == worst])
    assert page.saved("[data-name=curve] .saving button").startswith(b"<svg")

    heat = page.run("const {z, zmax, hovertext} = one('[data-name=errors] .plot').data[0]; return {z, zmax, hovertext}")
    assert np.nanmax(np.abs(np.array(heat["z"], float))) == heat["zmax"]
    mean = np.mean([row["error"] for row in own if row["method"] == worst])
    assert f"{worst} on Cu+_1H2<br>{mean:.2f} kJ/mol".replace("-", "−") in np.ravel(heat["hovertext"])

    page.one("#more summary").click()
    page.wait(lambda: page.all("[data-name=energies] td"))
    page.one("[data-name=energies] th.main").click()
    lines = page.table("energies")
    assert len(lines) == len(rows)
    errors = sorted(row["error"] for row in rows if row["error"] is not None)
    assert [float(each["error (kJ/mol)"]) for each in lines[: len(errors)]] == pytest.approx(errors)
    assert sum(bool(each["notes"]) for each in lines) == sum(bool(row["warnings"]) for row in rows)
    page.one("[data-name=energies] input").send_keys("CoF3 SPW92")
    page.wait(lambda: len(page.all("[data-name=energies] tbody tr")) < 15)
    page.one("[data-name=energies] .mark.doubt").click()
    assert "d population" in page.one("#note-text").text

    page.one(".bibtex summary").click()
    assert "H2Bind275" in page.saved(".bibtex button").decode().split("\n\n")[0]


def test_back_and_a_phone(path, open_page, browser):
    page = open_page(path)
    page.one("#elements [value=Cu]").click()
    Select(page.one("#system-choice")).select_by_value("CuCl_1H2")
    answer = page.texts("#answer p")
    browser.get("about:blank")
    phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.back()
        browser.refresh()  # The browser may have kept the page alive, and the choices must outlast that too.
        assert page.texts("#answer p") == answer
        assert (
            page.one("#system-choice").get_attribute("value") == page.texts("#system-summary strong")[0] == "CuCl_1H2"
        )
        assert page.run("return document.documentElement.scrollWidth") == 390
        scrolled = """const box = one("[data-name=ranking] .dt-layout-table"); box.scrollLeft = 500;
            return [box.scrollLeft, one("td", box).getBoundingClientRect().left - box.getBoundingClientRect().left]"""
        assert page.run(scrolled) == pytest.approx([500, 0], abs=1)
        collisions = """return all(".chart").flatMap(chart => {
            const labels = all(".xtick text, .ytick text, .annotation text, .legendtext", chart);
            const boxes = labels.map(x => x.getBoundingClientRect());
            const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
            return boxes.some((a, n) => boxes.slice(n + 1).some(b => meet(a, b))) ? chart.dataset.name : [];
        })"""
        assert page.run(collisions) == []
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="reading the printed page needs Poppler")
def test_paper_has_every_line_and_column_of_the_ranking(run, path, open_page, browser):
    page = open_page(path)
    page.all("body")
    printed = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {"pageRanges": "1-3"})["data"])
    text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=printed, capture_output=True).stdout.decode()
    lines = [set(line.split()) for line in text.splitlines()]
    for entry in run.results["ranking"]:
        cells = {entry["method"], *(f"{entry[key]:.2f}" for key in ("mae", "rmse", "max_error", "core_seconds"))}
        assert any(cells <= line for line in lines), entry["method"]
    assert len(page.all("[data-name=ranking] tbody tr")) == 15


def test_reactions_that_no_method_has_all_of(aiida_profile, open_page, tmp_path):
    """With names that would be markup or formulas, and with the customary scores."""
    random, names = np.random.default_rng(1), [f"<img src=x onerror=alert({n})>" for n in range(7)] + ["=1+1", "12"]
    customary = {"scores": ["wtmad2", "wtmad1", "ner"], "standard_errors": {"<b>0": 2.0}}
    settings = settings_for("reactions", "fast", {"methods": ["PBE", "PBE0", "TPSS"]}).replace(customary=customary)
    systems = [{"name": x, "category": f"<b>{n % 2}", "multiplicity": 1, "formula": "H2O"} for n, x in enumerate(names)]
    place = {"scale": 1.0, "kind": "reaction", "guest": None, "distance": None, "warnings": []}
    references = [{**place, "system": x, "energy": 20 + 400 * (n % 2), "components": None} for n, x in enumerate(names)]
    rows = [
        {
            **each,
            "method": method.name,
            "energy": None if n == gap else each["energy"] + random.normal(),
            "core_seconds": 1,
        }
        for gap, method in enumerate(settings.methods)
        for n, each in enumerate(references)
    ]
    rows[-1]["warnings"] = [str(Note("left_state"))]
    notes = {"warnings": [f"{names[0]}: </script><script>alert(1)</script>"], "failures": [], "versions": {}}
    parts = ({"systems": systems}, {"rows": references}, {"rows": rows})
    run = stored("reactions", settings, benchmark_results(*(each | notes for each in parts), settings))
    analysis.report(run, tmp_path / "report.html")
    page = open_page(tmp_path / "report.html")
    check_equal(page, run.results)
    assert [line["system"] for line in page.table("systems")] == [x.replace("=1", "'=1") for x in names]
    assert page.all("img, b") == []
    choose(page, {"categories": ["<b>0"]}, "mae", without_doubtful=True)
    check_equal(page, reranked(run, "mae", Selection(categories=("<b>0",)), True).results)
