"""Reads the curves off the page."""

from playwright.sync_api import expect


def settled(page):
    expect(page.locator("#live")).to_have_attribute("aria-busy", "false")


def traces(page, section="#live", panel=0):
    plot = page.locator(f"{section} .report:not(.outdated) .js-plotly-plot").nth(panel)
    return plot.evaluate("node => node.data.map(({type, name, x, y, mode}) => ({type, name, x, y, mode}))")


def curve(page, name):
    settled(page)
    return next(trace["y"] for trace in traces(page) if trace["name"] == name)
