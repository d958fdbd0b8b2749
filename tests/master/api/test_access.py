import re
import sys
import time

import httpx
import pytest

from master_alone import JOB, master_alone
from mindgrid_master._api.gate import Throttle


def routes(master):
    document = httpx.get(f"{master.url}/openapi.json", trust_env=False).json()
    return [
        (method.upper(), master.url + re.sub(r"{\w+}", "x", path), operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
        if path != "/healthz"
    ]


def test_every_route_needs_a_token_but_the_health_check(master):
    with httpx.Client(trust_env=False) as stranger:
        assert stranger.get(f"{master.url}/healthz").status_code == 200
        codes = {stranger.request(method, url).status_code for method, url, _ in routes(master)}
        assert codes == {401}
        assert stranger.get(f"{master.url}/api/v1/jobs", params={"token": master.token}).status_code == 401


@pytest.mark.parametrize("role", ["view", "submit", "worker", "dial-out"])
def test_each_role_gets_its_own_routes_and_no_others(master, role):
    headers = master.headers(f"a-{role}", role)
    for method, url, operation in routes(master):
        of_jobs = set(operation.get("tags", [])) & {"jobs", "results", "grid", "scaling", "monitoring"}
        if url.endswith("/me"):
            allowed = {"view", "submit", "worker", "dial-out"}
        elif of_jobs and not url.endswith("/nodes/x"):
            allowed = {"view", "submit"} if method == "GET" else {"submit"}
        else:
            allowed = set()
        code = master.http.request(method, url, headers=headers).status_code
        assert (code == 403) == (role not in allowed), (method, url, code)
    joining = master.http.post("workers/join", json={}, headers=headers)
    assert joining.status_code == (422 if role == "worker" else 403)
    for path in "dial-out", "files":
        code = master.http.post(f"workers/{path}", json={}, headers=headers).status_code
        assert code == (422 if role in ("worker", "dial-out") else 403)


def test_whoever_submits_with_a_workers_token_is_told_which_to_get(master):
    refused = master.http.post("jobs", json=JOB, headers=master.headers("pasted", "worker"))
    assert "--role submit" in refused.json()["detail"]


def test_only_its_owner_or_an_admin_changes_a_job(master):
    ann, bob = master.headers("ann", "submit"), master.headers("bob", "submit")
    path = f"jobs/{master.submit(headers=ann)}"
    assert master.http.get(path, headers=bob).json()["owner"] == "ann"
    for action in ("pause", "resume", "cancel"):
        assert master.http.post(f"{path}/{action}", headers=bob).status_code == 403
    assert master.http.delete(path, headers=bob).status_code == 403
    assert master.http.post(f"{path}/pause", headers=ann).json()["state"] == "paused"
    assert master.http.post(f"{path}/cancel").json()["state"] == "cancelled"


def test_only_an_admin_sees_the_workers_token(master):
    token = master.services.tokens.own("worker")
    assert token in master.http.get("join").json()["command"]
    assert token not in master.http.get("join", headers=master.headers("eve", "submit")).json()["command"]


def test_a_token_is_stored_hashed_lasts_a_restart_and_ends_when_revoked(tmp_path):
    with master_alone(tmp_path) as master:
        headers = master.headers("wall", "view")
        assert master.http.post("tokens", json={"name": "wall", "role": "admin"}).status_code == 409
    secret = headers["Authorization"].split()[1].encode()
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and secret in file.read_bytes()]
    with master_alone(tmp_path) as master:
        assert master.http.get("me", headers=headers).json() == {"name": "wall", "role": "view"}
        assert master.http.delete("tokens/wall").status_code == 204
        assert master.http.get("me", headers=headers).status_code == 401
        assert master.http.delete("tokens/wall").status_code == 404

        assert master.http.delete("tokens/admin").status_code == 204
        assert master.http.get("me").status_code == 401
        renewed = {"Authorization": f"Bearer {(tmp_path / 'admin.token').read_text().strip()}"}
        assert master.http.get("me", headers=renewed).json()["role"] == "admin"


def test_rays_secret_is_changed_when_a_token_that_could_get_it_is_revoked(master, monkeypatch):
    changes = []
    monkeypatch.setattr(master.services.fleet, "rotate_secret", lambda: changes.append(role))
    for role in ("view", "submit", "worker", "admin"):
        master.headers("leaver", role)
        master.http.delete("tokens/leaver")
    assert changes == ["worker", "admin"]


def test_a_token_from_the_settings_is_the_admins_and_is_not_written_down(tmp_path):
    with master_alone(tmp_path, token="from-the-environment") as master:
        assert master.token == "from-the-environment"
        assert master.http.get("me").json()["role"] == "admin"
        assert master.http.delete("tokens/admin").status_code == 409
    assert not (tmp_path / "admin.token").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has access lists, not modes")
def test_secrets_on_disk_are_private(master):
    folder = master.services.settings.data_dir
    for name in ("admin.token", "worker.token", "mindgrid.db", "mindgrid.db-wal"):
        assert (folder / name).stat().st_mode & 0o077 == 0, name


def test_another_web_page_cannot_drive_the_api(master):
    for foreign in ({"Origin": "http://pages.invalid"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        response = master.http.post("jobs", json=JOB, headers=foreign)
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers
    assert master.http.post("jobs", json=JOB, headers={"Origin": master.url}).status_code == 201
    assert not master.http.cookies


def test_bad_tokens_are_slowed_and_a_good_one_still_works(tmp_path):
    with master_alone(tmp_path) as master:
        began = time.monotonic()
        for attempt in range(Throttle.FREE_TRIES + 2):
            assert master.http.get("me", headers={"Authorization": f"Bearer {attempt}"}).status_code == 401
        assert time.monotonic() - began >= 0.7
        assert master.http.get("me").status_code == 200


def test_the_throttle_is_by_address_bounded_and_forgets():
    throttle = Throttle()
    delays = [throttle.delay_after_failure("a", now) for now in range(30)]
    assert delays == sorted(delays)
    assert (delays[Throttle.FREE_TRIES - 1], delays[-1]) == (0, Throttle.MAX_DELAY)
    assert throttle.delay_after_failure("b", 30) == 0
    assert throttle.delay_after_failure("a", 30 + Throttle.FORGET_SECONDS) == 0
