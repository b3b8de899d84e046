import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import trilevel as tl
from trilevel import datasets
from trilevel.download import download


def made_up(name):
    months = pd.date_range("1975-01-01", "2017-06-01", freq="MS")
    return f"observation_date,{name}\n" + "".join(f"{m:%Y-%m-%d},{10 + m.month}\n" for m in months)


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        _, fault, name = self.path.split("/")
        body = {"page": "<html>Busy</html>", "short": made_up(name)[:900]}.get(fault, made_up(name))
        if fault == "slow":
            return time.sleep(1)
        self.send_response(404 if fault == "missing" else 200)
        self.send_header("Content-Length", str(len(body) + (fault == "cut")))
        self.end_headers()
        return self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield lambda fault: f"http://127.0.0.1:{server.server_port}/{fault}/{{id}}"
        server.shutdown()


def test_fetched_series_are_the_paper_set_of_another_vintage(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("TRILEVEL_DATA", str(tmp_path))
    assert datasets.load().name == "m3" and "trilevel fetch" in datasets.load().describe()
    with pytest.raises(tl.InputError, match="trilevel fetch"):
        datasets.load("paper")
    assert "revised" in list(download(tmp_path, mirror("fine"), 5))[0]
    data = datasets.load()
    assert (data.name, data.pinned) == ("paper", False)
    assert [len(series.demand) for series in data.series] == [491, 298, 238, 126, 51]
    assert [series.demand[-1] for series in data.series] == [21, 20, 20, 21000, 20]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", "404"),
        ("cut", "cut off"),
        ("slow", "timed out"),
        ("page", "HTML"),
        ("short", "lacks"),
    ],
)
def test_a_failed_fetch_keeps_what_was_there(mirror, write, fault, message):
    old = write("old", "TOTALSA.csv")
    with pytest.raises(tl.InputError, match=message):
        list(download(old.parent, mirror(fault), 0.3 if fault == "slow" else 5))
    assert [file.read_text() for file in old.parent.iterdir()] == ["old"]


def test_the_offline_sets():
    assert datasets.load("m3").pinned
    odd, even = datasets.shipments(odd=True), datasets.shipments(odd=False)
    assert (len(odd), len(even), min(odd), min(even)) == (237, 237, "N1403", "N1402")


def test_the_pinned_vintage(outside, monkeypatch):
    monkeypatch.setenv("TRILEVEL_DATA", str(outside("fred")))
    assert datasets.load("paper").pinned
