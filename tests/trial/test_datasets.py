"""The public data sets from their original files, the download, and the example."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pooch
import pytest
import rdata

import switching_pymc as sp
from switching_pymc.trial import datasets

SHILONG = {"arm": "bras.f", "treated": "MTA", "time": "ady", "switch_time": "dco"}
ADSL = {"arm": "TRT01P", "treated": "Active", "start": "RANDDT", "time": "OSDT", "event": "DIED"}


def counts(data):
    arms = data.groupby("arm")
    return [*arms.size(), *arms["event"].sum(), *arms["switch_time"].count()]


def test_immdef(public_data):
    data = sp.load_immdef(public_data / "immdef.rda")
    assert counts(data) == [500, 500, 169, 143, 189, 0]
    assert list(data) == ["arm", "time", "event", "switch_time", "censor_time", "id"]
    assert data.attrs == {"time_unit": "years"}
    pd.testing.assert_frame_equal(data, sp.load_immdef(public_data))


def test_adsl(public_data):
    data = sp.read_trial(public_data / "adsl.rda", **ADSL, switch_time="XODT", censor_time="DCUTDT")
    assert counts(data) == [207, 205, 170, 148, 151, 121]
    assert data.loc[0, ["time", "switch_time", "censor_time"]].tolist() == [801, 137, 1088]
    assert set(data["STRAT1V"]) <= {"0", "1"}


def test_shilong(public_data, refusal):
    path = public_data / "shilong.rda"
    refusal(path, "several rows a patient", "keep='last'", **SHILONG)
    data = sp.read_trial(path, **SHILONG, censor_time="dcut", keep="last")
    assert counts(data) == [93, 100, 63, 67, 68, 25]
    assert data.loc[0, ["event", "ps", "ttc", "tstart"]].tolist() == [1, 1, 0, 0]


def test_discontinuation(public_data, refusal):
    path = public_data / "discontinuation.csv"
    options = {"arm": "Z", "time": "Y", "event": "RY", "switch_time": "Dobs"}
    refusal(path, "switched=", **options)
    assert counts(sp.read_trial(path, **options, switched="RD.obs")) == [189, 200, 145, 133, 0, 64]


def test_example_is_labelled_as_simulated():
    data = sp.load_example()
    assert data.attrs == {"time_unit": "years", "simulated": True}
    assert data.groupby("arm")["switch_time"].count().gt(0).tolist() == [True, False]


@pytest.fixture
def stand_in(clean, tmp_path, monkeypatch):
    """A file shaped like immdef.rda, an empty cache, and an address at which nothing listens."""
    frame = clean.set_axis(["imm", "progyrs", "prog", "xoyrs"], axis="columns")
    frame = frame.assign(xo=frame["xoyrs"].notna() * 1, censyrs=2000.0).fillna(0)
    file = tmp_path / "immdef.rda"
    rdata.write_rda(file, {"immdef": frame})
    with socket.create_server(("127.0.0.1", 0)) as closed:
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/immdef.rda"
    monkeypatch.setattr(datasets, "IMMDEF_URL", address)
    monkeypatch.setattr(datasets, "IMMDEF_SHA256", hashlib.sha256(file.read_bytes()).hexdigest())
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("SWITCHING_PYMC_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return file


@pytest.fixture
def served(stand_in, monkeypatch):
    handler = partial(SimpleHTTPRequestHandler, directory=stand_in.parent)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/immdef.rda"
        monkeypatch.setattr(datasets, "IMMDEF_URL", address)
        yield stand_in
        server.shutdown()


def test_the_download_is_cached(served, clean):
    pd.testing.assert_frame_equal(sp.load_immdef()[list(clean)], clean)
    served.unlink()
    assert len(sp.load_immdef()) == 60


def test_a_changed_download_is_refused(served):
    served.write_bytes(b"something else")
    with pytest.raises(sp.TrialDataError, match="checksum"):
        sp.load_immdef()


def test_offline_it_says_how_to_get_the_file(stand_in):
    with pytest.raises(sp.TrialDataError, match=r"Fetch http.*SWITCHING_PYMC_DATA"):
        sp.load_immdef()


def test_the_folder_in_the_environment_needs_no_download(stand_in, monkeypatch):
    monkeypatch.setenv("SWITCHING_PYMC_DATA", str(stand_in.parent))
    assert len(sp.load_immdef()) == 60


def test_a_wrong_path_is_not_replaced_by_a_download(served, tmp_path):
    with pytest.raises(sp.TrialDataError, match="neither"):
        sp.load_immdef(tmp_path / "elsewhere")


def test_the_pinned_checksum_is_the_public_files(public_data):
    content = (public_data / "immdef.rda").read_bytes()
    assert hashlib.sha256(content).hexdigest() == datasets.IMMDEF_SHA256
