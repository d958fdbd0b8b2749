import logging

import pytest

from mindgrid import JobError, _logs
from mindgrid_master._settings import MasterSettings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path, monkeypatch, encoding):
    file = tmp_path / "mindgrid.toml"
    file.write_text(
        "[master]\r\nport = 1\r\nray-port = 1\r\nhistory_mb = 1\r\n[worker]\r\nslots = 2", encoding
    )
    monkeypatch.setenv("MINDGRID_PORT", "2")
    monkeypatch.setenv("MINDGRID_RAY_PORT", "2")
    monkeypatch.setenv("MINDGRID_TOKEN", "")
    settings = MasterSettings.load(file, port=3, host=None)
    assert (settings.port, settings.ray_port, settings.history_mb) == (3, 2, 1)
    assert (settings.host, settings.token) == ("127.0.0.1", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[master]\nprot = 1", "'prot'.*'port'"),
        ("port = 1", r"under \[master\]"),
        ("[master]\nport = 'x'", "port in .*mindgrid.toml is 'x'"),
        ('[master]\ndata_dir = "C:\\Users"', "single quotes"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, text, message):
    (tmp_path / "mindgrid.toml").write_text(text)
    with pytest.raises(JobError, match=message):
        MasterSettings.load(tmp_path / "mindgrid.toml")


def test_a_bad_token_is_refused_without_being_shown(monkeypatch):
    monkeypatch.setenv("MINDGRID_TOKEN", "my secret words")
    with pytest.raises(JobError, match="MINDGRID_TOKEN") as refused:
        MasterSettings.load()
    assert "my secret" not in str(refused.value)


def test_a_short_token_will_do_on_loopback_only(monkeypatch):
    monkeypatch.setenv("MINDGRID_TOKEN", "demo")
    assert MasterSettings.load().token == "demo"
    with pytest.raises(JobError, match="at least 8"):
        MasterSettings.load(host="0.0.0.0")


def test_logs_rotate_and_hold_no_secret_or_forged_record(tmp_path, monkeypatch):
    monkeypatch.setattr(_logs, "MAX_LOG_BYTES", 1000)
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    _logs.start_logging(tmp_path / "master.log", terminal=False)
    _logs.hide_from_logs("open-sesame")
    for _ in range(200):
        logging.getLogger("test").info("%s", "open-sesame \x1b[2J\n2030-01-01 forged")
    logging.root.handlers[0].close()
    logging.captureWarnings(False)

    assert len(list(tmp_path.iterdir())) == 1 + _logs.OLD_LOGS
    assert (tmp_path / "master.log").read_text().endswith("[hidden] \\x1b[2J\n    2030-01-01 forged\n")
