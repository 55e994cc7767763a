import base64
import copy
from html.parser import HTMLParser

from gnuradio import mucss
from gnuradio.mucss import sim
from gnuradio.mucss.plots.notebook import results_html

from support import ROOT

NAME = '<script>"&$\\x{$'
RESULTS = sim.Results.load(ROOT / "tests/data/results_1.json")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            assert [name for name, _ in attributes] == ["src", "alt"]
            self.pictures.append(base64.b64decode(attributes[0][1].partition(",")[2])[:4])

    def handle_data(self, data):
        assert data.count("$") < 2
        self.text += data


def test_results_show_their_curves_and_numbers():
    results = copy.deepcopy(RESULTS)
    for point in results.points:
        point.settings["family"] = NAME
    page, records = Page(results._repr_html_()), results.records()
    assert page.pictures == [b"\x89PNG"]
    assert "script" not in page.tags
    assert NAME in page.text
    assert all(f"{record['ber']:.3g}" in page.text for record in records)


def test_results_that_have_only_begun_say_so():
    page = Page(results_html([{**record, "ber": None} for record in RESULTS.records()]))
    assert not page.pictures
    assert "no point has a result yet" in page.text


def test_a_set_shows_its_chirps_and_settings():
    page = Page(mucss.ChirpSet(mucss.Family(NAME, lambda u, m, n: m * u), 1)._repr_html_())
    assert page.pictures == [b"\x89PNG"]
    assert "script" not in page.tags
    assert NAME in page.text
