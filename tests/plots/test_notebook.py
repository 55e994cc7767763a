import base64
from html.parser import HTMLParser

from gnuradio import mucss
from gnuradio.mucss import sim
from gnuradio.mucss.plots.notebook import chirp_set_html, results_html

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
    records = [{**record, "family": NAME} for record in RESULTS.records()]
    page = Page(results_html(records))
    assert page.pictures == [b"\x89PNG"]
    assert "script" not in page.tags
    assert NAME in page.text
    assert all(f"{record['ber']:.3g}" in page.text for record in records)


def test_results_that_have_only_begun_say_so():
    page = Page(results_html([{**record, "ber": None} for record in RESULTS.records()]))
    assert not page.pictures
    assert "no point has a result yet" in page.text


def test_a_set_shows_its_chirps_and_settings():
    page = Page(chirp_set_html(mucss.ChirpSet(mucss.Family(NAME, lambda u, m, n: m * u), 1)))
    assert page.pictures == [b"\x89PNG"]
    assert "script" not in page.tags
    assert NAME in page.text
