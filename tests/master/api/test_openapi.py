"""Generated requests against the OpenAPI document. The master has no workers, so it runs no job."""

import os

import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from master_alone import JOB
from store_records import run_of

CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("OPENAPI_EXAMPLES", "8"))  # for each route


def exercise(operation, send):
    modes = list(GenerationMode) if operation.body or len(operation.query) else [GenerationMode.POSITIVE]

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
    def attempt(case):
        send(case)

    attempt()


def test_no_request_gets_a_server_error_or_an_undocumented_answer(master):
    document = schemathesis.openapi.from_dict(master.http.get(f"{master.url}/openapi.json").json())
    caller = master.headers("generated-requests", "admin")  # a request might revoke the one named `admin`
    finished, waiting = master.finished_job(JOB, run_of([3.0, 1.0, 2.0]), best_files=b"PK"), master.submit()
    codes = set()

    def send(case):
        options = {"base_url": master.url, "headers": caller, "checks": CHECKS, "proxies": {"http": ""}}
        codes.add(case.call_and_validate(**options).status_code)
        if case.path.startswith("/api/v1/jobs/{id}") and case.method != "DELETE":
            case.path_parameters["id"] = finished if case.method == "GET" else waiting
            codes.add(case.call_and_validate(**options).status_code)

    for operation in document.get_all_operations():
        exercise(operation.ok(), send)
    assert codes >= {200, 204, 404, 422}
