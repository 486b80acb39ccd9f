import base64
import csv
import hashlib
import html
import re
import shutil
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import pytest

import switching_pymc as sp
from switching_pymc.report.runs.plan import read_plan

pytestmark = pytest.mark.slow

BROWSER_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS))
        browser.close()


def open_on_a_phone(browser, report):
    """The page, and everything that the browser did or complained of."""
    page, events = browser.new_page(viewport={"width": 360, "height": 640}), []
    page.on("request", lambda request: events.append(request.url))
    for trouble in ("console", "pageerror", "dialog"):
        page.on(trouble, lambda what: events.append(str(what)))
    page.goto(report.page.as_uri())
    return page, events


@pytest.fixture(scope="module")
def opened(browser, default_report):
    return open_on_a_phone(browser, default_report)[0]


@pytest.fixture(scope="module", params=["report", "default_report"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def either_opened(browser, either):
    return open_on_a_phone(browser, either)


def test_the_page_loads_with_no_errors_and_no_requests(either_opened, either):
    page, events = either_opened
    assert [event for event in events if not event.startswith("data:")] == [either.page.as_uri()]
    images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert len(images) > 5
    assert all(width > 0 and alt for width, alt in images)
    links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
    assert all(page.locator(link).count() == 1 for link in links)


def test_the_numbers_on_the_page_are_those_of_the_json(either_opened, either):
    page, tables = either_opened[0], either.numbers["tables"]
    cells = page.eval_on_selector_all(
        "[data-at]", "all => all.map(c => [c.dataset.at, c.textContent])"
    )
    for place, text in cells:
        table, row, column = place.split("/")
        value = float(tables[table][int(row)][column])
        value *= 100 if text.endswith("%") else 1
        digits = text.strip("<>%").replace(",", "").replace("infinite", "inf")
        if text[0] in "<>":
            assert (value < float(digits)) == (text[0] == "<"), place
        elif "inf" in digits:
            assert value == float(digits), place
        else:
            shown = (
                Decimal(digits) if "." in digits or not int(digits) else Decimal(digits).normalize()
            )
            assert abs(value - float(shown)) <= 0.5001 * 10.0 ** shown.as_tuple().exponent, place
    # No median is reached in this trial.
    unshown = {"priors", "adjustments", "adjusted_medians"}
    if either.numbers["model"]["model"] == "all":
        unshown |= {"kappa_sweep", "heterogeneity_check"}
    assert {place.split("/")[0] for place, _ in cells} == set(tables) - unshown
    assert page.inner_text(".sentence") == either.numbers["finding"]["sentences"][0]
    assert page.inner_text("#headline") == either.numbers["finding"]["headline"]


def test_the_sentences_have_the_first_tables_numbers(opened, default_report):
    said = re.findall(r"-?\d+\.\d+", " ".join(default_report.numbers["finding"]["sentences"]))
    gains = opened.locator("#answers tbody td:nth-child(2) [data-at]").all_inner_texts()
    assert len(gains) >= 9 and set(gains[:9]) <= set(said)


def test_the_first_screen_has_no_jargon(opened):
    first = opened.inner_text("#as-randomised") + opened.inner_text("#finding")
    assert not re.search("kappa|heterogeneity|RMST", first, re.IGNORECASE)


def test_what_is_folded_away_is_whole_in_print_and_fits_a_phone(either_opened):
    page, _ = either_opened
    hidden = "all => all.filter(e => !e.checkVisibility()).length"
    assert page.eval_on_selector_all("table, img", hidden) > 10
    page.emulate_media(media="print")
    assert page.eval_on_selector_all("table, img, dl, main p:not(.unfold)", hidden) == 0
    page.emulate_media(media="screen")
    page.eval_on_selector_all("details", "all => all.forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.eval_on_selector_all("details", "all => all.forEach(d => d.open = false)")


def test_kaplan_meier_stands_beside_each_models_effect_for_all_patients(either_opened, either):
    page, tables = either_opened[0], either.numbers["tables"]
    at, seen = next(
        (n, r) for n, r in enumerate(tables["comparators"]) if r["method"] == "itt_rmst"
    )
    place = "#effects" if "answers" in tables else "#paper-effects"
    assert page.locator(f'{place} [data-at="comparators/{at}/estimate"]').count() == 1
    beside = {r["analysis"]: r["kaplan_meier"] for r in tables["effects"] if r["kaplan_meier"]}
    assert beside == pytest.approx(dict.fromkeys(either.numbers["notes"], seen["estimate"]))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_adjustments_undo_the_switches_that_the_plan_names(either, awkward):
    plan = read_plan(either.out / "plan.toml")
    arms = {"switch_arm": plan.switch_arm, "other_arm_switches": plan.other_arm_switches}
    data = sp.read_trial(either.data, treated=awkward.treated, time_unit="years")
    names = {"confounders": "confounder", "strata": "stratum", "covariates": "covariate"}
    options = {option: [getattr(awkward, name)] for option, name in names.items()}
    expected = sp.adjust.msm(data, either.visits, bootstrap=0, **arms, **options).hazard_ratio
    rows = {row["method"]: row for row in either.numbers["tables"]["comparators"]}
    assert rows["msm"]["estimate"] == pytest.approx(expected)


def test_the_headline_says_that_the_fit_did_not_converge(either_opened, either):
    assert either.numbers["converged"] is False
    assert "did not converge" in either_opened[0].inner_text("#headline")


def test_markup_stays_text_in_the_page(either_opened, awkward):
    page, _ = either_opened
    text = page.text_content("body")
    assert all(name in text for name in vars(awkward).values())
    assert page.locator("script, u, i, img[src=x]").count() == 0


def test_markup_and_dollars_stay_text_in_the_figures(either, awkward):
    figures = [base64.b64decode(code) for code in re.findall(r'base64,([^"]+)', either.html)]
    texts = [[node.text for node in ElementTree.fromstring(svg).iter()] for svg in figures]
    assert any(f"Treated ({awkward.treated})" in text for text in texts)
    assert all("Simulated data" in text for text in texts)
    assert not any("Posterior median" in (line or "") for text in texts for line in text)


def test_the_csv_files_hold_the_jsons_tables_and_no_formula(either, awkward):
    for name, rows in either.numbers["tables"].items():
        with (either.out / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
            saved = list(csv.DictReader(file))
        for row, line in zip(rows, saved, strict=True):
            assert (line["format_version"], line["simulated"]) == ("1", "True")
            assert all(float(line[k]) == v for k, v in row.items() if isinstance(v, float))
        if name == "baseline":
            assert saved[0]["characteristic"] == f"'{awkward.covariate}"


def test_the_page_begins_with_the_randomised_result_and_ends_with_its_record(either):
    sections = re.findall(r'<section id="([\w-]+)"', either.html)
    assert sections[:2] == ["as-randomised", "finding"] and sections[-1] == "record"
    assert {"methods", "data", "estimand"} < set(sections)
    assert hashlib.sha256(either.file.read_bytes()).hexdigest() in either.html


def test_warnings_are_printed_but_no_patient_is_named(either):
    assert any("PATIENT-" in message for message in either.warnings)
    ((repair, count),) = either.numbers["data"]["repairs"].items()
    assert count == 1 and repair in html.unescape(either.html)
    for file in either.out.rglob("*.*"):
        assert b"PATIENT-" not in file.read_bytes()


def test_the_default_page_follows_the_question_and_both_arms(opened, default_report):
    page, numbers = opened, default_report.numbers
    assert all(
        page.locator(f"#{name}").count() for name in ("subgroups", "lifetime", "other-models")
    )
    asked = {row["question"] for row in numbers["tables"]["answers"]}
    assert {"as_randomised", "never", "unswitched"} <= asked
    first = page.inner_text("#finding")
    assert page.inner_text(".asked th").startswith("Had nobody in either arm switched")
    assert "control arm, a switch is taken to mean starting" in first
    assert "treated arm, a switch is taken to mean coming off" in first
    assert "hypothetical strategy" in (estimand := page.text_content("#estimand"))
    assert "principal stratum" not in estimand
    assert page.locator("#effects tbody").first.locator("td").count() == 4
    lost = default_report.data.groupby("arm")["gone"].sum()
    assert page.locator("#lost td").all_inner_texts() == [
        str(lost[arm["label"]]) for arm in numbers["data"]["arms"]
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_checks_and_subgroups_are_of_the_question_that_was_asked(default_report, awkward):
    import arviz as az

    idata = az.from_netcdf(default_report.out / "fits" / "multistate.nc")
    tables = default_report.numbers["tables"]
    asked = {"horizon": default_report.numbers["horizon"], "stratum": "all", "switching": False}
    gains = [
        sp.summarize(sp.rmst_difference(sp.assume(idata, heterogeneity=h), **asked))[
            "median"
        ].item()
        for h in (0.15, 0.3)
    ]
    assert [row["estimate"] for row in tables["heterogeneity_check"]] == pytest.approx(gains)
    subgroups = sp.subgroup_effects(idata, awkward.covariate, **asked)["median"]
    assert [row["median"] for row in tables["subgroups"]] == pytest.approx(list(subgroups))
    lifetime = sp.extrapolate(idata, "weibull", draws=0, switching=False).summary()
    assert tables["lifetime"][0]["gain"] == pytest.approx(lifetime["gain"]["weibull"])
    assert zipfile.is_zipfile(default_report.out / "lifetime.xlsx")


def test_the_saved_fits_give_the_saved_numbers(report):
    import arviz as az

    effects = {
        (r["analysis"], r["stratum"], r["estimand"]): r for r in report.numbers["tables"]["effects"]
    }
    for name in ("paper", "sceptical", "itt"):
        stratum = "all" if name == "itt" else "never"
        idata = az.from_netcdf(report.out / "fits" / f"{name}.nc")
        again = sp.summarize(sp.rmst_difference(idata, report.numbers["horizon"], stratum)).iloc[0]
        assert again["median"] == pytest.approx(effects[name, stratum, "rmst_difference"]["median"])
        assert idata["posterior"].attrs["seed"] == read_plan(report.out / "plan.toml").seed
    assert (
        effects["paper", "never", "ace"]["median"] != effects["sceptical", "never", "ace"]["median"]
    )
