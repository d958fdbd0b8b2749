"""Generated requests against the OpenAPI document. The master has no workers, so it runs no job."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from master_alone import JOB
from store_records import run_of


@pytest.fixture(scope="module")
def document(master):
    return schemathesis.openapi.from_dict(master.http.get(f"{master.url}/openapi.json").json())


@pytest.fixture(scope="module")
def caller(master):
    """Not the token named `admin`, which a generated request might revoke."""
    return master.headers("generated-requests", "admin")


@pytest.fixture(scope="module")
def real_job(master):
    return master.finished_job(JOB, run_of([3.0, 1.0, 2.0]), best_files=b"PK")


schema = schemathesis.pytest.from_fixture("document")
CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]


@schema.parametrize()
@settings(
    max_examples=8,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
def test_no_request_gets_a_server_error_or_an_undocumented_answer(case, master, caller, real_job):
    case.call_and_validate(base_url=master.url, headers=caller, checks=CHECKS, proxies={"http": ""})
    if case.method == "GET" and case.path.startswith("/api/v1/jobs/{id}"):
        case.path_parameters["id"] = real_job
        case.call_and_validate(base_url=master.url, headers=caller, checks=CHECKS, proxies={"http": ""})
