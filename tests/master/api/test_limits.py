import http.client
import json
import urllib.error
import urllib.request
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from master_alone import JOB
from mindgrid._job import limits
from mindgrid_master._api.body import Shape


def answer_before_the_body_ends(master, headers, length, start=b""):
    with closing(http.client.HTTPConnection("127.0.0.1", master.services.settings.port, timeout=60)) as link:
        link.request("POST", "/api/v1/jobs", start, {"Content-Length": str(length), **headers})
        response = link.getresponse()
        return response.status, json.loads(response.read())["detail"]


def test_a_request_that_is_too_large_or_deep_is_refused_before_it_has_arrived(master):
    admin = {"Authorization": f"Bearer {master.token}"}
    code, detail = answer_before_the_body_ends(master, admin, limits.MAX_REQUEST_BYTES + 1)
    assert (code, "96 MiB" in detail) == (413, True)
    code, detail = answer_before_the_body_ends(master, admin, 10**6, b"[" * 1000)
    assert (code, "nested" in detail) == (422, True)


def test_no_body_is_read_from_a_caller_who_may_not_submit(master):
    assert answer_before_the_body_ends(master, {}, 10**6)[0] == 401
    assert answer_before_the_body_ends(master, master.headers("viewer", "view"), 10**6)[0] == 403


def test_a_body_of_unknown_length_is_held_to_the_limit(master):
    assert master.http.post("tokens", content=(b" " * 65536 for _ in range(40))).status_code == 413


def test_a_client_that_sends_everything_first_still_reads_the_reason(master):
    headers = {"Authorization": f"Bearer {master.token}"}
    request = urllib.request.Request(f"{master.url}/api/v1/tokens", bytes(30_000_000), headers)
    with pytest.raises(urllib.error.HTTPError) as refused:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60)
    assert refused.value.code == 413
    refused.value.close()


def test_a_flood_of_small_values_is_refused(master):
    response = master.http.post("jobs", content=b"[" + b"0," * limits.MAX_ITEMS + b"0]")
    assert response.status_code == 413


def test_a_large_file_full_of_brackets_is_an_ordinary_job(master):
    master.submit(JOB | {"files": {"data.json": '[[{"a\\": [1,' * 400_000}})


def depth_of(value):
    if isinstance(value, list | dict):
        return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)
    return 0


texts = st.text('[]{}",\\aé', max_size=6)
documents = st.recursive(texts, lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=12)


@settings(derandomize=True, deadline=None)
@given(document=documents, size=st.integers(1, 9), encoding=st.sampled_from(["utf-8", "utf-16"]))
def test_depth_is_right_wherever_the_body_is_cut(document, size, encoding):
    body, shape = json.dumps(document, ensure_ascii=False).encode(encoding), Shape()
    for start in range(0, len(body), size):
        shape.feed(body[start : start + size])
    assert shape.deepest == depth_of(document)
