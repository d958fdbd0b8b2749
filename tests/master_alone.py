"""A real master on a real port, but with no Ray and no workers, so that no job's code is ever run."""

from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import httpx

from mindgrid._job.spec import parse_job
from mindgrid_master._api.context import Services
from mindgrid_master._api.listening import listen, url_on_this_pc
from mindgrid_master._data.records import JobUpdate
from mindgrid_master._server import assemble, serving
from mindgrid_master._settings import MasterSettings
from mindgrid_master._store import Store

JOB = {"objective": {"builtin": "sphere", "dim": 2}, "max_evaluations": 100}


@dataclass
class MasterAlone:
    services: Services
    url: str
    token: str
    http: httpx.Client

    def submit(self, job=JOB, **options):
        response = self.http.post("jobs", json=job, **options)
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def headers(self, name, role):
        made = self.http.post("tokens", json={"name": name, "role": role})
        return {"Authorization": f"Bearer {made.json()['token']}"}

    def finished_job(self, job, evaluations, best_files=None, **status):
        """A job whose evaluations are put straight into the store."""
        model = self.http.post(f"jobs/{self.submit(job)}/cancel").json()
        job_id = f"{model['id']}0"
        status = model | {"id": job_id, "state": "done", "evaluations": len(evaluations)} | status
        update = JobUpdate(job_id, status, {}, evaluations=evaluations, best_files=best_files)
        self.services.store.add_job(job_id, parse_job(job), None, update)
        return job_id


@contextmanager
def master_alone(folder, **settings):
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(folder)))
        listener = stack.enter_context(listen("127.0.0.1", settings.pop("port", 0)))
        port = listener.getsockname()[1]
        services = assemble(MasterSettings.model_construct(port=port, data_dir=folder, **settings), store)
        for part in (services.engine, services.studies):
            part.start()
            stack.callback(part.stop)
        stack.enter_context(serving(services, listener))
        url, token = url_on_this_pc(services.settings), services.tokens.own("admin")
        headers = {"Authorization": f"Bearer {token}"}
        http = httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=60, trust_env=False)
        yield MasterAlone(services, url, token, stack.enter_context(http))
