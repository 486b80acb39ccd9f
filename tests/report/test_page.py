import base64
import csv
import hashlib
import re
import shutil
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
def opened(report):
    """The page on a small phone, and everything that the browser did or complained of."""
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)
        page, events = browser.new_page(viewport={"width": 360, "height": 640}), []
        page.on("request", lambda request: events.append(request.url))
        for trouble in ("console", "pageerror", "dialog"):
            page.on(trouble, lambda what: events.append(str(what)))
        page.goto(report.page.as_uri())
        yield page, events
        browser.close()


def test_the_page_loads_with_no_errors_and_no_requests(opened, report):
    page, events = opened
    assert [event for event in events if not event.startswith("data:")] == [report.page.as_uri()]
    images = page.eval_on_selector_all("img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert len(images) == 19
    assert all(width > 0 and alt for width, alt in images)
    links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
    assert all(page.locator(link).count() == 1 for link in links)


def test_the_numbers_on_the_page_are_those_of_the_json(opened, report):
    page, _ = opened
    cells = page.eval_on_selector_all(
        "[data-at]", "all => all.map(c => [c.dataset.at, c.innerText])"
    )
    for place, text in cells:
        table, row, column = place.split("/")
        value = float(report.numbers["tables"][table][int(row)][column])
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
    shown_tables = {place.split("/")[0] for place, _ in cells}
    assert shown_tables == set(report.numbers["tables"]) - {"priors"}
    finding = report.numbers["finding"]
    assert page.locator(".sentence").all_inner_texts() == finding["sentences"]
    assert page.inner_text("#headline") == finding["headline"]
    side_by_side = page.locator("#finding tbody td:nth-child(2) [data-at]").all_inner_texts()
    assert (
        re.findall(r"-?\d[\d.]*(?= years \(| to |; not|\))", " ".join(finding["sentences"][1:]))
        == side_by_side
    )


def test_a_phones_first_screen_says_that_the_fit_did_not_converge(opened, report):
    page, _ = opened
    assert report.numbers["converged"] is False
    assert "did not converge" in page.inner_text("#headline")
    box = page.locator(".verdict").bounding_box()
    assert box["y"] + box["height"] < 640
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_markup_stays_text_in_the_page(opened, awkward):
    page, _ = opened
    text = page.inner_text("body")
    assert all(name in text for name in vars(awkward).values())
    assert page.locator("script, u, i, img[src=x]").count() == 0


def test_markup_and_dollars_stay_text_in_the_figures(report, awkward):
    figures = [base64.b64decode(code) for code in re.findall(r'base64,([^"]+)', report.html)]
    texts = [[node.text for node in ElementTree.fromstring(svg).iter()] for svg in figures]
    assert f"Treated ({awkward.treated})" in texts[0]
    assert all("Simulated data" in text for text in texts)


def test_the_csv_files_hold_the_jsons_tables_and_no_formula(report, awkward):
    for name, rows in report.numbers["tables"].items():
        with (report.out / "tables" / f"{name}.csv").open(encoding="utf-8-sig") as file:
            saved = list(csv.DictReader(file))
        for row, line in zip(rows, saved, strict=True):
            assert (line["format_version"], line["simulated"]) == ("1", "True")
            assert all(float(line[k]) == v for k, v in row.items() if isinstance(v, float))
        if name == "baseline":
            assert saved[0]["characteristic"] == f"'{awkward.covariate}"


def test_the_sections_come_in_order_and_say_what_the_estimand_is_not(report):
    assert re.findall(r'<section id="([\w-]+)"', report.html) == [
        *("finding", "estimand", "data", "effects", "sensitivity", "methods"),
        *("model-checks", "convergence", "record"),
    ]
    for phrase in ("had nobody switched", "no claim of regulatory", "structural failure time"):
        assert phrase in report.html
    assert hashlib.sha256(report.file.read_bytes()).hexdigest() in report.html


def test_repairs_are_counted_but_no_patient_is_named(report):
    assert any("PATIENT-" in message for message in report.warnings)
    assert list(report.numbers["data"]["repairs"].values()) == [1]
    assert "shortest duration: 1" in report.html
    for file in report.out.rglob("*.*"):
        assert file.suffix == ".nc" or b"PATIENT-" not in file.read_bytes()


def test_the_saved_fits_give_the_saved_numbers(report):
    import arviz as az

    effects = {
        (r["analysis"], r["stratum"], r["estimand"]): r for r in report.numbers["tables"]["effects"]
    }
    for name, stratum in (("paper", "never"), ("sceptical", "never"), ("itt", "all")):
        idata = az.from_netcdf(report.out / "fits" / f"{name}.nc")
        again = sp.summarize(sp.rmst_difference(idata, report.numbers["horizon"], stratum)).iloc[0]
        assert again["median"] == pytest.approx(effects[name, stratum, "rmst_difference"]["median"])
        assert idata["posterior"].attrs["seed"] == read_plan(report.out / "plan.toml").seed
    assert (
        effects["paper", "never", "ace"]["median"] != effects["sceptical", "never", "ace"]["median"]
    )
